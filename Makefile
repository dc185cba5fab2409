PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-versions lint bench docs

demo: .venv/.installed
	$(BIN)/stridegraph demo --out out

test: .venv/.installed-dev
	.ci/install-browser
	$(BIN)/pytest -q -n auto --dist loadfile

test-versions: build/uv/bin/uv
	$(PYTHON) tests/versions.py --uv $< $(OPTIONS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks

docs: .venv/.installed
	$(BIN)/stridegraph blocks --markdown > docs/blocks.md.part
	mv docs/blocks.md.part docs/blocks.md
	$(BIN)/stridegraph draw auto --out docs/images/diagram.svg

build/uv/bin/uv:
	$(PYTHON) -m venv build/uv
	build/uv/bin/python -m pip install --quiet uv

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
