"""Files of edges or labels: tells a header from a first row, and picks the columns."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import chain

from dbbp import log
from dbbp.errors import InputError
from dbbp.sources import columns, delimited
from dbbp.sources.delimited import Line
from dbbp.sources.kinds import File, Rows

_GENERIC_NAME = re.compile(r"(.*[ _])?(id|name|key)|node|user|account|status|type|group", re.I)


def open_rows(
    file: File, shape: columns.Shape, wanted: Sequence[str] | None, stack: ExitStack
) -> Rows:
    """Open a file as rows of two or three cells, and say how it was read."""
    sheet = delimited.read(file, stack, one_column=shape.required == 1)
    sample = sheet.sample
    if not sample:
        return Rows(
            sheet.origin, "line", iter(()), shape.required, ["text"], {"file": sheet.origin}
        )
    first = sample[0][1]
    header = None
    if _is_header(first, sample[1:], shape, wanted) if file.header is None else file.header:
        header, sample = first, sample[1:]
    elif len(sheet.last_comment) == len(first) and _names_columns(
        sheet.last_comment, shape, wanted
    ):
        header = sheet.last_comment
    names = header or [f"column {number}" for number in range(1, len(first) + 1)]
    chosen = columns.pick(shape, names, wanted, sheet.origin)
    has_third = len(first) >= 3 and is_number(first[2]) and not shape.keys_only
    if header is None and wanted is None and has_third:
        chosen.append(2)
    how = f"{sheet.form}, {'with a' if header else 'no'} header"
    log.notices.info("%s: %s; %s", sheet.origin, how, columns.describe(shape, names, chosen))
    rows = _picked(chain(sample, sheet.rest), chosen, len(names), sheet.origin)
    return Rows(sheet.origin, "line", rows, len(chosen), ["text"], {"file": sheet.origin})


def is_number(cell: str) -> bool:
    """Whether a cell holds a number."""
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _is_known(cell: str, shape: columns.Shape) -> bool:
    return shape.field_of(cell) is not None or bool(_GENERIC_NAME.fullmatch(cell))


def _names_columns(cells: list[str], shape: columns.Shape, wanted: Sequence[str] | None) -> bool:
    if wanted and not all(str(name).isdecimal() for name in wanted):
        return any(cell.lower() == str(name).lower() for cell in cells for name in wanted)
    known = [_is_known(cell, shape) for cell in cells]
    return sum(known) >= min(2, len(cells)) and not any(map(is_number, cells))


def _is_header(
    first: list[str], others: list[Line], shape: columns.Shape, wanted: Sequence[str] | None
) -> bool:
    """A header's cells recur nowhere below it, and are known names or unlike what is below."""
    if wanted and not all(str(name).isdecimal() for name in wanted):
        return True
    below = [{cells[n] for _, cells in others if len(cells) > n} - {""} for n in range(len(first))]
    if any(map(is_number, first)) or any(cell in column for cell in first for column in below):
        return False
    if any(len(column) > 0 and all(map(is_number, column)) for column in below[shape.keys :]):
        return True
    numbered = [bool(column) and all(re.search(r"\d", cell) for cell in column) for column in below]
    if all(numbered[: shape.keys]) and not any(re.search(r"\d", cell) for cell in first):
        return True
    if all(column and all(map(is_number, column)) for column in below[: shape.keys]):
        return True
    stems = {re.sub(r"\d+", "", cell) for column in below for cell in column}
    if re.sub(r"\d+", "", first[0]) in stems:  # user1,user2 above user3,user4
        return False
    return _names_columns(first, shape, None) or any(_is_known(c, shape) for c in first if c[1:])


def _picked(rows: Iterator[Line], chosen: list[int], width: int, origin: str) -> Iterator[Line]:
    for number, cells in rows:
        if any(cells[width:]):
            raise InputError(
                f"{origin}, line {number}: {cells!r} has {len(cells)} cells where the first row "
                f"has {width}. Quote a value that holds the delimiter"
            )
        cells += [""] * (width - len(cells))
        yield number, [cells[column] for column in chosen]
