"""Cutting numba's pages of typing errors down to the line at fault and the cause."""

import dis
import re
import types
from pathlib import Path


def explain(error: Exception, type_name: str, method: types.FunctionType) -> str:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    places = re.findall(r'File "([^"]+)", line (\d+):', text) + re.findall(r" at (\S+) \((\d+)\)", text)
    own = [(file, line) for file, line in places if not re.search(r"[/\\]numba[/\\]", file) and file != "<string>"]
    file, line = own[0] if own else (method.__code__.co_filename, _line_naming(text, method))
    if Path(file).resolve() == Path(method.__code__.co_filename).resolve():
        file = method.__code__.co_filename  # numba gives it relative to the working folder.
    return f"{file}:{line}: block type '{type_name}' cannot be compiled: {_cause(text)}"


def _line_naming(text: str, method: types.FunctionType) -> int:
    """Where numba gives no line: the first use of a global that the error quotes, or else the method's own."""
    quoted = re.findall(r"['`](\w+)['`]", text)
    for instruction in dis.get_instructions(method):
        if instruction.opname == "LOAD_GLOBAL" and instruction.argval in quoted and instruction.positions:
            return instruction.positions.lineno or 0
    return method.__code__.co_firstlineno


def _cause(text: str) -> str:
    if "NRT" in text or re.search(r">>> (zeros|ones|empty|full|array|arange|linspace)(_like)?\(", text):
        return "a kernel cannot allocate; use numbers, tuples and arrays that `prepare` has sized, and copy in a loop"
    if re.search(r"Cannot cast \w*Enum", text):
        return "an enum's member is no number here; write its `.value`"
    if member := re.search(r"Unknown attribute '(\w+)' of type Module|Untyped global name '(\w+)'.*'type'", text):
        return f"a kernel cannot read '{member[1] or member[2]}'; it can read a module's numbers, arrays and functions"
    if chosen := re.search(r"TypingError: (no choice .*)", text):
        return chosen[1]
    if call := re.search(r"No implementation of function .*\n\s*\n\s*>>> (.*)", text):
        return f"numba has no {_plain(call[1])}"
    lines = [line.strip() for line in text.splitlines()]
    return _plain(next((line for line in lines if line and not line.startswith("Failed in ")), "numba gave no cause"))


def _plain(text: str) -> str:
    return re.sub(r"#\d+", "", text)[:240]
