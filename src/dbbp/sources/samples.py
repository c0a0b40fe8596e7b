"""What the first rows of a file or data frame say against reading it as edges or labels."""

import re
from collections.abc import Sequence

from dbbp.errors import InputError
from dbbp.sources.columns import Shape
from dbbp.sources.numbers import is_number

Cells = Sequence[Sequence[str]]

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


def could_be(shape: Shape, rows: Cells, place: int, chosen: Sequence[int]) -> bool:
    """Whether a column that is not read could hold an edge's end, or a label's class."""
    values = _column(rows, place)
    distinct = set(values)
    if len(distinct) < 2 or all(_MOMENT.fullmatch(one) for one in distinct):
        return False
    if any(is_number(one) and re.search(r"[.,]0*[1-9]", one) for one in distinct):
        return False
    if shape.keys == 1:
        return len(distinct) < 0.8 * len(values)
    ends = {one for end in chosen[:2] for one in _column(rows, end)}
    return bool(distinct & ends) or len(distinct) >= min(20, len(rows) / 2 + 1)


def _column(rows: Cells, place: int) -> list[str]:
    return [cells[place] for cells in rows if any(cells[place : place + 1])]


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
    columns = [_column(rows, place) for place in places[:3]]
    numeric = [bool(c) and all(map(is_number, c)) and not _MOMENT.fullmatch(c[0]) for c in columns]
    last = _column(rows, len(rows[0]) - 1)
    ends_in_words = not any(is_number(one) or _MOMENT.fullmatch(one) for one in last)
    is_read = header is not None and len(shape.without_extras(chosen)) > 2
    return len(numeric) == 3 and all(numeric[:2]) and (numeric[2] or ends_in_words) and not is_read
