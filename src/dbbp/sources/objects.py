"""Python objects as sources: iterables of tuples, mappings, data frames and NetworkX graphs."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import chain, islice
from numbers import Integral
from typing import Any
from uuid import UUID

from dbbp.errors import InputError
from dbbp.sources import columns, flags, frames, likeness, samples
from dbbp.sources.formats.sheet import SAMPLE, is_missing
from dbbp.sources.numbers import is_number
from dbbp.sources.rows import Rows
from dbbp.spec.description import Form, Reading
from dbbp.spec.times import Time

_SAMPLE = 10_000
"""How many rows of a one-time iterator decide the type of the ids."""
_EXTRAS = {"type": "edge's type", "time": "time"}


def open_rows(source: Any, shape: columns.Shape, wanted: Sequence[str] | None) -> Rows:
    """Read any of these objects as rows. pandas and NetworkX are known by their methods alone."""
    origin, names, guess = f"the {shape.name}", list[str](), None
    form = time = None
    source = frames.as_frame(source)
    if hasattr(source, "adj") and hasattr(source, "edges"):
        form, source = _from_graph(source, shape, wanted)
    elif isinstance(source := _as_rows(source, shape, wanted), frames.Frame):
        shape, form, names, source, guess, time = frames.pick(source, shape, wanted, origin)
    if form is None:
        source, shape = _by_first_row(source, shape)
        source = _by_position(source, shape, wanted, origin)
    rows, extras = _checked(source, shape, origin), len(shape.extras)
    if isinstance(source, Iterator):
        sample: Iterable[tuple[int, Sequence[Any]]] = list(islice(rows, _SAMPLE))
        rows = chain(sample, rows)
    else:
        sample = _checked(source, shape, origin)
    width, found = shape.required + extras, [set[str]() for _ in range(shape.keys)]
    for _, row in sample:
        width = max(width, len(row))
        for types, node in zip(found, row, strict=False):
            types.update([] if node is None else [_key_type(node)])
    had_pairs = shape.like and shape.like.python and shape.form == Form(2, (0, 1))
    has_class = shape.may_gain_class and width - extras == 2 and (form or not had_pairs)
    form = form or Form(width, tuple(range(width - extras)))
    if shape.time_column is not None:
        time = time or Time(shape.time_column, width - 1)
    if shape.keys_only and not has_class:
        rows = ((n, [*row[: shape.keys], *row[len(row) - extras :]]) for n, row in rows)
        width = shape.keys + extras
    return Rows(
        origin,
        "row",
        _of_width(rows, width, origin),
        width - (time is not None),
        [types.pop() if len(types) == 1 else "text" for types in found],
        Reading(python=True, form=form, time=time),
        names=names,
        guess=guess,
    )


def _as_rows(source: Any, shape: columns.Shape, wanted: Sequence[str] | None) -> Any:
    """A frame, or else something that gives tuples or bare ids."""
    if frames.is_frame(source):
        try:
            return frames.of_columns(source)
        except TypeError:
            raise _unreadable(source, shape) from None
    if hasattr(source, "iloc"):
        return frames.of_series(source, shape)
    if re.search("Edge(Data)?View$", type(source).__name__):
        return _from_view(source, shape, wanted)
    if type(source).__name__ == "NodeView":
        return list(source)
    if hasattr(source, "items") and not hasattr(source, "isdisjoint"):
        return frames.dict_items(source)
    if not isinstance(source, Iterable) or hasattr(source, "tocoo"):
        raise _unreadable(source, shape)
    head, source = _peeked(source, SAMPLE)
    if head and (frame := frames.of_records(source, head, shape)):
        return frame
    width, numbers = len(_values(head[0])) if head else 0, [str(name) for name in wanted or ()]
    if numbers and width > 1 and not shape.extras and all(map(str.isdecimal, numbers)):
        return frames.Frame(list(map(str, range(1, width + 1))), source, is_named=False)
    return source


def _from_view(view: Any, shape: columns.Shape, wanted: Sequence[str] | None) -> list[Any]:
    """NetworkX's `edges`. A multigraph's third value is a key, and data is a dictionary."""
    has_keys = getattr(view, "keys", None) is True or re.search("Multi.*EdgeView", str(type(view)))
    rows = [(*edge[:2], *edge[2 + bool(has_keys and not shape.typed) :]) for edge in view]
    if not (rows and isinstance(rows[0][-1], Mapping)):
        return rows
    named = wanted[2:3] if wanted else ["weight"]
    read = [name for name in named if any(name in data for *_, data in rows)]
    extras = shape.extras.values()
    return [
        (*row[:2], *(row[-1].get(n, 1) for n in read), *map(row[-1].get, extras)) for row in rows
    ]


def _peeked(rows: Any, count: int) -> tuple[list[Any], Any]:
    """The first few, and all."""
    first = list(islice(rows, count))
    return first, chain(first, rows) if isinstance(rows, Iterator) else rows


def _by_position(rows: Any, shape: columns.Shape, wanted: Sequence[str] | None, origin: str) -> Any:
    """Refuse tuples that would be misread. Numbers for the columns settle that."""
    head, rows = _peeked(rows, SAMPLE)
    first = frames.as_cells(map(_values, head))
    if wanted is None and len(getattr(rows, "shape", ())) == 2:
        samples.check(origin, shape, None, first, range(min(shape.required, rows.shape[1])))
    if shape.like:
        return rows
    if shape.all_as and not shape.extras and len(wanted or "12") > 1:
        flags.check(origin, shape, "1", "2", set(samples.column(first, 1)))
    is_open = shape.keys == 2 and not (wanted or shape.extras or shape.keys_only)
    if is_open and first and all(samples.EPOCH.fullmatch("".join(cells[2:3])) for cells in first):
        raise InputError(
            f"{origin}, row 1: cannot tell whether {first[0][2]} is a time or a weight. Say "
            "edge_columns=[1, 2] to leave it out, or edge_columns=[1, 2, 3]"
        )
    return rows


def _by_first_row(rows: Any, shape: columns.Shape) -> tuple[Any, columns.Shape]:
    """A truth may be bare ids. A batch of tuples has times if its model has, and they end in a
    date, in a value too many, or where the source's tuples had a number for their time."""
    first, rows = _peeked(rows, 1)
    values = _values(first[0]) if first else []
    time, form = shape.like and shape.like.time, shape.form
    if time and form and len(values) > shape.required + shape.typed:
        is_date = isinstance(values[-1], date) or re.match(r"\d{4}-\d\d-\d\d", str(values[-1]))
        is_as_before = not form.names and len(values) == form.width and time.unit != "moment"
        if (
            is_date
            or len(values) > 3 + shape.typed
            or (is_as_before and is_number(str(values[-1])))
        ):
            return rows, shape.timed(time.column)
    return rows, shape.for_width(len(values))


