"""Chooses the columns of a file or a data frame, and holds the choice against its first rows."""

from collections.abc import Sequence

from dbbp import log
from dbbp.sources import columns, flags, likeness, samples
from dbbp.sources.columns import Shape
from dbbp.sources.formats.sheet import SAMPLE
from dbbp.sources.samples import Cells


def choose(
    shape: Shape,
    names: Sequence[str],
    rows: Cells,
    wanted: Sequence[str] | None,
    origin: str,
    *,
    is_named: bool,
    means_third: bool = False,
) -> tuple[list[int], bool]:
    """As `likeness.choose`."""
    chosen, is_guess = likeness.choose(
        shape,
        names,
        wanted,
        origin,
        is_named=is_named,
        means_third=means_third,
        is_numeric=lambda place: samples.numeric(rows, place),
    )
    likeness.check_unfiltered(shape, names, chosen, origin, is_asked=wanted is not None)
    doubted = flags.unread(shape, names, chosen, wanted)
    if shape.all_as and shape.called == ("",) and len(names) == 2:  # a mask, as pandas writes it
        doubted = [1]
    for place in doubted:
        flags.check(origin, shape, names[chosen[0]], names[place], set(samples.column(rows, place)))
    for place in range(len(names)) if shape.all_as and wanted is None and not shape.like else ():
        is_unseen = place in doubted and len(rows) >= SAMPLE - 20
        if is_unseen or (place not in chosen and flags.are_flags(samples.column(rows, place))):
            log.notices.warning(
                "%s: every row is %s, whatever its %r. --unlabelled names values that are not",
                *(origin, shape.all_as, names[place]),
            )
    if is_guess:
        samples.check(origin, shape, names if is_named else None, rows, chosen)
    if wanted is None:
        columns.note_weight(shape, names, chosen, origin)
    return chosen, is_guess
