"""Cutting numba's pages of typing errors down to the line at fault and the cause."""

import re
import types


def explain(error: Exception, type_name: str, method: types.FunctionType) -> str:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    places = re.findall(r'File "([^"]+)", line (\d+):', text) + re.findall(r" at (\S+) \((\d+)\)", text)
    own = [(file, line) for file, line in places if not re.search(r"[/\\]numba[/\\]", file) and file != "<string>"]
    file, line = own[0] if own else (method.__code__.co_filename, method.__code__.co_firstlineno)
    return f"{file}:{line}: block type '{type_name}' cannot be compiled: {_cause(text)}"


def _cause(text: str) -> str:
    if "NRT" in text:
        return "a kernel cannot allocate; use numbers, tuples and arrays that `prepare` has sized"
    if chosen := re.search(r"TypingError: (no choice .*)", text):
        return chosen[1]
    if call := re.search(r"No implementation of function .*\n\s*\n\s*>>> (.*)", text):
        return f"numba has no {_plain(call[1])}"
    lines = [line.strip() for line in text.splitlines()]
    return _plain(next((line for line in lines if line and not line.startswith("Failed in ")), "numba gave no cause"))


def _plain(text: str) -> str:
    return re.sub(r"#\d+", "", text)[:240]