def _values(row: Any) -> list[Any]:
    is_single = isinstance(row, str | bytes | Mapping) or not hasattr(row, "__len__")
    return [row] if is_single else list(row)


def _unreadable(source: Any, shape: columns.Shape) -> InputError:
    return InputError(
        f"cannot read {shape.name} from a {type(source).__name__}: give tuples, a mapping, a "
        "pandas or polars data frame, a NetworkX graph, a file, a table or a query"
    )


def _checked(
    source: Iterable[Any], shape: columns.Shape, origin: str
) -> Iterator[tuple[int, Sequence[Any]]]:
    for number, row in enumerate(source, 1):
        values = _values(row)
        last = values[-len(shape.extras) :] if shape.extras else []
        values = values[: len(values) - len(last)]
        if len(values) < shape.required or (len(values) > 3 and not shape.wide):
            raise InputError(
                f"{origin}, row {number}: {row!r:.200} is not a tuple of 2 or 3 values"
                + "".join(f", and then the {_EXTRAS[role]}" for role in shape.extras)
            )
        if any(isinstance(value, list | dict | set) for value in values):
            raise InputError(f"{origin}, row {number}: {row!r:.200} has a collection for a value")
        yield number, [None if is_missing(value) else value for value in values + last]


def _of_width(
    rows: Iterable[tuple[int, Sequence[Any]]], width: int, origin: str
) -> Iterator[tuple[int, Sequence[Any]]]:
    for number, row in rows:
        if len(row) != width:
            raise InputError(
                f"{origin}, row {number}: {tuple(row)!r} lacks the {width} values that others have"
            )
        yield number, row


def _key_type(node: object) -> str:
    if isinstance(node, UUID):
        return "uuid"
    whole = isinstance(node, Integral) or (isinstance(node, float) and node.is_integer())
    return "int8" if whole and abs(int(node)) < 2**63 else "text"  # type: ignore[call-overload]


def _from_graph(
    graph: Any, shape: columns.Shape, wanted: Sequence[str] | None
) -> tuple[Form, list[Any]]:
    """Edges with their `weight` attribute, or nodes with their `class` or `label` attribute."""
    items = graph.nodes(data=True) if shape.keys == 1 else graph.edges(data=True)
    present = {name for *_, data in items for name in data}
    usual = ["class", "label"] if shape.keys == 1 else ["weight"]
    read = likeness.attributes(shape, present, usual)
    if wanted:
        read = [name for name in wanted[shape.keys :][:1] if name in present]
    unread = [name for name in usual if name in present and name not in read]
    names = (*shape.fields[: shape.keys], *map(str, read[:1]), *unread)
    form = Form(len(names), tuple(range(len(names) - len(unread))), names)
    extras = shape.extras.values()
    if shape.keys == 1:
        return form, [
            (node, next((data[n] for n in read if n in data), None), *map(data.get, extras))
            for node, data in items
        ]
    return form, [
        (*ends, *[data.get(n, 1) for n in read], *map(data.get, extras)) for *ends, data in items
    ]
