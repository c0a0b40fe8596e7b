"""Leaves out the row of sums that a spreadsheet or a pivot table ends with."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from dbbp import log
from dbbp.limits import MOST_CLASSES
from dbbp.sources.formats.sheet import as_cell
from dbbp.sources.numbers import is_number
from dbbp.sources.rows import Rows, place

_TOTAL = re.compile(
    r"(?i)((grand |sub-?)?totals?|sum|summe|gesamt(ergebnis)?|total général):?|(?-i:All)"
)


def left_out(source: Rows) -> Rows:
    """For labels, priors or attributes, whose rows begin with their one node."""

    if source.reading.python and not source.names:
        return source

    def rows() -> Iterator[Any]:
        last: Any = None
        seen = set[str]()
        for row in source.rows:
            if last:
                seen.update(map(as_cell, last[1][1:2] if len(seen) <= MOST_CLASSES else ()))
                yield last
            last = row
        if last and _is_total(list(map(as_cell, last[1])), seen):
            log.notices.warning(
                "%s: skipped %r, as a row of sums", place(source, last[0]), last[1][0]
            )
        elif last:
            yield last

    return replace(source, rows=rows())


def _is_total(cells: list[str], seen: set[str]) -> bool:
    """A node may be called Total too, but then it has a class that others have."""
    sums = list(filter(None, cells[1:]))
    is_new = bool(sums) and cells[1] not in seen
    return bool(_TOTAL.fullmatch(cells[0])) and is_new and all(map(is_number, sums))
