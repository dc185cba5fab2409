"""Making YAML text hold new data by changing only what differs, so that comments, order and style all stay."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML, events

from stridegraph.errors import InputError
from stridegraph.graphs.document import parse_document

WIDTH = 120
_BARE = re.compile(r"[A-Za-z_$][\w.$/]*(?: [\w.$/()*+<>=-]+)*", re.ASCII)
_RESERVED = ("null", "true", "false")

Splice = tuple[int, int, str]


@dataclass(eq=False)
class _Span:
    """Where a value was written. A map's members carry their `key`."""

    event: Any
    start: int
    end: int
    key: "_Span | None" = None
    members: "list[_Span]" = field(default_factory=list)

    @property
    def first(self) -> int:
        return (self.key or self).start


def plain(value: Any) -> Any:
    """A copy in which no two places share a map or list, as aliases do."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list) else value


def same(first: Any, second: Any) -> bool:
    """Equality in which NaN equals itself and true is not 1."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(same(item, second[key]) for key, item in first.items())
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(same, first, second))
    if isinstance(first, float) and isinstance(second, float) and math.isnan(first):
        return math.isnan(second)
    return bool(first == second) and isinstance(first, bool) == isinstance(second, bool)


def spliced(text: str, old: Any, new: Any) -> str:
    """`text`, which holds `old`, changed to hold `new`."""
    if same(old, new):
        return text
    if "\r\n" in text:
        return spliced(text.replace("\r\n", "\n"), old, new).replace("\n", "\r\n")
    if not text.endswith("\n"):
        return spliced(text + "\n", old, new).removesuffix("\n")
    # A change under an anchor also reaches its aliases. The second pass gives them their own values back.
    for _ in range(2):
        splices = list(_Splicer(text).changes(_spans(text), old, new))
        for start, end, words in sorted(splices, key=lambda splice: splice[:2])[::-1]:
            text = text[:start] + words + text[end:]
        try:
            old = parse_document(text, "")
        except InputError:
            break
        if same(old, new):
            return text
    raise InputError("this part of the file is shared through a YAML anchor or has an unusual layout; edit its text")


def _spans(text: str) -> _Span:
    stream = iter(YAML(typ="safe", pure=True).parse(text))

    def read(event: Any) -> _Span:
        span = _Span(event, event.start_mark.index, event.end_mark.index)
        if isinstance(event, events.CollectionStartEvent):
            while not isinstance(item := next(stream), events.CollectionEndEvent):
                member = read(item)
                if isinstance(event, events.MappingStartEvent):
                    key, member = member, read(next(stream))
                    member.key = key
                    if member.start == member.end:
                        member.start = member.end = key.end + text.startswith(":", key.end)
                span.members.append(member)
            span.end = item.end_mark.index if event.flow_style else span.members[-1].end
        elif getattr(event, "style", None) in ("|", ">"):
            span.end = span.start + len(text[span.start : span.end].rstrip())
        return span

    return read(next(event for event in stream if isinstance(event, events.MappingStartEvent)))


