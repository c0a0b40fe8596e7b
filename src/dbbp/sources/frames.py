"""Python objects with named columns: data frames, and rows that have names for their values."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, NamedTuple

from dbbp import log
from dbbp.errors import InputError
from dbbp.sources import columns, indexes, likeness, picking, samples
from dbbp.sources.columns import Shape, is_aside
from dbbp.sources.ends import names_a_party
from dbbp.sources.formats.sheet import SAMPLE, as_cell
from dbbp.sources.guesses import Guess
from dbbp.spec.description import Form
from dbbp.spec.times import Time

_NO_AMOUNT = re.compile(r"(^|_)(time|timestamp|date|epoch|year|id|ts|at)$")


@dataclass(frozen=True)
class Frame:
    """Rows with names for their columns. If those only count them, `is_named` is false."""

    names: list[str]
    rows: Iterable[Sequence[Any]]
    is_named: bool = True
    index: list[int] = field(default_factory=list)
    """The last columns, if they were pandas' index."""


class Picked(NamedTuple):
    """The columns of a frame that are read."""

    shape: Shape
    form: Form
    names: list[str]
    rows: Iterable[Sequence[Any]]
    guess: Guess | None
    time: Time | None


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


def of_columns(frame: Any) -> Frame:
    """From a data frame of any library."""
    keys = list(frame.columns)
    is_pandas = hasattr(frame, "iloc")
    values = [frame.iloc[:, n] if is_pandas else frame[key] for n, key in enumerate(keys)]
    return _with_index(frame, list(map(str, keys)), values, keys != list(range(len(keys))))


def of_series(series: Any, shape: Shape) -> Any:
    """pandas' Series is a mapping from its index, unless it is itself a list of nodes or edges."""
    if shape.numbers_only:
        return _with_index(series, [str(series.name or "value")], [series], is_named=True)
    is_list = len(series) and isinstance(series.iloc[0], tuple | list)
    return list(series) if is_list or _lists_nodes(series, shape) else dict_items(series)


def _lists_nodes(series: Any, shape: Shape) -> bool:
    name, index = "" if series.name is None else str(series.name), series.index
    own = shape.form.read[:1] if shape.form else []
    if shape.keys == 2 or name in ("count", "size", "proportion"):
        return False
    if shape.field_of(name) == 0 or names_a_party(name) or name in own:
        return shape.required == 1 or index.name is None
    was_mapping = shape.like and shape.like.python and shape.form == Form(2, (0, 1))
    values = [as_cell(value) for value in series.iloc[:SAMPLE]]
    is_verdict = series.dtype.kind == "b" or (
        set(values) <= {"0", "1"} and len(set(values)) < len(values)
    )
    is_score = series.dtype.kind == "f" and any("." in value for value in values)
    if shape.required > 1 or was_mapping or is_verdict or is_score or shape.field_of(name) == 1:
        return False
    if any(level is not None for level in index.names) and not is_aside(str(index.name)):
        return False
    if index.dtype.kind not in "iu":
        return False
    if name or indexes.are_row_numbers(index[:SAMPLE]):
        return True
    if shape.like or set(values) <= {"0", "1"}:
        return False
    raise InputError(
        f"cannot tell whether the {shape.name} have their nodes in the Series' index or in its "
        "values: give the one or the other, as a list"
    )


def dict_items(mapping: Any) -> list[tuple[Any, ...]]:
    """From {node: class}, {node: {class: belief}} or {(source, target): weight}."""
    rows: list[tuple[Any, ...]] = []
    for key, value in mapping.items():
        if isinstance(value, Mapping):
            rows += [(key, *item) for item in value.items()]
        else:
            rows.append((*key, value) if isinstance(key, tuple) else (key, value))
    return rows


