"""Python objects as sources: iterables of tuples, mappings, data frames and NetworkX graphs."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import chain, islice
from numbers import Integral
from typing import Any
from uuid import UUID

from dbbp.errors import InputError
from dbbp.sources import columns, likeness, samples
from dbbp.sources.formats.sheet import SAMPLE, as_cell, is_missing
from dbbp.sources.guesses import Guess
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
    source = as_frame(source)
    if hasattr(source, "adj") and hasattr(source, "edges"):
        form, source = _from_graph(source, shape, wanted)
    elif is_frame(source):
        try:
            keys = list(source.columns)
            is_named = keys != list(range(len(keys)))
            shape = likeness.with_time(
                shape.for_width(len(keys)), list(map(str, keys)), is_named=is_named
            )
            form, names, source, guess = _from_frame(source, shape, wanted, origin)
            if shape.time_column is not None:
                column = names.pop()
                time = Time(column, list(map(str, keys)).index(column))
        except TypeError:
            raise _unreadable(source, shape) from None
    elif hasattr(source, "items") and not hasattr(source, "isdisjoint"):
        source = list(_from_mapping(source))
    elif not isinstance(source, Iterable) or hasattr(source, "tocoo"):
        raise _unreadable(source, shape)
    elif hasattr(source, "shape") and len(source.shape) == 2 and wanted is None:
        samples.check(origin, shape, None, _as_cells(islice(source, SAMPLE)), range(shape.required))
    if form is None:
        source, shape = _by_first_row(source, shape)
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


def as_frame(source: Any) -> Any:
    """A polars LazyFrame collected, and an Arrow table as a data frame. Any other as it is."""
    if type(source).__name__ == "LazyFrame":
        try:
            return source.collect()
        except Exception as error:  # whatever its query raises
            raise InputError(f"cannot collect the LazyFrame: {error}") from None
    if hasattr(source, "column_names") and hasattr(source, "to_pydict"):
        return _Columns(source.to_pydict())
    return source


def is_frame(source: Any) -> bool:
    """Whether it has named columns. A SQLAlchemy result has a method of that name."""
    return hasattr(source, "columns") and not callable(source.columns)


class _Columns(dict[str, list[Any]]):
    @property
    def columns(self) -> list[str]:
        return list(self)


def _by_first_row(rows: Any, shape: columns.Shape) -> tuple[Any, columns.Shape]:
    """A truth may be bare ids. A batch of tuples has times if its model has, and they end in a
    date, in a value too many, or where the source's tuples had a number for their time."""
    first = list(islice(rows, 1))
    rows = chain(first, rows) if isinstance(rows, Iterator) else rows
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


def _as_cells(rows: Iterable[Iterable[Any]]) -> list[list[str]]:
    return [list(map(as_cell, row)) for row in rows]


def _checked(
    source: Iterable[Any], shape: columns.Shape, origin: str
) -> Iterator[tuple[int, Sequence[Any]]]:
    for number, row in enumerate(source, 1):
        values = _values(row)
        last = values[-len(shape.extras) :] if shape.extras else []
        values = values[: len(values) - len(last)]
        if len(values) < shape.required or (len(values) > 3 and not shape.wide):
            raise InputError(
                f"{origin}, row {number}: {row!r} is not a tuple of 2 or 3 values"
                + "".join(f", and then the {_EXTRAS[role]}" for role in shape.extras)
            )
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


def _from_frame(
    frame: Any, shape: columns.Shape, wanted: Sequence[str] | None, origin: str
) -> tuple[Form, list[str], list[tuple[Any, ...]], Guess | None]:
    keys, guess = list(frame.columns), None
    names = list(map(str, keys))
    is_named = keys != list(range(len(keys)))
    chosen, is_guess = likeness.choose(shape, names, wanted, origin, is_named=is_named)
    likeness.check_unfiltered(shape, names, chosen, origin, is_asked=wanted is not None)
    if is_guess and not shape.wide:
        first = _as_cells(islice(zip(*(frame[key] for key in keys), strict=True), SAMPLE))
        samples.check(origin, shape, names, first, chosen)
        if keys == [0, 1, 2] and not (shape.keys_only or shape.extras):
            chosen = keys
        guess = Guess.of(shape, names, chosen, lambda n: samples.could_be(shape, first, n, chosen))
    if wanted is None:
        columns.note_weight(shape, names, chosen, origin)
    rows = list(zip(*(frame[keys[column]] for column in chosen), strict=True))
    form = Form(len(names), tuple(shape.without_extras(chosen)), tuple(names) * is_named)
    return form, [names[column] for column in chosen], rows, guess


def _from_mapping(mapping: Any) -> Iterator[tuple[Any, ...]]:
    """{node: class}, {node: {class: belief}} or {(source, target): weight}."""
    for key, value in mapping.items():
        if isinstance(value, Mapping):
            yield from ((key, *item) for item in value.items())
        else:
            yield (*key, value) if isinstance(key, tuple) else (key, value)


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
