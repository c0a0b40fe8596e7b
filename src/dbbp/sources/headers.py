"""Tells a file's title and header from its first row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from dbbp.errors import InputError, listing
from dbbp.sources.columns import Shape, plain
from dbbp.sources.formats.sheet import SAMPLE, Line, Sheet
from dbbp.sources.numbers import is_number

_MOST_TITLE_ROWS = 20
_COLUMN_WORDS = re.compile(
    r"(.*[ _])?(id|name|key|node|user|account|status|type|group|role|verdict|customer|person|"
    r"merchant|vendor|email|time|timestamp|date|score|left|right|start|end|parent|child)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """How a sheet begins."""

    title_rows: int
    header: list[str] | None
    rows: list[Line]
    """What is left of the sample."""
    width: int
    guessed: bool = False
    """Whether the first row is taken for data only because nothing speaks against it."""


def find(sheet: Sheet, shape: Shape, wanted: Sequence[str] | None, given: bool | None) -> Layout:
    """Find the header. `given` is the user's word on whether there is one."""
    if sheet.names is not None:
        return Layout(0, sheet.names, sheet.sample, len(sheet.names))
    names = [str(name).strip('" ') for name in wanted or () if not str(name).isdecimal()]
    titles = _title_rows([cells for _, cells in sheet.sample], shape, names, given)
    rows = sheet.sample[titles:]
    first = rows[0][1]
    below = [cells for _, cells in rows[1:] if cells != first]
    if given is None:
        commented = [c for c in sheet.comments if len(c) == len(first) and _names(c, shape, names)]
        if commented and not _names(first, shape, names):
            return Layout(titles, commented[-1], rows, len(first))
        given = bool(names) or _is_header(first, below, shape)
    if given:
        return Layout(titles, first, rows[1:], len(first))
    if given is None and shape.keys == 2 and _stands_apart(below):
        raise undecided(f"{sheet.origin}, {sheet.unit} {rows[0][0]}", first, shape)
    widths = Counter(filled_width(cells) for _, cells in rows)
    return Layout(titles, None, rows, max(len(first), widths.most_common(1)[0][0]), given is None)


def undecided(place: str, cells: Sequence[str], shape: Shape) -> InputError:
    """The error for a first row that may or may not be a header."""
    return InputError(
        f"{place}: cannot tell whether {listing(cells)} is a header. Say --header or --no-header, "
        f"or begin the file with the header {','.join(shape.fields[:2])}"
    )


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)


def _is_known(cell: str, shape: Shape) -> bool:
    return shape.field_of(cell) is not None or bool(_COLUMN_WORDS.fullmatch(cell.strip()))


def _names(cells: list[str], shape: Shape, wanted: Sequence[str]) -> bool:
    """Whether these cells are the names of columns, by the names alone."""
    if wanted:
        return {plain(name) for name in wanted} <= {plain(cell) for cell in cells}
    known = sum(_is_known(cell, shape) for cell in cells)
    return known >= min(2, len(cells)) and not any(map(is_number, cells))


def _title_rows(
    rows: list[list[str]], shape: Shape, wanted: Sequence[str], given: bool | None
) -> int:
    """The rows at the top whose cells recur nowhere, above a header or of another width."""
    usual = Counter(map(filled_width, rows)).most_common()
    width = max(usual, key=lambda item: item[::-1])[0]
    counts = Counter(cell for cells in rows for cell in set(cells))
    titles = 0
    for place, cells in enumerate(rows[: min(_MOST_TITLE_ROWS, len(rows) - 1)]):
        if given is not False and len(cells) >= width and _names(cells, shape, wanted):
            if place == titles or all(_is_prose(above, rows[place + 1]) for above in rows[:place]):
                return place
            break
        if any(counts[cell] > 1 for cell in cells[:2] if cell and not is_number(cell)):
            break
        lone = sum(map(bool, cells)) == 1 < shape.required and cells[0]
        odd = filled_width(cells) != width and _is_prose(cells, rows[-1])
        if place == titles and not is_number(cells[0]) and (lone or odd):
            titles += 1
    return titles


def _is_prose(cells: list[str], data: list[str]) -> bool:
    """Whether a row is words, where the data is not."""
    if is_number(cells[0]):
        return False
    spaced = [any(" " in cell or cell.endswith(":") for cell in row[:2]) for row in (cells, data)]
    return (
        is_number(data[0]) or spaced[0] > spaced[1] or filled_width(cells) > filled_width(data) + 1
    )


def _is_header(first: list[str], others: list[list[str]], shape: Shape) -> bool | None:
    """A header's cells recur nowhere below it, and are known names or unlike what is below."""
    below = [{cells[n] for cells in others if len(cells) > n} - {""} for n in range(len(first))]
    numbers = [bool(column) and all(map(is_number, column)) for column in below]
    if list(filter(None, first)) == [str(n) for n in range(len(first) - (not first[0]))]:
        # pandas numbers the columns that have no name.
        return not first[0] or (len(others) > 2 and not any(map(is_number, below[0] | below[-1])))
    fields = {shape.field_of(cell) for cell in first if not re.search(r"\d", cell)}
    if {0, 1} <= fields and not any(map(is_number, first)):
        return True
    if any(map(is_number, first)) or any(cell in column for cell in first for column in below):
        return False
    if all(numbers[: shape.keys]) or any(
        n and c for n, c in zip(numbers[2:], first[2:], strict=True)
    ):
        return True
    stems = {re.sub(r"\d+", "", cell) for column in below for cell in column}
    if re.sub(r"\d+", "", first[0]) in stems:  # user1,user2 above user3,user4
        return False
    if _names(first, shape, ()) or any(_is_known(cell, shape) for cell in first if cell[1:]):
        return True
    # Ids that all have a digit or an @, under cells that have none.
    keys = [cell for column in below[: shape.keys] for cell in column]
    marked = [re.search(r"[\d@]", cell) for cell in (*keys, *first[: shape.keys])]
    return (len(keys) > 2 and all(marked[: len(keys)]) and not any(marked[len(keys) :])) or None


def _stands_apart(others: list[list[str]]) -> bool:
    """Whether the first edge is the only one of the whole file that touches no other."""
    counts = Counter(cell for cells in others for cell in cells[:2])
    connected = all(any(counts[cell] > 1 for cell in cells[:2]) for cells in others)
    return connected and 3 <= len(others) < SAMPLE - _MOST_TITLE_ROWS
