"""pandas keeps ids in a frame's index as often as row numbers. This tells which it is.

The same rule holds for the frame, and for the CSV or Parquet that was written from it.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from dbbp import log
from dbbp.sources import samples
from dbbp.sources.columns import CLASS_LIKE, Shape, is_aside, plain
from dbbp.sources.ends import names_a_party
from dbbp.sources.guesses import OWN_KEY
from dbbp.sources.samples import Cells


def in_header(names: Sequence[str]) -> list[int]:
    """The leading columns of a text file that have no name."""
    return next((list(range(n)) for n, name in enumerate(names) if not _is_nameless(name)), [])


def arranged(
    shape: Shape, names: Sequence[str], rows: Cells, levels: Sequence[int], is_asked: bool
) -> tuple[Shape, list[int]]:
    """The order in which to offer columns of which the last are an index: its ids come first, and
    the rest of it only if a flag may name it."""
    shape, ids = (shape, []) if is_asked else settled(shape, names, rows, levels)
    named = [n for n in levels if is_asked or names[n] in shape.extras.values()]
    return shape, [*ids, *(n for n in range(len(names)) if n not in levels or n in named)]


def settled(
    shape: Shape, names: Sequence[str], rows: Cells, levels: Sequence[int]
) -> tuple[Shape, list[int]]:
    """Those levels of the index that hold ids, and the shape that takes them for that."""
    extras = shape.extras.values()
    own = [n for n, name in enumerate(names) if n not in levels and name not in extras]
    levels = [n for n in levels if names[n] not in extras and not samples.are_times(rows, n)]
    if not levels or not (
        lacking := set(range(shape.keys)) - {shape.field_of(names[n]) for n in own}
    ):
        return shape, []
    is_short = len(own) < shape.required
    fit = (n for n in own if _could_hold_ids(shape, names[n], rows, n, is_short))
    is_needed = len(list(islice(fit, shape.keys))) < shape.keys

    def holds_ids(level: int) -> bool:
        if not _is_nameless(name := names[level]):
            is_own_key = shape.keys == 2 and OWN_KEY.fullmatch(plain(name))
            return is_needed or not (is_aside(name) or is_own_key)
        is_counted = all(cell.isdecimal() for cell in samples.column(rows, level))
        if shape.keys == 2:
            return len(levels) > 1 or (is_needed and not is_counted)
        return is_needed or not is_counted

    ids = list(filter(holds_ids, levels))
    if len(ids) == 1 and 0 in lacking and (shape.keys == 1 or is_needed):
        shape = replace(shape, called=(names[ids[0]],))
        if _is_nameless(names[ids[0]]) and samples.column(rows, ids[0])[:3] == ["0", "1", "2"]:
            log.notices.warning("the %s' nodes are taken from the index: 0, 1, 2, ...", shape.name)
    return shape, ids


def _is_nameless(name: str) -> bool:
    return bool(re.fullmatch(r"|Unnamed: \d+|__index_level_\d+__", name))


def _could_hold_ids(shape: Shape, name: str, rows: Cells, place: int, is_short: bool) -> bool:
    """Not if it is named for something else, or has fractions, times or flags. Nor, if the other
    columns are too few, if it has a few words over and over."""
    if shape.numbers_only:
        return names_a_party(name)
    if shape.field_of(name) in range(shape.keys, 3) or CLASS_LIKE.fullmatch(plain(name)):
        return False
    if samples.has_fractions(rows, place) or samples.are_times(rows, place):
        return False
    values = [value.lower() for value in samples.column(rows, place)]
    distinct = set(values)
    is_class = distinct <= {"0", "1", "-1"} or (is_short and not samples.numeric(rows, place))
    repeats = shape.keys == 1 and len(distinct) < len(values)
    return not (distinct <= {"true", "false"} or (is_class and repeats))
