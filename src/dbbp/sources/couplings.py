"""Reads a coupling: a square matrix with class names, or rows of class, class and value."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from itertools import chain, islice, product
from typing import Any

import numpy as np

from dbbp.database.session import Session
from dbbp.errors import InputError, listing, nearest
from dbbp.limits import MOST_CLASSES
from dbbp.sources import formats, frames, selectables, tables
from dbbp.sources.columns import plain
from dbbp.sources.formats.sheet import Line, Sheet
from dbbp.sources.headers import filled_width
from dbbp.sources.numbers import Numbers, is_number
from dbbp.spec.coupling import Coupling, check_classes
from dbbp.spec.sources import CouplingSource, File, Query, Table, as_text

_MOST_ROWS = MOST_CLASSES**2 + 30
_VALUE = re.compile("value|weight|coupling|affinity|compatibility|strength|probability")
_CLASS = re.compile(r".*class.*|from|to|source|target|row|col(umn)?|c\d")


def read(session: Session, source: CouplingSource, classes: Sequence[str] | None) -> Coupling:
    """Read a coupling from any source. `classes` names the rows of a matrix that has no names."""
    if isinstance(source, Coupling):
        return Coupling.of(source.classes, source.matrix)
    source = frames.as_frame(selectables.as_sql(source))
    if isinstance(source, Table | Query):
        origin = tables.origin_of(source, "coupling")
        sql, described = tables.describe(session, source, origin)
        with tables.blaming(origin), session.as_caller():
            text = session.sql("sources/stage:first_rows", relation=sql, most=_MOST_ROWS)
            found = session.execute(text).fetchall()
        rows = _numbered([[column.name for column in described], *found], start=0)
        return _parse(rows, origin, "row", classes)
    if isinstance(source, File | str | os.PathLike):
        file = source if isinstance(source, File) else File(source)
        with ExitStack() as stack:
            return _from_sheet(formats.read(file, stack, "coupling"), file.decimal, classes)
    return _parse(_numbered(_object_rows(source), start=1), "the coupling", "row", classes)


def _from_sheet(sheet: Sheet, decimal: str | None, classes: Sequence[str] | None) -> Coupling:
    lines = islice(chain(sheet.sample, sheet.rest), _MOST_ROWS)
    rows = [
        (line[0], line[1][: filled_width(line[1])]) for line in lines if isinstance(line, tuple)
    ]
    # A title is narrower than the table, or wider, and a matrix's header may lack its corner.
    while rows[1:] and not (
        0 <= len(rows[-1][1]) - len(rows[0][1]) <= (len(rows[0][1]) > 1)
        and (any(map(is_number, rows[0][1])) or any(map(is_number, rows[1][1])))
    ):
        if is_number(rows[0][1][-1]) and len(rows[0][1]) > 1:
            break
        del rows[0]
    if sheet.names:
        rows.insert(0, (0, sheet.names))
    elif rows and (fitting := [c for c in sheet.comments if len(c) == len(rows[0][1])]):
        if _is_matrix(rows):
            classes = classes or fitting[-1]
        elif any(_VALUE.fullmatch(plain(name)) for name in fitting[-1]):
            rows.insert(0, (0, fitting[-1]))
    # dbbp's own CSV puts ' before a name that a spreadsheet would run.
    rows = [(line, [re.sub(r"^'(?=[-=+@])", "", cell) for cell in cells]) for line, cells in rows]
    return _parse(rows, sheet.origin, sheet.unit, classes, decimal)


def _object_rows(source: Any) -> Iterable[Iterable[object]]:
    if frames.is_frame(source):
        return [source.columns, *zip(*(source[name] for name in source.columns), strict=True)]
    if isinstance(source, Mapping):
        if all(isinstance(row, Mapping) for row in source.values()):
            return [(one, *cell) for one, row in source.items() for cell in row.items()]
        return [(*pair, value) for pair, value in source.items()]
    return source  # type: ignore[no-any-return]


def _numbered(rows: Iterable[Iterable[object]], start: int) -> list[Line]:
    try:
        return [(number, [_text(cell) for cell in row]) for number, row in enumerate(rows, start)]
    except TypeError:
        raise InputError(
            "the coupling is neither a matrix nor rows of class, class, value"
        ) from None


def _text(cell: object) -> str:
    return "" if cell is None else str(cell) if isinstance(cell, float) else as_text(cell)


def _parse(
    rows: list[Line], origin: str, unit: str, classes: Sequence[str] | None, mark: str | None = "."
) -> Coupling:
    numbers = Numbers((cell for _, cells in rows for cell in cells), mark)

    def number(line: int, cell: str) -> float:
        try:
            return numbers(cell)
        except ValueError as error:
            raise InputError(f"{origin}, {unit} {line}: {error}") from None

    if not rows:
        raise InputError(f"{origin} is empty")
    head, body = rows[0][1], rows[1:]
    if _is_matrix(rows):
        if not classes:
            raise InputError(f"{origin} is a matrix without class names: add them, or --classes")
        names, body = list(classes), rows
    elif named := _named_square(head, body):
        names, body = named
    elif len(head) == len(body) and _is_matrix(body):
        names = head
    elif stray := _stray_row(head, body):
        line, name, above = stray
        raise InputError(
            f"{origin}, {unit} {line}: the row {name!r} has no column. The columns are "
            f"{listing(above)}{nearest(name, above)}"
        )
    elif len(head) >= 3 and (places := _triple_columns(rows)):
        one, other, value = places
        triples = rows if is_number(head[value]) else body
        return _from_triples([(c[one], c[other], number(n, c[value])) for n, c in triples], origin)
    else:
        raise InputError(
            f"{origin} is neither a square matrix with the same class names above and beside it, "
            f"nor rows of class,class,value. It begins {listing(head)}"
        )
    return Coupling.of(names, [[number(n, cell) for cell in cells] for n, cells in body], origin)


def _named_square(head: list[str], body: list[Line]) -> tuple[list[str], list[Line]] | None:
    """The classes and their rows, if one column has the names that the header gives to others."""
    width = max((len(cells) for _, cells in body), default=0)
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in body]
    head = [""] * (width - len(head)) + head  # the corner may be missing
    folds: list[Callable[[str], str]] = [str, str.lower]
    for column, fold in product(range(width), folds):
        names = [cells[column] for _, cells in rows]
        places = {fold(name): n for n, name in enumerate(head[:width]) if n != column and name}
        if 2 <= len(names) == len({fold(name) for name in names} & places.keys()):
            order = sorted(range(len(names)), key=lambda row: places[fold(names[row])])
            columns = sorted(places[fold(name)] for name in names)
            square = [(rows[row][0], [rows[row][1][n] for n in columns]) for row in order]
            return [names[row] for row in order], square
    return None


def _stray_row(head: list[str], body: list[Line]) -> tuple[int, str, list[str]] | None:
    """In what is otherwise a matrix with names, the first row whose name is not above it."""
    above = head[-len(body[0][1]) + 1 :] if body and body[0][1][1:] else []
    if not _all_of_width(body, len(above) + 1) or (any(map(is_number, above[-1:])) and head[0]):
        return None
    strays = [(line, cells[0], above) for line, cells in body if cells[0] not in above]
    is_numeric = all(is_number(cell) for _, cells in body for cell in cells[1:])
    return strays[0] if strays and is_numeric and (len(strays) < len(body) or not head[0]) else None


def _triple_columns(rows: list[Line]) -> list[int] | None:
    """Where the two classes and the value are: by the header's names, or else in that order."""
    head = [plain(name) for name in rows[0][1]]
    value = next((n for n, name in enumerate(head) if _VALUE.fullmatch(name)), None)
    if len(head) == 3 and (value is None or is_number(rows[0][1][2])):
        value = 2
    others = [n for n in range(len(head)) if n != value]
    classes = [n for n in others if _CLASS.fullmatch(head[n])] if len(others) > 2 else others
    if value is None or len(classes) != 2:
        return None
    if any(len(cells) <= max(*classes, value) for _, cells in rows):
        return None
    names = [cells[n] for _, cells in rows for n in classes]  # no class is called 0.8
    return None if any(is_number(name) and "." in name for name in names) else [*classes, value]


