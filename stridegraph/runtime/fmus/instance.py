"""An FMU's library and its one instance: the calls that are made outside the ticks, and its log."""

import contextlib
import ctypes
import itertools
import os
import shutil
import sys
import tempfile
import weakref
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import fmpy
from fmpy import fmi2, fmi3
from fmpy.fmi1 import FMICallException

from stridegraph.blocks.general.cosimulation import ADDRESS, DISCARD, ERROR, FATAL, FUNCTION, OK, PENDING, WARNING
from stridegraph.blocks.native import call_transfer, store
from stridegraph.errors import InputError
from stridegraph.runtime.fmus.archive import described, library_in, unpack
from stridegraph.runtime.fmus.variables import Number, Transfer

_MOST_MESSAGES, _MOST_CHARACTERS = 3, 500
_TROUBLES = ("logStatusWarning", "logStatusDiscard", "logStatusError", "logStatusFatal")
"""The log categories to switch on. The others may log in every step, and each message is a call into Python."""
_STATUS_NAMES = {DISCARD: "discard", ERROR: "error", FATAL: "fatal", PENDING: "pending"}


class Log:
    """The first warnings, and the latest messages."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._latest: deque[tuple[int, str]] = deque(maxlen=_MOST_MESSAGES)

    def add(self, _: object, status: int, category: bytes | None, message: bytes | None) -> None:
        words = (message or b"")[:_MOST_CHARACTERS].decode(errors="replace").split()
        text = "".join(filter(str.isprintable, " ".join(words)))
        self._latest.append((status, text))
        if status == WARNING and len(self.warnings) < _MOST_MESSAGES and text not in self.warnings:
            self.warnings.append(text)

    def cause(self) -> str:
        """The end of an error message."""
        texts = [text for status, text in self._latest if status > WARNING] or [text for _, text in self._latest]
        return f": {'; '.join(dict.fromkeys(texts))}" if texts else ", and logged nothing"


_logs: weakref.WeakValueDictionary[int, Log] = weakref.WeakValueDictionary()
_log_numbers = itertools.count(1)


def _log_fmi2(number: int | None, name: bytes, status: int, category: bytes, message: bytes | None) -> None:
    if log := _logs.get(number or 0):
        log.add(None, status, category, message)
    else:
        print((message or b"").decode(errors="replace"), file=sys.stderr)


# fmpy's proxy, which fills in FMI 2's printf arguments, passes every FMU's messages to one function.
_FMI2_LOGGER = fmi2.fmi2CallbackLoggerTYPE(_log_fmi2)


def answer(function: str, status: int) -> str:
    return f"{function} answered '{_STATUS_NAMES.get(status, status)}'"


class Instance:
    """Each has its own copy of the files, so two of one FMU share no global variables."""

    def __init__(self, name: str, file: Path) -> None:
        self.log, self.status = Log(), OK
        """`status` is the worst that it has answered. The standard limits what may be called after that."""
        self._name, self._is_initialized = name, False
        self._slave: Any = None
        self._folder = Path(tempfile.mkdtemp(prefix="stridegraph-fmu-")).absolute()
        try:
            self.digest = unpack(file, self._folder)
            self.description = described(self._folder)
            self._library = library_in(self._folder, self.description)
        except BaseException:
            self.close()
            raise
        self.prefix = f"fmi{self.description.fmiVersion[0]}"

    @property
    def address(self) -> int:
        return ctypes.c_int64(self._slave.component).value

    @property
    def can_start(self) -> bool:
        """Whether this copy of the library can give a new instance."""
        only_once = self.description.coSimulation.canBeInstantiatedOnlyOncePerProcess
        return self.status != FATAL and not (only_once and self._slave)

    def function(self, name: str) -> int:
        try:
            return ctypes.cast(self._loaded().dll[self.prefix + name], ctypes.c_void_p).value or 0
        except AttributeError:
            raise InputError(f"its binary lacks the function {self.prefix}{name}") from None

    def start(self, values: Sequence[tuple[Number, float]]) -> None:
        """Make a new instance and initialize it at time 0. Not every FMU's own reset can be relied on."""
        self._free()
        slave, self.log, self.status = self._loaded(), Log(), OK
        self._instantiate()
        tolerance = getattr(self.description.defaultExperiment, "tolerance", None)
        experiment = {"tolerance": float(tolerance) if tolerance else None, "startTime": 0.0}
        troubles = [each.name for each in self.description.logCategories if each.name in _TROUBLES]
        with self._calling("initializing"):
            if troubles:
                slave.setDebugLogging(True, troubles)
            self.set([each for each in values if each[0].variable.causality != "input"])
            if self.prefix == "fmi2":
                slave.setupExperiment(**experiment)
            slave.enterInitializationMode(**({} if self.prefix == "fmi2" else experiment))
            self.set([each for each in values if each[0].variable.causality == "input"])
            slave.exitInitializationMode()
        self._is_initialized = True

    def set(self, values: Sequence[tuple[Number, float]]) -> None:
        transfer = Transfer([number for number, _ in values], lambda kind: self.function(f"Set{kind}"))
        for (number, value), place in zip(values, transfer.places, strict=False):
            store(int(place[ADDRESS]), number.form, value)
        for kind, call in zip(transfer.kinds, transfer.calls, strict=False):
            status = call_transfer(int(call[FUNCTION]), self.address, *map(int, call[FUNCTION + 1 :]))
            if status not in (OK, WARNING):
                self.status = status
                raise InputError(
                    f"it refused its values: {answer(f'{self.prefix}Set{kind}', status)}{self.log.cause()}"
                )

    def saved_state(self) -> bytes:
        features = self.description.coSimulation
        if not (features.canGetAndSetFMUstate and features.canSerializeFMUstate):
            raise InputError("this FMU cannot save its state (canSerializeFMUstate), so the graph has no snapshots")
        with self._calling("saving its state"):
            state = self._of_state("get")()
            try:
                return bytes(self._of_state("serialize")(state))
            finally:
                self._of_state("free")(state)

    def restore(self, saved: bytes) -> None:
        with self._calling("restoring its state"):
            state = self._of_state("deSerialize" if self.prefix == "fmi2" else "deserialize")(saved)
            try:
                self._of_state("set")(state)
            finally:
                self._of_state("free")(state)

    def close(self) -> None:
        try:
            self._free()
            if self._slave and self.status != FATAL:
                self._slave.freeLibrary()
        finally:
            self._slave = None
            shutil.rmtree(self._folder, ignore_errors=True)

    def _of_state(self, verb: str) -> Any:
        return getattr(self._slave, f"{verb}FMU{'state' if self.prefix == 'fmi2' else 'State'}")

    def _loaded(self) -> Any:
        if self._slave is None:
            kind, working = fmi2.FMU2Slave if self.prefix == "fmi2" else fmi3.FMU3Slave, Path.cwd()
            try:
                self._slave = kind(
                    guid=self.description.guid,
                    modelIdentifier=self.description.coSimulation.modelIdentifier,
                    unzipDirectory=str(self._folder),
                    instanceName=self._name,
                    libraryPath=str(self._library),
                )
            except Exception as error:
                cause = str(error.__context__ or error).replace(f"{self._folder}{os.sep}", "")
                raise InputError(f"its binary does not load here: {cause}") from error
            finally:
                os.chdir(working)  # fmpy does not come back after a failure.
        return self._slave

    def _instantiate(self) -> None:
        try:
            if self.prefix == "fmi3":
                self._slave.instantiate(logMessage=self.log.add)
                return
            callbacks = fmi2.fmi2CallbackFunctions(logger=_FMI2_LOGGER, componentEnvironment=next(_log_numbers))
            callbacks.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(fmpy.calloc)
            callbacks.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(fmpy.free)
            _logs[callbacks.componentEnvironment] = self.log
            with contextlib.suppress(ImportError, OSError):  # fmpy has no proxy for some processors.
                from fmpy.logging import addLoggerProxy

                addLoggerProxy(ctypes.byref(callbacks))
            self._slave.instantiate(callbacks=callbacks)
        except Exception as error:
            raise InputError(f"it could not be instantiated{self.log.cause()}") from error

    def _free(self) -> None:
        if self._slave and self._slave.component and self.status != FATAL:
            if self._is_initialized and self.status not in (ERROR, PENDING):
                with contextlib.suppress(InputError), self._calling("terminating"):
                    self._slave.terminate()
            if self.status != FATAL:
                getattr(self._slave, f"{self.prefix}FreeInstance")(self._slave.component)
            self._slave.component = None
        self._is_initialized = False

    @contextlib.contextmanager
    def _calling(self, doing: str) -> Iterator[None]:
        try:
            yield
        except FMICallException as error:
            self.status = error.status
            raise InputError(
                f"it failed in {doing}: {answer(error.function, error.status)}{self.log.cause()}"
            ) from None
