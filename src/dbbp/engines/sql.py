"""The engine that leaves every edge in the server, and calls the model's own SQL functions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dbbp.database.session import Session
from dbbp.database.templates import Columns
from dbbp.engines.interface import Solved, Trial, Walk
from dbbp.model import room, scratch
from dbbp.model.record import Model
from dbbp.spec.coupling import Matrix

_WIDEST_WALK = 40
"""In columns. Beyond that, sharing a sweep among folds saves little."""


class SqlEngine:
    """See `Engine`. For an update, it can start from the stored beliefs, and write the feed."""

    def __init__(
        self, session: Session, model: Model, *, warm: bool = False, update_id: int | None = None
    ) -> None:
        self.session, self._model = model.bind(session), model
        self._update = {"warm": warm, "update_id": update_id}

    def forget_graph(self) -> None:
        pass

    def combine(self, multipliers: Sequence[float]) -> None:
        self.session.run("model/links:combine", multipliers=list(multipliers))
        if self._model.settings.distributed:
            self.session.run("citus/build:adjacency")

    def region(self, session: Session) -> "_Region":
        session.run("learning/multipliers:start")
        return _Region(session)

    def solve(self, model: Model) -> Solved:
        return Solved(*self.session.row("engines/calls:solve", **self._update))

    def score(self, model: Model) -> None:
        self.session.run("engines/calls:score", **self._update)

    def walk(
        self, model: Model, radius: float, steps: int, folds: Mapping[int, Sequence[int]]
    ) -> dict[int, Walk]:
        widest = min(_WIDEST_WALK, room.most_columns(self.session, model))
        fitting = [n for n in range(2, len(folds) + 1) if len(_Layout(model, n).columns) <= widest]
        numbers, together, walks = list(folds), max(fitting, default=1), dict[int, Walk]()
        for first in range(0, len(numbers), together):
            group = {number: folds[number] for number in numbers[first : first + together]}
            walks |= self._walk_together(model, radius, steps, group)
        return walks

    def average(self, attributes: Columns) -> None:
        self.session.run("insight/means", attributes=attributes)

    def path_counts(self, longest: int) -> Matrix:
        return np.array(self.session.value("engines/calls:path_counts", longest=longest))

    def spectral_radius(
        self, normalized: bool, t: float, signed: bool, upper_only: bool = False
    ) -> tuple[float, float]:
        values = {"normalized": normalized, "t": t, "signed": signed, "upper_only": upper_only}
        found = self.session.row("engines/calls:spectral_radius", **values)
        return found.radius, found.error

    def norms(self, normalized: bool) -> tuple[float, ...]:
        return tuple(self.session.row("engines/calls:norms", normalized=normalized))

    def is_bipartite(self, most_components: int) -> bool:
        return bool(
            self.session.value("engines/calls:is_bipartite", most_components=most_components)
        )

    def _walk_together(
        self, model: Model, radius: float, steps: int, folds: Mapping[int, Sequence[int]]
    ) -> dict[int, Walk]:
        ids = [node for held_out in folds.values() for node in held_out]
        turns = np.repeat(np.arange(len(folds)), list(map(len, folds.values())))
        bound = self.session.using(normalized=model.settings.normalize, radius=radius)
        with scratch.opened(bound, model) as session:
            session.run("learning/walks:create", layout=_Layout(model, len(folds)))
            asked = {"folds": list(folds), "ids": ids, "turns": (turns + 1).tolist()}
            walked = session.row("learning/walks:walk", steps=steps, **asked)
        terms, volumes = np.reshape(walked.terms, (steps + 1, len(ids), -1)), np.array(walked.sizes)
        return {
            number: Walk(terms[:, own, :-1], terms[:, own, -1], np.array(mean), volumes[own])
            for turn, (number, mean) in enumerate(zip(folds, walked.means, strict=True))
            for own in [turns == turn]
        }


@dataclass(frozen=True)
class _Layout:
    """The columns of a walk: the classes of each fold; with signs, the mass of each; and if the
    model carries them, the whole and the priors of all classes but the last."""

    model: Model
    folds: int

    @property
    def has_signs(self) -> bool:
        return self.model.choice.carried and self.model.has_signs

    @property
    def masses(self) -> int:
        """How many columns come before those."""
        return self.folds * len(self.model.classes)

    @property
    def priors(self) -> int:
        """How many columns come before those."""
        return self.masses + self.folds * self.has_signs + self.model.choice.carried

    @property
    def columns(self) -> Columns:
        has_priors = self.model.choice.carried and self.model.spec.has_priors
        return Columns(self.priors + (len(self.model.classes) - 1) * has_priors)


@dataclass(frozen=True)
class _Region:
    """See `Region`."""

    session: Session

    def widen(self, ring: int, longest: int) -> int:
        self.session.run("learning/multipliers:analyze")
        return int(self.session.value("learning/multipliers:widen", ring=ring, longest=longest))

    def close(self, rings: int) -> None:
        self.session.run("learning/multipliers:close", rings=rings)

    def run(self, trial: Trial) -> tuple[Matrix, NDArray[np.bool_]]:
        scores, members = self.session.row("learning/multipliers:trial", **trial._asdict())
        return np.array(scores), np.array(members)
