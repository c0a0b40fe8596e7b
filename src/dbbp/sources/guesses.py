"""Holds the columns that dbbp picked by itself against the rows, once those are staged."""

import re
import shlex
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from dbbp.database.session import Session
from dbbp.errors import InputError, counted, listing
from dbbp.sources import columns

OWN_KEY = re.compile(
    r"(txn?|trans(action|fer)?|payment|order|event|edge|row|record|invoice|trade|call|message)"
    r"(id|no|num|number|key|hash|ref)|uuid|guid|id|rowkey"
)
_SAMPLE = 10_000
_NEARLY_EACH = 0.8


@dataclass(frozen=True)
class Guess:
    """What was assumed of a source's columns."""

    names: Sequence[str] = ()
    """Of the columns that are read, if dbbp chose them."""
    by_position: Sequence[int] = ()
    """The fields for which no name spoke."""
    spare: Sequence[str] = ()
    """The columns that are not read and could have been, in place of an end or the class."""
    is_third_unnamed: bool = False
    sides: str | None = None
    """What says that the two ends of the edges are different kinds of node."""

    @classmethod
    def of(
        cls,
        shape: columns.Shape,
        names: Sequence[str],
        chosen: Sequence[int],
        could_be: Callable[[int], bool],
    ) -> "Guess":
        """For columns that the user did not name. `could_be` judges another by its values."""
        read = [names[column] for column in shape.without_extras(chosen)]
        unnamed = [field for field, name in enumerate(read) if shape.field_of(name) != field]
        spare = [
            name
            for place, name in enumerate(names)
            if place not in chosen
            and not (columns.is_aside(name) or shape.field_of(name) == 2)
            and could_be(place)
        ]
        return cls(read, [field for field in unnamed if field < 2], spare, 2 in unnamed)

    @property
    def doubts_edges(self) -> bool:
        """Whether the staged edges must be looked at."""
        return bool(self.sides or (self.by_position and (self.spare or self.is_third_unnamed)))


def check_edges(session: Session, guess: Guess, origin: str, *, has_labels: bool) -> None:
    """Refuse ends that are a row's own id or a constant, and two kinds of node that share ids."""
    if guess.sides and (shared := session.row("sources/guesses:shared_ids")).nodes:
        raise InputError(
            f"{origin}: {guess.sides} says that the two ends are different kinds of node, and "
            f"{counted(shared.nodes, 'id')} such as {shared.example} would be merged. Give it in a "
            'file for --config, with kinds = ["left", "right"]'
        )
    if not (guess.by_position and (guess.spare or guess.is_third_unnamed)):
        return
    session = session.using(has_labels=has_labels)
    if _implausible(session, guess, _SAMPLE, has_labels) and (
        reason := _implausible(session, guess, None, has_labels)
    ):
        others = f" It also has {listing(guess.spare)}." if guess.spare else ""
        raise InputError(
            f"{origin}: {reason}, so it is unlikely to be an end of the edges.{others} Name the "
            "two ends with --edge-columns SRC,DST, by name or number"
        )


def _implausible(session: Session, guess: Guess, most: int | None, has_labels: bool) -> str | None:
    found = session.row("sources/guesses:ends", most=most)
    # A third column of numbers that are mostly ids, and as varied as those.
    is_third_an_end = guess.is_third_unnamed and 2 * found.named_weights > max(
        found.weights, min(found.ids) if min(found.ids) > 1 else max(found.ids)
    )
    if found.edges < 3 or not (guess.spare or is_third_an_end):
        return None
    for end in guess.by_position:
        name = guess.names[end]
        is_apart = has_labels and not (found.meet or found.labelled[end])
        if found.ids[end] == found.edges and (is_apart or OWN_KEY.fullmatch(columns.plain(name))):
            return f"{name!r} is different in every row, as a row's own id is"
        if found.ids[end] == 1:
            return f"{name!r} is the same in every row"
    return None


def check_classes(session: Session, guess: Guess, origin: str, classes: Collection[str]) -> None:
    """Refuse a column of classes in which nearly every node has its own."""
    if len(guess.names) != 2 or re.match("class|category", columns.plain(guess.names[1])):
        return
    if len(classes) < (4 if guess.spare or list(guess.names) == ["Id", "Label"] else 20):
        return
    nodes = session.value("sources/guesses:labelled")
    if len(classes) >= _NEARLY_EACH * nodes:
        node, other = guess.names[0], [*guess.spare, "CLASS"][0]
        example = shlex.quote(",".join(name.removeprefix("column ") for name in (node, other)))
        raise InputError(
            f"{origin}: {guess.names[1]!r} has {len(classes):,} values for {nodes:,} nodes "
            f"({listing(classes, 3)}), so it looks like names and not classes. Name the node and "
            f"the class, as in --label-columns {example}"
        )
