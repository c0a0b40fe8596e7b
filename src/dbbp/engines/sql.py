"""The engine that leaves every edge in the server, and calls the model's own SQL functions."""

from collections.abc import Sequence

import numpy as np

from dbbp.database.session import Session
from dbbp.engines.interface import Solved, Walk
from dbbp.model.record import Model
from dbbp.spec.coupling import Matrix


class SqlEngine:
    """See `Engine`. For an update, it can start from the stored beliefs, and write the feed."""

    def __init__(
        self, session: Session, model: Model, *, warm: bool = False, update_id: int | None = None
    ) -> None:
        self.session, self._model = model.bind(session), model
        self._update = {"warm": warm, "update_id": update_id}

    def forget_graph(self) -> None:
        pass

    def solve(self, model: Model) -> Solved:
        return Solved(*self.session.row("engines/calls:solve", **self._update))

    def score(self, model: Model) -> None:
        self.session.run("engines/calls:score")

    def walk(self, normalized: bool, radius: float, steps: int, ids: Sequence[int]) -> Walk:
        walked = self.session.row(
            "engines/calls:chebyshev", normalized=normalized, radius=radius, steps=steps, ids=ids
        )
        terms = np.array(walked.terms).reshape(steps + 1, len(ids), -1)
        return Walk.of(self._model, terms, np.array(walked.mean), np.array(walked.sizes))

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
