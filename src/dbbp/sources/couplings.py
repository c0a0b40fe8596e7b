"""Reads a coupling: a square matrix with class names, or rows of class, class and value."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from itertools import chain, islice
from typing import Any, TypeAlias

import numpy as np

from dbbp.coupling import Coupling, check_classes
from dbbp.database.session import Session
from dbbp.errors import InputError, listing
from dbbp.limits import MOST_CLASSES
from dbbp.sources import delimited, relations
from dbbp.sources.delimited import Line
from dbbp.sources.files import is_number
from dbbp.sources.kinds import File, Query, Source, Table

CouplingSource: TypeAlias = Coupling | Source

_MOST_ROWS = MOST_CLASSES**2 + 2


def read(session: Session, source: CouplingSource, classes: Sequence[str] | None) -> Coupling:
    """Read a coupling from any source. `classes` names the rows of a matrix that has no names."""
    if isinstance(source, Coupling):
        return Coupling.of(source.classes, source.matrix)
    if isinstance(source, Table | Query):
        origin = relations.origin_of(source, "coupling")
        sql, described = relations.describe(session, source, origin)
        with relations.blaming(origin), session.as_caller():
            text = session.sql("graph/stage:read_whole", relation=sql, most=_MOST_ROWS)
            found = session.execute(text).fetchall()
        rows = _numbered([[column.name for column in described], *found], start=0)
        return _parse(rows, origin, "row", classes)
    if isinstance(source, File | str | os.PathLike):
        with ExitStack() as stack:
            sheet = delimited.read(source if isinstance(source, File) else File(source), stack)
            rows = list(islice(chain(sheet.sample, sheet.rest), _MOST_ROWS))
        if rows and len(sheet.last_comment) == len(rows) and all(map(is_number, rows[0][1])):
            classes = classes or (sheet.last_comment if len(rows) == len(rows[0][1]) else None)
        return _parse(rows, sheet.origin, "line", classes)
    return _parse(_numbered(_object_rows(source), start=1), "the coupling", "row", classes)


def _object_rows(source: Any) -> Iterable[Iterable[object]]:
    if hasattr(source, "columns"):
        return [source.columns, *zip(*(source[name] for name in source.columns), strict=True)]
    if isinstance(source, Mapping):
        if all(isinstance(row, Mapping) for row in source.values()):
            return [(one, *cell) for one, row in source.items() for cell in row.items()]
        return [(*pair, value) for pair, value in source.items()]
    return source  # type: ignore[no-any-return]


def _numbered(rows: Iterable[Iterable[object]], start: int) -> list[Line]:
    try:
        return [
            (number, ["" if cell is None else str(cell) for cell in row])
            for number, row in enumerate(rows, start)
        ]
    except TypeError:
        raise InputError(
            "the coupling is neither a matrix nor rows of class, class, value"
        ) from None


def _parse(rows: list[Line], origin: str, unit: str, classes: Sequence[str] | None) -> Coupling:
    def number(line: int, cell: str) -> float:
        if not is_number(cell):
            raise InputError(f"{origin}, {unit} {line}: {cell!r} is not a number")
        return float(cell)

    if not rows:
        raise InputError(f"{origin} is empty")
    head, body = rows[0][1], rows[1:]
    names = head[-len(body) :] if len(body) >= 2 else []
    if _is_matrix(rows):
        if not classes:
            raise InputError(f"{origin} is a matrix without class names: add them, or --classes")
        names, body = list(classes), rows
    elif sorted(names) == sorted(row[0] for _, row in body) and _all_of_width(body, len(body) + 1):
        by_name = {cells[0]: (line, cells[1:]) for line, cells in body}
        body = [by_name[name] for name in names]
    elif len(head) == len(body) and _is_matrix(body):
        names = head
    elif _all_of_width(rows, 3):
        triples = rows if is_number(head[2]) else body
        return _from_triples([(*cells[:2], number(n, cells[2])) for n, cells in triples], origin)
    else:
        raise InputError(
            f"{origin} is neither a square matrix with the same class names above and beside it, "
            f"nor rows of class,class,value. It begins {listing(head)}"
        )
    return Coupling.of(names, [[number(n, cell) for cell in cells] for n, cells in body], origin)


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
    matrix = np.array([cells for _, cells in body], dtype=np.float64)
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