def of_records(source: Iterable[Any], head: list[Any], shape: Shape) -> Frame | None:
    """Dictionaries; or named tuples and NumPy's records, unless their names fit their positions."""
    if isinstance(first := head[0], Mapping):
        keys = list({key: None for record in head if isinstance(record, Mapping) for key in record})
        rows = (_cells(record, keys, number) for number, record in enumerate(source, 1))
        return Frame(list(map(str, keys)), rows if isinstance(source, Iterator) else list(rows))
    names = list(
        getattr(first, "_fields", None)
        or getattr(getattr(first, "dtype", None), "names", None)
        or ()
    )
    if names[:1] in (["Index"], ["index"]):  # from itertuples or to_records
        is_counted = indexes.are_row_numbers([record[0] for record in head])
        turned = ((*tuple(record)[1:], record[0]) for record in source)
        rows = turned if isinstance(source, Iterator) else list(turned)  # type: ignore[assignment]
        return Frame([*names[1:], "" if is_counted else "its index"], rows, index=[len(names) - 1])
    fields = names[: len(names) - len(shape.extras)]
    is_in_order = all(shape.field_of(name) in (None, n) for n, name in enumerate(fields))
    is_narrow = len(fields) < 3 or (len(fields) == 3 and not _NO_AMOUNT.search(fields[2]))
    return None if is_in_order and is_narrow else Frame(names, source)


def pick(frame: Frame, shape: Shape, wanted: Sequence[str] | None, origin: str) -> Picked:
    """Choose its columns as a file's are."""
    checked = _of_width(frame, origin)
    head = list(islice(checked, SAMPLE))
    rows, first = chain(head, checked), as_cells(head)
    shape, order = indexes.arranged(shape, frame.names, first, frame.index, wanted)
    names, first = [frame.names[n] for n in order], [[row[n] for n in order] for row in first]
    is_named = frame.is_named or bool(order and order[0] in frame.index)
    shape = likeness.with_time(shape.for_width(len(names)), names, is_named=is_named)
    chosen, is_guess = picking.choose(shape, names, first, wanted, origin, is_named=is_named)
    if wanted is None and (shape.numbers_only or len(chosen) < len(names)):
        log.notices.info("%s: %s", origin, columns.describe(shape, names, chosen))
    guess = None
    if is_guess and not shape.wide:
        if not is_named and len(names) == 3 and not (shape.keys_only or shape.extras):
            chosen = [0, 1, 2]
        guess = Guess.of(shape, names, chosen, lambda n: samples.could_be(shape, first, n, chosen))
    form = Form(len(names), tuple(shape.without_extras(chosen)), tuple(names) * is_named)
    places, time = [order[column] for column in chosen], shape.time_among(names, chosen)
    read = ([row[place] for place in places] for row in rows)
    names = [names[column] for column in chosen[: len(chosen) - (time is not None)]]
    return Picked(
        shape, form, names, read if isinstance(frame.rows, Iterator) else list(read), guess, time
    )


def as_cells(rows: Iterable[Iterable[Any]]) -> list[list[str]]:
    """As a file would have them."""
    return [list(map(as_cell, row)) for row in rows]


class _Columns(dict[str, list[Any]]):
    @property
    def columns(self) -> list[str]:
        return list(self)


class _Zipped:
    """Rows that can be gone through again, without a copy of the columns."""

    def __init__(self, values: list[Any]) -> None:
        self._values = values

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return zip(*self._values, strict=True)


def _with_index(source: Any, names: list[str], values: list[Any], is_named: bool) -> Frame:
    levels = list(source.index.names) if hasattr(source, "iloc") else []
    values = values + [source.index.get_level_values(n) for n in range(len(levels))]
    frame = Frame(names + ["" if name is None else str(name) for name in levels], _Zipped(values))
    return replace(frame, is_named=is_named, index=list(range(len(names), len(values))))


def _of_width(frame: Frame, origin: str) -> Iterator[Sequence[Any]]:
    for number, row in enumerate(frame.rows, 1):
        if not hasattr(row, "__len__") or len(row) != len(frame.names):
            raise InputError(f"{origin}, row {number}: {row!r:.200} is unlike the first row")
        yield row


def _cells(record: Any, keys: list[Any], number: int) -> list[Any]:
    if not isinstance(record, Mapping):
        raise InputError(f"row {number}: {record!r:.60} is no dictionary, as the first row is")
    return [record.get(key) for key in keys]
