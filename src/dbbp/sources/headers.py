"""Tells a file's title and header from its first row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from dbbp.errors import InputError, listing
from dbbp.sources import likeness
from dbbp.sources.columns import Shape, plain
from dbbp.sources.formats.sheet import SAMPLE, Line, Sheet
from dbbp.sources.numbers import is_number

Verdict = Literal["header", "row", "likely a row", "unclear"]

_MOST_TITLE_ROWS = 20
_COLUMN_WORDS = re.compile(
    r"(.*[ _])?(id|name|key)|node|user|account|status|type|group|role|verdict|customer|person|"
    r"merchant|vendor|e-?mail|time|timestamp|date|score|left|right|start|end|parent|child|friend|"
    r"followe[re]|index|(?-i:V[123])",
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
    keys: list[str] = field(default_factory=list)
    """The last columns, which come from the names of folders."""


def find(sheet: Sheet, shape: Shape, wanted: Sequence[str] | None, given: bool | None) -> Layout:
    """Find the header. `given` is the user's word on whether there is one."""
    if sheet.names is not None:
        return Layout(0, sheet.names, sheet.sample, len(sheet.names))
    asked = [*(wanted or ()), *shape.extras.values()]
    names = [str(name).strip('" ') for name in asked if not str(name).isdecimal()]
    if _lacks_row_names(sheet.sample):
        return Layout(0, ["", *sheet.sample[0][1]], sheet.sample[1:], len(sheet.sample[1][1]))
    titles = _title_rows([cells for _, cells in sheet.sample], shape, names, given)
    rows = sheet.sample[titles:]
    first = rows[0][1]
    below = [cells for _, cells in rows[1:] if cells != first]
    verdict: Verdict = "header" if given else "row"
    if given is None:
        commented = [c for c in sheet.comments if len(c) == len(first) and _names(c, shape, names)]
        if commented and not _names(first, shape, names):
            return Layout(titles, commented[-1], rows, len(first))
        is_known = names or likeness.is_header(shape, first)
        verdict = "header" if is_known else _judge(first, below, shape)
        if shape.form and shape.form.header is False and not _names(first, shape, names):
            verdict = "row"
    if verdict == "unclear":
        raise undecided(sheet.place(rows[0][0]), first, shape)
    if verdict == "header":
        return Layout(titles, first, rows[1:], len(first))
    width = Counter(filled_width(cells) for _, cells in rows).most_common(1)[0][0]
    return Layout(titles, None, rows, max(len(first), width), verdict == "likely a row")


def undecided(place: str, cells: Sequence[str], shape: Shape) -> InputError:
    """The error for a first row that may or may not be a header."""
    return InputError(
        f"{place}: cannot tell whether {listing(cells)} is a header. Say --header or --no-header, "
        f"or begin the file with the header {','.join(shape.fields[: shape.required])}"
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
    if likeness.is_header(shape, cells):
        return True
    known = sum(_is_known(cell, shape) for cell in cells)
    known += shape.wide and shape.field_of(cells[0]) == 0  # the other names are the user's own
    return known >= min(2, len(cells)) and not any(map(is_number, cells))


def _title_rows(
    rows: list[list[str]], shape: Shape, wanted: Sequence[str], given: bool | None
) -> int:
    """The rows at the top whose cells recur nowhere, above a header or of another width."""
    width = max(Counter(map(len, rows)).items(), key=lambda item: item[::-1])[0]
    counts = Counter(cell for cells in rows for cell in set(cells))
    titles = 0
    for place, cells in enumerate(rows[: min(_MOST_TITLE_ROWS, len(rows) - 1)]):
        if given is not False and len(cells) >= shape.required and _names(cells, shape, wanted):
            if place == titles or all(_is_prose(above, rows[place + 1]) for above in rows[:place]):
                return place
            break
        if any(counts[cell] > 1 for cell in cells[:2] if cell and not is_number(cell)):
            break
        lone = sum(map(bool, cells)) == 1 < shape.required and cells[0]
        odd = len(cells) > width + 1 or (len(cells) != width and is_number(rows[-1][0]))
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


def _lacks_row_names(rows: list[Line]) -> bool:
    """R's write.table numbers the rows, in a column that its header leaves out."""
    width = len(rows[0][1]) + 1
    numbered = (len(c) == width and c[0] == str(n) for n, (_, c) in enumerate(rows[1:], 1))
    return width > 2 and len(rows) > 1 and all(numbered) and not any(map(is_number, rows[0][1]))


def _judge(first: list[str], others: list[list[str]], shape: Shape) -> Verdict:
    """A header's cells recur nowhere below it, and are known names or unlike what is below."""
    below = [{cells[n] for cells in others if len(cells) > n} - {""} for n in range(len(first))]
    numbers = [bool(column) and all(map(is_number, column)) for column in below]
    if list(filter(None, first)) == [str(n) for n in range(len(first) - (not first[0]))]:
        # pandas numbers the columns that have no name.
        named = len(others) > 1 and not any(map(is_number, below[0] | below[-1]))
        return "header" if named or not first[0] else "row"
    is_matrix = (
        len(first) > 2 and not first[0] and first[1:][: len(others)] == [row[0] for row in others]
    )
    if (is_matrix and others) or _has_numbered_classes(first, below, shape):
        return "header"
    if any(map(is_number, first)):
        return "row"
    if {0, 1} <= {shape.field_of(cell) for cell in first if not re.search(r"\d", cell)}:
        return "header"
    if set(first) & set().union(*below):
        return "row"
    if all(numbers[: shape.keys]) or any(
        n and c
        for n, c in zip(numbers[shape.first_number :], first[shape.first_number :], strict=True)
    ):
        return "header"
    stems = {re.sub(r"\d+", "", cell) for column in below for cell in column}
    if re.sub(r"\d+", "", first[0]) in stems:  # user1,user2 above user3,user4
        return "row"
    known = [_is_known(cell, shape) and len(cell) > 1 for cell in first]
    if all(known[: shape.keys]) or _names(first, shape, ()) or not first[0]:
        return "header"
    if shape.keys == 1 and 1 in map(shape.field_of, first):
        return "header"
    # Ids that all have a digit or an @, under cells that have none.
    keys = [cell for column in below[: shape.keys] for cell in column]
    marked = [re.search(r"[\d@]", cell) for cell in (*keys, *first[: shape.keys])]
    unlike = len(keys) > 2 and all(marked[: len(keys)]) and not any(marked[len(keys) :])
    if unlike and len(keys) >= 10:
        return "header"
    if shape.keys == 2 and others and (unlike or any(known[:2]) or _all_touch(others)):
        return "unclear"
    return "likely a row"


def _has_numbered_classes(first: list[str], below: list[set[str]], shape: Shape) -> bool:
    """As in node,0,1 above scores."""
    node, *classes = first
    is_whole = all(re.fullmatch(r"-?\d+", name) for name in classes)
    if not (shape.wide and classes and is_whole) or is_number(node) or node in below[0]:
        return False
    if len(classes) == 1:
        return bool(below[0]) and (not node or shape.field_of(node) == 0)
    is_named = not node or _is_known(node, shape) or all(map(is_number, below[0] or "-"))
    return is_named or (len(set(classes)) == len(classes) and not shape.numbers_only)


def _all_touch(edges: list[list[str]]) -> bool:
    """Whether each edge of a whole file touches another, as the row above them does not."""
    counts = Counter(cell for cells in edges for cell in cells[:2])
    connected = all(any(counts[cell] > 1 for cell in cells[:2]) for cells in edges)
    return connected and 3 <= len(edges) < SAMPLE - _MOST_TITLE_ROWS
