"""What the first rows of a file or data frame say against reading it as edges or labels."""

import re
from collections.abc import Sequence
from functools import partial

from dbbp.errors import InputError
from dbbp.sources import ends
from dbbp.sources.columns import Shape
from dbbp.sources.numbers import is_number
from dbbp.sources.rows import is_blank

Cells = Sequence[Sequence[str]]

EPOCH = re.compile(r"([5-9]\d{8}|1\d{9})(\d{3}|\.\d+)?|(19|20)\d\d[01]\d[0-3]\d")
"""Seconds or milliseconds from 1985 to 2033, or a day like 20240131."""
_DATE = re.compile(
    r"((19|20)\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})([ T].*)?|\d\d?:\d\d(:\d.*)?"
)
_MOMENT = re.compile(r"\d{1,4}[-/.:]\d\d?[-/.:]\d.*|([5-9]\d{8}|1\d{9})(\d{3}|\.\d+)?")
_WEIGHT_IN_BRACES = re.compile(r"\{.*\b(weight|value|amount|count)\b", re.IGNORECASE)
_WIDEST_LIST = 6


def check(
    origin: str, shape: Shape, header: Sequence[str] | None, rows: Cells, chosen: Sequence[int]
) -> None:
    """Refuse rows of which the columns were guessed, if they look like something else."""
    flag = shape.option
    if shape.keys == 2 and _is_matrix(header, rows):
        raise InputError(
            f"{origin} is a square block of numbers, like an adjacency matrix. Give a row of "
            f"source,target for each edge; or if it has those already, say {flag} 1,2"
        )
    if shape.keys == 2 and not shape.keys_only and len(shape.without_extras(chosen)) < 3:
        for cells in rows:
            if _WEIGHT_IN_BRACES.search(" ".join(cells[2:])):
                raise InputError(
                    f"{origin}: the weight of ({cells[0]}, {cells[1]}) is in braces, where it is "
                    "not read. Give it a column, as NetworkX's write_weighted_edgelist does, or "
                    f"count every pair alike with {flag} 1,2"
                )
    if (
        shape.name == "labels"
        and not shape.keys_only
        and _has_features(shape, header, rows, chosen)
    ):
        raise InputError(
            f"{origin}: column {chosen[1] + 1} looks like one of several features, not the class. "
            f"Name the node and the class, as in {flag} {chosen[0] + 1},{len(rows[0])}"
        )
    if shape.all_as and rows and len(rows[0]) == 1 and _are_classes(column(rows, 0)):
        raise InputError(
            f"{origin} has the same few numbers over and over, like a class for each node in turn. "
            f"Give rows of node,class; or if these are the nodes, say {flag} 1"
        )
    names = header or [f"column {n}" for n in range(1, max(map(len, rows), default=0) + 1)]
    if len(names) > len(chosen) or shape.wide:
        is_fit = partial(_could_be_an_end, rows)
        ends.check(origin, shape, names, chosen, is_fit, partial(column, rows))


def numeric(rows: Cells, place: int) -> bool:
    """Whether nearly all that a column has is numbers, so that the rest is a mistake."""
    filled = [cell for cell in column(rows, place) if not is_blank(cell)]
    return sum(is_number(cell) or cell.lstrip("-") == "inf" for cell in filled) >= 0.9 * len(filled)


def has_fractions(rows: Cells, place: int) -> bool:
    """Whether it has a number that is not whole."""
    return any(is_number(one) and re.search(r"[.,]0*[1-9]", one) for one in column(rows, place))


def are_times(rows: Cells, place: int) -> bool:
    """Whether it has dates or times of day, and nothing else."""
    return bool(values := column(rows, place)) and all(map(_DATE.fullmatch, values))


def could_be(shape: Shape, rows: Cells, place: int, chosen: Sequence[int]) -> bool:
    """Whether a column that is not read could hold an edge's end, or a label's class."""
    values = column(rows, place)
    distinct = set(values)
    if len(distinct) < 2 or all(_MOMENT.fullmatch(one) for one in distinct):
        return False
    if has_fractions(rows, place):
        return False
    if shape.keys == 1:
        return len(distinct) < 0.8 * len(values)
    ids = {one for end in chosen[:2] for one in column(rows, end)}
    return bool(distinct & ids) or len(distinct) >= min(20, len(rows) / 2 + 1)


def column(rows: Cells, place: int) -> list[str]:
    """Its cells that are not empty."""
    return [cells[place] for cells in rows if any(cells[place : place + 1])]


def _could_be_an_end(rows: Cells, place: int) -> bool:
    is_varied = len(set(column(rows, place))) > 1
    return is_varied and not (has_fractions(rows, place) or are_times(rows, place))


def _are_classes(values: Sequence[str]) -> bool:
    is_small = all(re.fullmatch(r"-?\d\d?(\.0)?", value) for value in values)
    return is_small and 1 < len(set(values)) <= len(values) / 3


def _is_matrix(header: Sequence[str] | None, rows: Cells) -> bool:
    if header is None and rows and not any(map(is_number, rows[0])):  # its names recur below
        header, rows = rows[0], rows[1:]
    has_names = bool(header) and [cells[0] for cells in rows] == list(header or ())[1:][: len(rows)]
    block = [cells[has_names:] for cells in rows]
    size = len(block[0]) if block else 0
    is_square = size == len(block) or size > len(block) > 900  # the sample has no more rows
    if size < 3 - has_names or not is_square:
        return False
    if not all(len(cells) == size and all(map(is_number, cells[:50])) for cells in block):
        return False
    zeros = [[not cell.strip("0.,eE+") for cell in cells[:50]] for cells in block[:50]]
    is_hollow = all(cells[place] for place, cells in enumerate(zeros))
    is_binary = len({cell for cells in block[:50] for cell in cells[:50]}) <= 2
    return has_names or size > _WIDEST_LIST or is_binary or (is_hollow and _is_even(zeros))


def _is_even(zeros: list[list[bool]]) -> bool:
    """Whether the zeros of a square lie as a matrix's do: half of it, or symmetrically."""
    is_symmetric = zeros == [list(column) for column in zip(*zeros, strict=True)]
    return is_symmetric or 2 * sum(map(sum, zeros)) > len(zeros) ** 2


def _has_features(
    shape: Shape, header: Sequence[str] | None, rows: Cells, chosen: Sequence[int]
) -> bool:
    """Whether the column that was taken by its position is the first of several of numbers."""
    if not rows or (header and shape.field_of(header[chosen[1]]) == 1):
        return False
    places = [n for n in range(chosen[1], len(rows[0])) if not shape.extras or n != chosen[-1]]
    found = [column(rows, place) for place in places[:3]]
    numeric = [bool(c) and all(map(is_number, c)) and not _MOMENT.fullmatch(c[0]) for c in found]
    last = column(rows, len(rows[0]) - 1)
    ends_in_words = not any(is_number(one) or _MOMENT.fullmatch(one) for one in last)
    is_read = header is not None and len(shape.without_extras(chosen)) > 2
    return len(numeric) == 3 and all(numeric[:2]) and (numeric[2] or ends_in_words) and not is_read
