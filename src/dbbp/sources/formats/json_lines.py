"""JSON Lines, with an object on each line; and one JSON array of objects."""

import json
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from dbbp import log
from dbbp.errors import InputError
from dbbp.sources.formats.sheet import SAMPLE, Line, Opened, Sheet, as_cell
from dbbp.sources.formats.text import Text


def read(opened: Opened) -> Sheet:
    """The columns are the keys that the first rows have."""
    origin = opened.origin
    if opened.stream.peek(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] == b"[":  # type: ignore[attr-defined]
        text = opened.stream.read()
        objects, form, unit = enumerate(_parsed(text, origin), 1), "JSON", "row"
    else:
        objects, form, unit = _lines(opened), "JSON Lines", "line"  # type: ignore[assignment]

    def checked() -> Iterator[tuple[int, dict[str, Any]]]:
        for number, fields in objects:
            if not isinstance(fields, dict):
                raise InputError(f"{origin}, {unit} {number}: {fields!r:.60} is not an object")
            yield number, fields

    rest = checked()
    first = list(islice(rest, SAMPLE))
    names = list(dict.fromkeys(key for _, fields in first for key in fields))
    if len(first) == 1 and any(isinstance(value, list | dict) for value in first[0][1].values()):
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


def _parsed(text: str | bytes, place: str) -> Any:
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
