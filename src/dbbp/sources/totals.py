"""Leaves out the row of sums that a spreadsheet or a pivot table ends with."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from dbbp import log
from dbbp.sources.formats.sheet import as_cell
from dbbp.sources.numbers import is_number
from dbbp.sources.rows import Rows, place

_TOTAL = re.compile(
    r"(?i)((grand |sub-?)?totals?|sum|summe|gesamt(ergebnis)?|total général):?|(?-i:All)"
)


def left_out(source: Rows) -> Rows:
    """For labels, priors or attributes, whose rows begin with their one node."""

    def rows() -> Iterator[Any]:
        last: Any = None
        for row in source.rows:
            if last:
                yield last
            last = row
        if last and _is_total(list(map(as_cell, last[1]))):
            log.notices.warning(
                "%s: skipped %r, as a row of sums", place(source, last[0]), last[1][0]
            )
        elif last:
            yield last

    return replace(source, rows=rows())


def _is_total(cells: list[str]) -> bool:
    return bool(_TOTAL.fullmatch(cells[0])) and all(is_number(cell) for cell in cells[1:] if cell)
