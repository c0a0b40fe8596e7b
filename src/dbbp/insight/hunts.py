"""How many members of a class a ranking puts near its top: the model's, and simpler ones."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from dbbp.database.session import Session
from dbbp.model.record import Model
from dbbp.spec.coupling import Matrix

TOPS = (10, 100, 1000)
METHODS = ("dbbp", "neighbours", "neighbours_without_hubs", "prior", "random")
MOST_USERS = 50
"""A value that more nodes share is a hub, such as an office's address, which a team would skip."""


@dataclass(frozen=True)
class Hunt:
    """The nodes without a label, ranked for one class by each method that the model allows."""

    class_name: str
    candidates: int
    members: int
    """The candidates that turned out to be of the class."""
    others: int
    """Those that turned out not to be. Of most candidates, nothing is known."""
    found: dict[str, dict[int, float]]
    """By method and size of the top: the members in it. A tie counts in equal shares."""
    auc: dict[str, float | None]
    """By method: the chance that a member is ahead of one of those others."""

    def rows(self) -> list[tuple[object, ...]]:
        """A measure, and then its value for each method. A top that holds everyone says nothing."""
        tops = [top for top in TOPS if top < self.candidates]
        rows = [(f"top {top}", *(one[top] for one in self.found.values())) for top in tops]
        return [*rows, *[("auc", *self.auc.values())] * (self.auc["dbbp"] is not None)]


class Tally:
    """Sums the counts behind a hunt over one result, or over several folds."""

    def __init__(self, class_name: str) -> None:
        self._class_name, self._candidates = class_name, 0
        self._sums: dict[str, Matrix] = defaultdict(lambda: np.zeros(4 + len(TOPS)))

    def add(self, session: Session, model: Model) -> None:
        """Hold the stored result against the staged truth."""
        values = {"class_name": self._class_name, "place": model.place_of(self._class_name)}
        for row in session.rows("insight/hunt", tops=TOPS, most_users=MOST_USERS, **values):
            pairs = row.members * row.others
            self._sums[row.method] += (row.members, row.others, pairs, row.ordered, *row.found)
            self._candidates = row.candidates

    def hunt(self) -> Hunt:
        """What has been added."""
        sums = {m: self._sums[m].tolist() for m in METHODS if m == "dbbp" or m in self._sums}
        return Hunt(
            self._class_name,
            self._candidates,
            members=round(sums["dbbp"][0]),
            others=round(sums["dbbp"][1]),
            found={
                m: dict(zip(TOPS, map(_plain, one[4:]), strict=True)) for m, one in sums.items()
            },
            auc={m: round(one[3] / one[2], 4) if one[2] else None for m, one in sums.items()},
        )


def _plain(count: float) -> float:
    rounded = round(count, 2)
    return int(rounded) if rounded.is_integer() else rounded