def _all_of_width(rows: list[Line], width: int) -> bool:
    return bool(rows) and all(len(cells) == width for _, cells in rows)


def _is_matrix(body: list[Line]) -> bool:
    """Whether these rows are a square of numbers. Three triples of numbered classes look like
    one, but name only two classes in their first two columns."""
    if not _all_of_width(body, len(body)) or not all(is_number(c) for _, row in body for c in row):
        return False
    pairs = {frozenset(cells[:2]) for _, cells in body}
    whole = all(cell.isdecimal() for pair in pairs for cell in pair)
    triples = len(body) == 3 and whole and len(pairs) == 3 and len(frozenset().union(*pairs)) == 2
    matrix = np.array([cells for _, cells in body])
    return not triples or bool((matrix == matrix.T).all())


def _from_triples(triples: list[tuple[Any, ...]], origin: str) -> Coupling:
    """A pair that is listed one way holds both ways. One that is not listed is 0."""
    cells: dict[tuple[str, str], float] = {}
    for one, other, value in triples:
        if cells.setdefault((one, other), value) != value and value == value:
            raise InputError(f"{origin} gives ({one}, {other}) twice: {cells[one, other]}, {value}")
    names = list(dict.fromkeys(name for pair in cells for name in pair))
    check_classes(names, origin)
    matrix = [[cells.get((a, b), cells.get((b, a), 0.0)) for b in names] for a in names]
    return Coupling.of(names, matrix, origin)
