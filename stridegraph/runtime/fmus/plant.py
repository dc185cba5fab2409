"""One `fmu` block's FMU: starting it, telling the kernel where it is, and saying what went wrong."""

import base64
import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import numpy as np

from stridegraph.blocks.general import cosimulation as words
from stridegraph.blocks.general.cosimulation import Fmu, variable_names
from stridegraph.errors import InputError
from stridegraph.graphs.model import Node
from stridegraph.runtime.fmus.instance import Instance, answer
from stridegraph.runtime.fmus.variables import Number, Transfer, Variables, is_input, takes_a_start
from stridegraph.runtime.scheduler import Fields

_FORMAT = 1


class Plant:
    """The kernel looks at the report's status before any call, so it never reaches an instance that is gone."""

    def __init__(self, name: str, file: Path) -> None:
        self._subject, self._name, self._file = f"block '{name}' ({file})", name, file.absolute()
        self._report = np.zeros(words.REPORT_WORDS)
        self._write(words.STATUS, words.CLOSED)
        self._started_with: object = None
        with self._naming():
            self._instance, self._is_open = Instance(name, self._file), True
        self._variables = Variables(self._instance.description)

    def start(self, node: Node) -> None:
        """Bring it to time 0. It stays closed to the kernel until `fields` are taken."""
        block = cast(Fmu, node.copies[0])
        wanted = (block.inputs, block.input_count, block.outputs, block.start, block.values.tolist(), block.step_s)
        if wanted == self._started_with and not self._read(words.HAS_RUN):
            return
        with self._naming():
            inputs, outputs, values = self._inputs(block), self._outputs(block), self._values(block)
            self._stop()
            if not (self._is_open and self._instance.can_start):
                self._reopen()
            instance = self._instance
            self._sent = Transfer(inputs, lambda kind: instance.function(f"Set{kind}"))
            self._received = Transfer(outputs, lambda kind: instance.function(f"Get{kind}"))
            self._do_step, self._step_s = instance.function("DoStep"), block.step_s
            instance.start(values)
        self._report[:] = 0
        self._write(words.STATUS, words.CLOSED)
        self._started_with = wanted

    def fields(self) -> Fields:
        """What the block needs in order to call it."""
        if self._started_with is not None and self._read(words.STATUS) == words.CLOSED:
            self._write(words.STATUS, words.OK)
        if self._read(words.STATUS) != words.OK:
            return {"report": self._report.ctypes.data}
        found = {"report": self._report.ctypes.data, "instance": self._instance.address, "do_step": self._do_step}
        tables = {"sent": self._sent.places, "setters": self._sent.calls}
        return found | tables | {"received": self._received.places, "getters": self._received.calls}

    def changes(self, old: Node, new: Node) -> list[tuple[Number, float]]:
        """What `tune` must set for a change of parameters during a run."""
        with self._naming():
            before, after = (self._values(cast(Fmu, node.copies[0])) for node in (old, new))
            changed = [number for (number, value), (_, was) in zip(after, before, strict=True) if value != was]
            for number in changed:
                if not is_input(number.variable):
                    raise InputError(f"'{number.name}' is not tunable, so it cannot change during a run; reset first")
        return [each for each in after if any(each[0].variable is number.variable for number in changed)]

    def tune(self, values: list[tuple[Number, float]]) -> None:
        self._check_running()
        with self._naming(), self._stopping_on_failure():
            self._instance.set(values)

    def saved(self) -> dict[str, Any]:
        self._check_running()
        with self._naming():
            state = base64.b64encode(self._instance.saved_state()).decode()
        return {"format": _FORMAT, "sha256": self._instance.digest, "state": state}

    def check_saved(self, saved: dict[str, Any]) -> None:
        # An FMU trusts the bytes that it is given back.
        if (saved.get("format"), saved.get("sha256")) != (_FORMAT, self._instance.digest):
            raise InputError(f"{self._subject}: the snapshot was taken with another FMU; give the very same file")

    def restore(self, saved: dict[str, Any]) -> None:
        self._write(words.HAS_RUN, 1)
        with self._naming(), self._stopping_on_failure():
            self._instance.restore(base64.b64decode(saved["state"]))

    def failure(self) -> InputError | None:
        """Why the kernel stopped the loop, if it did."""
        status, stage, detail = (int(self._read(word)) for word in (words.STATUS, words.STAGE, words.DETAIL))
        if status == words.OK:
            return None
        if status == words.CLOSED:
            return InputError(f"{self._subject}: the FMU is closed; reset first")
        instance, time_s = self._instance, self._read(words.TIME)
        if status == words.MISFIT:
            number, value = self._sent.numbers[detail], self._read(words.REACHED)
            cause = f"its input '{number.name}' is of type {number.variable.type}, which cannot hold {value:g}"
        elif stage == words.STEPPING:
            step = f"the step to {time_s + self._step_s:.10g} s"
            cause = f"in {step}, {answer(f'{instance.prefix}DoStep', status)}"
            cause = (f"it ended the simulation in {step}" if status == words.ENDED else cause) + instance.log.cause()
        else:
            verb, transfer = ("Set", self._sent) if stage == words.SETTING else ("Get", self._received)
            cause = answer(f"{instance.prefix}{verb}{transfer.kinds[detail]}", status) + instance.log.cause()
        return InputError(f"{self._subject} failed at {time_s:.10g} s: {cause}")

    @property
    def warnings(self) -> list[str]:
        texts = self._instance.log.warnings or ["it logged no reason"] * bool(self._read(words.HAS_WARNED))
        found = [f"{self._subject} warned: {text}" for text in texts]
        own_s = float(getattr(self._instance.description.coSimulation, "fixedInternalStepSize", None) or 0)
        if own_s > 0 and not math.isclose(self._step_s / own_s, round(self._step_s / own_s), rel_tol=1e-6):
            found.append(
                f"{self._subject} works in steps of {own_s:g} s, and the block's {self._step_s:g} s is no multiple of "
                "that, so its outputs may lag; change rate_hz or `every`"
            )
        return found

    def close(self) -> None:
        self._stop()
        self._is_open = False
        self._instance.close()

    def _stop(self) -> None:
        if self._read(words.STATUS) in (words.ERROR, words.FATAL, words.PENDING):
            self._instance.status = int(self._read(words.STATUS))
        self._write(words.STATUS, words.CLOSED)
        self._started_with = None

    def _reopen(self) -> None:
        self.close()
        instance = Instance(self._name, self._file)
        if instance.digest != self._instance.digest:
            instance.close()
            raise InputError("the file has changed since it was first loaded")
        self._instance, self._is_open = instance, True

    def _inputs(self, block: Fmu) -> list[Number]:
        names = variable_names(block.inputs)
        if block.input_count and not names:
            names = self._variables.with_causality("input")
            if len(names) != block.input_count:
                found = f"`in` has {block.input_count} number(s), and the FMU has {len(names)} input(s)"
                raise InputError(f"{found}; list those to set in `inputs`{_among(names)}")
        return self._variables.to_set(names, is_input, "is not an input")

    def _outputs(self, block: Fmu) -> list[Number]:
        names = variable_names(block.outputs)
        if not names and len(names := self._variables.with_causality("output")) != 1:
            raise InputError(f"the FMU has {len(names)} outputs; list those to read in `outputs`{_among(names)}")
        return self._variables.to_read(names)

    def _values(self, block: Fmu) -> list[tuple[Number, float]]:
        numbers = self._variables.to_set(variable_names(block.start), takes_a_start, "takes no start value")
        values = list(zip(numbers, block.values.tolist(), strict=True))
        for number, value in values:
            number.check(value)
        return values

    def _check_running(self) -> None:
        if failure := self.failure():
            raise failure

    def _read(self, offset: int) -> float:
        return float(self._report[offset // self._report.itemsize])

    def _write(self, offset: int, value: float) -> None:
        self._report[offset // self._report.itemsize] = value

    @contextlib.contextmanager
    def _stopping_on_failure(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            self._stop()
            raise

    @contextlib.contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._subject}: {error}") from error.__cause__
        except (ValueError, OverflowError) as error:
            raise InputError(f"{self._subject}: its modelDescription.xml holds a bad number: {error}") from error


def _among(names: list[str]) -> str:
    return f": {', '.join(names[:12])}{', ...' * (len(names) > 12)}" if names else ""
