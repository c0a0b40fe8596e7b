"""JSON Lines, and one JSON array. Each item is an object, an array of cells, or a bare id."""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from dbbp import log
from dbbp.errors import InputError
from dbbp.limits import LONGEST_LINE
from dbbp.sources.formats.sheet import SAMPLE, Line, Opened, Sheet, as_cell
from dbbp.sources.formats.text import Text

_SPACE = re.compile(r"\s*")


def read(opened: Opened) -> Sheet:
    """An item on each line."""
    return _sheet(opened.origin, _lines(opened), "JSON Lines", "line")


def read_array(opened: Opened) -> Sheet:
    """Or else an array on each line, which begins alike."""
    start = opened.stream.peek(4096)  # type: ignore[attr-defined]
    if re.match(rb"[^\n]*\]\r?\n\s*\[", start):
        return read(opened)
    return _sheet(opened.origin, enumerate(_items(opened), 1), "JSON", "row")


def _sheet(origin: str, items: Iterator[tuple[int, Any]], form: str, unit: str) -> Sheet:
    """The columns of objects are the keys that the first have."""
    head = list(islice(items, 1))
    objects = chain(head, items)
    if head and not isinstance(head[0][1], dict):
        listed = ((n, item if isinstance(item, list) else [item]) for n, item in objects)
        cells = ((n, list(map(_text, item))) for n, item in listed)
        return Sheet.of(origin, form, (row for row in cells if any(row[1])), unit=unit)

    def checked() -> Iterator[tuple[int, dict[str, Any]]]:
        for number, fields in objects:
            if not isinstance(fields, dict):
                raise InputError(f"{origin}, {unit} {number}: {fields!r:.60} is not an object")
            yield number, fields

    rest = checked()
    first = list(islice(rest, SAMPLE))
    names = list(dict.fromkeys(key for _, fields in first for key in fields))
    is_nested = any(isinstance(v, list | dict) for _, fields in first[:1] for v in fields.values())
    if len(first) == 1 and (is_nested or (names[3:] and all(map(str.isdecimal, names)))):
        raise _one_document(origin)

    def rows() -> Iterator[Line]:
        seen = set(names)
        for number, fields in chain(first, rest):
            for key in sorted(fields.keys() - seen):
                log.notices.warning(
                    "%s, %s %d: the key %r is not read, since no earlier row has it",
                    *(origin, unit, number, key),
                )
                seen.add(key)
            yield number, [_text(fields.get(name)) for name in names]

    return Sheet.of(origin, form, rows(), unit=unit, names=names)


def _lines(opened: Opened) -> Iterator[tuple[int, Any]]:
    for number, line in Text(opened).lines():
        if line.strip() == "{":
            raise _one_document(opened.origin)
        if line.strip():
            yield number, _parsed(line, f"{opened.origin}, line {number}")


def _items(opened: Opened) -> Iterator[Any]:
    """Those of an array, with no more of it in memory than the longest may take."""
    pieces, decoder = Text(opened).pieces(), json.JSONDecoder()
    text, at, number = "", 0, 0

    def next_mark() -> str:
        nonlocal text, at
        while True:
            at = _SPACE.match(text, at).end()  # type: ignore[union-attr]
            if len(text) - at > LONGEST_LINE or (piece := next(pieces, None)) is None:
                return text[at : at + 1]
            text, at = text[at:] + piece, 0

    while (mark := next_mark()) == ("," if number else "["):
        at += 1
        if next_mark() == "]" and not number:
            return
        number += 1
        try:
            item, at = decoder.raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            limit = f", or is longer than the limit of {LONGEST_LINE:,} characters"
            raise InputError(
                f"{opened.origin}, row {number}: this is not JSON ({getattr(error, 'msg', error)})"
                + limit * (len(text) - at > LONGEST_LINE)
            ) from None
        yield item
    at += 1
    if mark != "]" or next_mark():
        raise InputError(f"{opened.origin}, after row {number}: this is not JSON, or is cut short")


def _parsed(text: str, place: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place}: this is not JSON ({error})") from None


def _one_document(origin: str) -> InputError:
    return InputError(
        f"{origin} is one JSON document, such as a node-link graph: write an object on each line, "
        "or an array of objects, or save it as GraphML"
    )


def _text(value: object) -> str:
    return json.dumps(value) if isinstance(value, dict | list) else as_cell(value)
