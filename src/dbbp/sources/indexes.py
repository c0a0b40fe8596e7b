"""pandas keeps ids in a frame's index as often as row numbers. This tells which it is.

The same rule holds for the frame, and for the CSV or Parquet that was written from it.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from dbbp import log
from dbbp.errors import InputError, listing
from dbbp.sources import samples
from dbbp.sources.columns import CLASS_LIKE, Shape, called, is_aside, plain
from dbbp.sources.ends import names_a_party, names_a_row
from dbbp.sources.samples import Cells


def arranged(
    shape: Shape,
    names: Sequence[str],
    rows: Cells,
    levels: Sequence[int],
    wanted: Sequence[str] | None,
) -> tuple[Shape, list[int]]:
    """The order in which to offer columns of which the last are an index: its ids come first, and
    the rest of it only where a flag names it."""
    own = [n for n in range(len(names)) if n not in levels]
    fresh = [n for n in levels if not (names[n] and names[n] in names[: len(own)])]
    asked = [str(name).strip('" ') for name in (*(wanted or ()), *shape.extras.values())]
    shape, ids = (shape, []) if wanted else _settled(shape, names, rows, own, fresh)
    return shape, [*ids, *own, *(n for n in fresh if called(asked, names[n]))]


def settled(shape: Shape, names: Sequence[str], rows: Cells) -> Shape:
    """The shape for a text file, whose leading columns without a name were an index."""
    count = next((n for n, name in enumerate(names) if not _is_nameless(name)), 0)
    shape, ids = _settled(shape, names, rows, range(count, len(names)), range(count))
    return shape.for_width(len(names) - count + len(ids))


def are_row_numbers(values: Sequence[object]) -> bool:
    """Whether they count from 0, as the index of a new frame does."""
    return list(map(str, values)) == list(map(str, range(len(values))))


def _settled(
    shape: Shape, names: Sequence[str], rows: Cells, own: Sequence[int], levels: Sequence[int]
) -> tuple[Shape, list[int]]:
    """Those levels of the index that hold ids, and the shape that takes them for that."""
    own, levels = (
        [n for n in some if names[n] not in shape.extras.values()] for some in (own, levels)
    )
    levels = [n for n in levels if not samples.are_times(rows, n)]
    lacking = set(range(shape.keys)) - {shape.field_of(names[n]) for n in own}
    if not (levels and lacking) or sum(names_a_party(names[n]) for n in own) >= shape.keys:
        return shape, []
    is_short = len(own) < shape.required
    fit = (
        n
        for n in own[: 1 if shape.numbers_only else None]
        if _could_hold_ids(shape, names[n], rows, n, is_short)
    )
    rivals = list(islice(fit, shape.keys))
    is_needed = len(rivals) < shape.keys or (is_short and shape.wide)

    def holds_ids(level: int) -> bool:
        name, values = names[level], samples.column(rows, level)
        if _is_nameless(name):
            if shape.keys == 2:
                return is_needed and not are_row_numbers(values)
            is_varied = len(levels) == 1 or len(set(values)) == len(values)
            return is_varied and (is_needed or not all(map(str.isdecimal, values)))
        if is_needed or is_short or shape.field_of(name) in lacking or names_a_party(name):
            return True
        if is_aside(name) or names_a_row(name):
            return False
        if len(levels) == shape.keys == 2 or shape.numbers_only:
            return True
        ends = [set(samples.column(rows, n)) for n in rivals]
        if (
            ends[1:]
            and len(set(values)) == len(values)
            and 2 * len(ends[0] & ends[1]) > max(map(len, ends))
        ):
            return False
        raise InputError(
            f"cannot tell whether the {shape.name} have their ids in {name!r}, which is the index, "
            f"or in {listing(names[n] for n in rivals)}: name the columns with {shape.flag}"
        )

    ids = list(filter(holds_ids, levels))
    if len(ids) == 1 and 0 in lacking:
        shape = replace(shape, called=(names[ids[0]],))
        if _is_nameless(names[ids[0]]) and are_row_numbers(samples.column(rows, ids[0])):
            log.notices.warning("the %s' nodes are taken from the index: 0, 1, 2, ...", shape.name)
    return shape, ids


def _is_nameless(name: str) -> bool:
    return bool(re.fullmatch(r"|Unnamed: \d+|__index_level_\d+__", name))


def _could_hold_ids(shape: Shape, name: str, rows: Cells, place: int, is_short: bool) -> bool:
    """Not if it is named for another field, or has fractions, times or flags. Nor, if the other
    columns are too few, if it has a few words over and over."""
    values = [value.lower() for value in samples.column(rows, place)]
    distinct = {value.removesuffix(".0") for value in values}
    repeats = shape.keys == 1 and len(distinct) < len(values)
    is_only = is_short or shape.required == 1
    if distinct <= {"true", "false"} or (repeats and shape.numbers_only):
        return False
    if distinct <= {"0", "1", "-1"}:
        return not ((repeats and is_only) or shape.wide or CLASS_LIKE.fullmatch(plain(name)))
    if shape.field_of(name) in range(shape.keys, 3) or samples.are_times(rows, place):
        return False
    is_class = is_short and repeats and not samples.numeric(rows, place)
    may_be_amounts = is_short or shape.wide or shape.keys == 2
    return not (is_class or (may_be_amounts and samples.has_fractions(rows, place)))
