"""Building exported code, and running it as the engine would be run."""

import csv
import io
import os
import shutil
import subprocess

import numpy as np
import pytest

from stridegraph.runtime.export.files import c_files

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]
SANITIZED = "-O0 -Werror -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"


def needs(program):
    if not shutil.which(program):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"no {program} on PATH; .ci/install-compilers installs it")
    return program


def checked(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr[:4000]
    return done.stdout


def built(graph, folder, float32=False, flags=SANITIZED):
    folder.mkdir(exist_ok=True)
    for name, text in c_files(graph, float32).items():
        (folder / name).write_text(text)
    checked(needs("make"), "-C", folder, "replay", f"CC={needs('gcc')}", f"CFLAGS={flags}")
    return folder / "replay"


def assert_builds_everywhere(folder):
    (source,) = (path for path in folder.glob("*.c") if not path.name.endswith("_replay.c"))
    for compiler, *flags in (("clang", "-std=c99"), ("g++", "-xc++", "-std=c++11")):
        checked(needs(compiler), *flags, *STRICT, "-Wdouble-promotion", "-fsyntax-only", source)


def columns_of(signals):
    return {
        f"{name}_{index}" if np.size(values[:1]) > 1 or np.shape(values)[1:] > (1,) else name: column
        for name, values in signals.items()
        for index, column in enumerate(np.asarray(values).T if np.ndim(values) > 1 else [values])
    }


def replayed(program, inputs, *words):
    columns = columns_of(inputs)
    rows = np.column_stack(list(columns.values())).tolist() if columns else []
    text = "".join(f"{','.join(map(str, row))}\n" for row in [list(columns), *rows])
    # LeakSanitizer needs ptrace, which containers often forbid.
    printed = checked(program, *words, input=text, env=os.environ | {"ASAN_OPTIONS": "detect_leaks=0"})
    titles, *rows = csv.reader(io.StringIO(printed))
    return {title: np.array([float(row[index] or "nan") for row in rows]) for index, title in enumerate(titles)}


def assert_same_bits(found, expected):
    assert expected
    for name, column in columns_of(expected).items():
        np.testing.assert_array_equal(found[name], column, err_msg=name)