class _Splicer:
    def __init__(self, text: str) -> None:
        self._text = text

    def changes(self, span: _Span, old: Any, new: Any) -> Iterator[Splice]:
        if same(old, new):
            return
        if isinstance(span.event, events.MappingStartEvent) and isinstance(new, dict):
            yield from self._map(span, old, new)
        elif isinstance(span.event, events.SequenceStartEvent) and isinstance(new, list):
            yield from self._list(span, old, new)
        else:
            yield self._replaced(span, new)

    def _map(self, span: _Span, old: dict[str, Any], new: dict[str, Any]) -> Iterator[Splice]:
        renamed = {}
        if len(old) == len(new):
            renamed = {was: now for was, now in zip(old, new, strict=True) if was not in new and now not in old}
        kept, written = [], set()
        for member in span.members:
            assert member.key
            was = member.key.event.value
            now = renamed.get(was, was)
            if now != was:
                yield member.key.start, member.key.end, _flow(now, member.key.event.style)
            if now in new:
                yield from self.changes(member, old[was], new[now])
            if now in new or now == "<<":
                kept.append(member)
                written.add(now)
        fresh = [key for key in new if key not in written and not (key in old and same(old[key], new[key]))]
        yield from self._resized(span, kept, [{key: new[key]} for key in fresh], new)

    def _list(self, span: _Span, old: list[Any], new: list[Any]) -> Iterator[Splice]:
        kept: list[_Span] = []
        spare = len(old) - len(new)
        for member, was in zip(span.members, old, strict=True):
            if spare > 0 and (len(kept) == len(new) or not same(was, new[len(kept)])):
                spare -= 1
            else:
                yield from self.changes(member, was, new[len(kept)])
                kept.append(member)
        yield from self._resized(span, kept, [[item] for item in new[len(kept) :]], new)

    def _resized(self, span: _Span, kept: list[_Span], added: list[Any], new: Any) -> Iterator[Splice]:
        """Drop the members that are not kept, and append `added`: maps or lists of one member each."""
        flow = span.event.flow_style
        if not kept and (flow or not added):
            yield self._replaced(span, new)
            return
        for index, member in enumerate(span.members):
            if member in kept:
                continue
            start, end = self._line_start(member.first), self._line_end(member.end)
            around = self._text[start : member.first] + self._text[member.end : end].partition("#")[0]
            if not flow or not around.strip(" ,\n"):
                yield start, end, ""
            elif member.first < kept[-1].first:
                yield member.first, span.members[index + 1].first, ""
            else:
                yield span.members[index - 1].end, member.end, ""
        for each in added:
            if flow:
                yield kept[-1].end, kept[-1].end, ", " + _flow(each)[1:-1]
            else:
                end = self._line_end(span.end)
                yield end, end, _block(each, self._indent(span.members[0]))

    def _replaced(self, span: _Span, new: Any) -> Splice:
        event = span.event
        words = _flow(new, getattr(event, "style", None))
        if span.key and isinstance(event, events.CollectionStartEvent) and not event.flow_style:
            remark = self._text[span.key.end : self._line_end(span.key.end) - 1].partition(":")[2]
            return span.key.end, span.end, f": {words}{remark if remark.lstrip().startswith('#') else ''}"
        if span.key and span.start == span.end:
            if isinstance(new, dict) and new and span.key.start == self._line_start(span.key.start):
                end = self._line_end(span.end)
                return end, end, _block(new, 2)
            return span.key.end, span.end, f": {words}"
        anchor = "" if isinstance(event, events.AliasEvent) or not event.anchor else f"&{event.anchor} "
        return span.start, span.end, anchor + words

    def _indent(self, member: _Span) -> int:
        line = self._text[self._line_start(member.first) : member.first]
        return len(line) if member.key else len(line) - len(line.lstrip())

    def _line_start(self, index: int) -> int:
        return self._text.rfind("\n", 0, index) + 1

    def _line_end(self, index: int) -> int:
        return self._text.index("\n", index) + 1


def _flow(value: Any, quote: str | None = None) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, float) and not math.isfinite(value):
        return ".nan" if math.isnan(value) else ".inf" if value > 0 else "-.inf"
    if isinstance(value, str):
        if quote == "'" and value.isprintable():
            return "'" + value.replace("'", "''") + "'"
        if quote != '"' and _BARE.fullmatch(value) and value.lower() not in _RESERVED and value[0] != "_":
            return value
        return json.dumps(value, ensure_ascii=not value.isprintable())
    return json.dumps(value)


def _block(value: dict[str, Any] | list[Any], indent: int) -> str:
    """Lines for the members of a map or list. One that is long, or holds blocks or a chart, is spread out."""
    margin = " " * indent
    if isinstance(value, list):
        return "".join(f"{margin}- {_flow(item)}\n" for item in value)
    lines = ""
    for key, item in value.items():
        line = f"{margin}{_flow(key)}: {_flow(item)}\n"
        spread = len(line) > WIDTH or key in ("blocks", "chart", "transitions") or "chart: " in line
        if spread and item and isinstance(item, dict | list):
            line = f"{margin}{_flow(key)}:\n{_block(item, indent + 2)}"
        lines += line
    return lines
