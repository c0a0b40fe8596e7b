"""The engine that leaves every edge in the server, and calls the model's own SQL functions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbbp.coupling import Matrix
from dbbp.database.session import Session
from dbbp.engines.interface import Solved, Walk
from dbbp.model import Model


class SqlEngine:
    """See `Engine`."""

    def __init__(self, session: Session, model: Model) -> None:
        self.session, self._model = model.bind(session), model

    def forget_graph(self) -> None:
        pass

    def solve(self, model: Model, *, warm: bool = False, update_id: int | None = None) -> Solved:
        return Solved(*self.session.row("calls:solve", warm=warm, update_id=update_id))

    def score(self, model: Model) -> None:
        self.session.run("calls:score")

    def walk(self, normalized: bool, radius: float, steps: int, ids: Sequence[int]) -> Walk:
        walked = self.session.row(
            "calls:chebyshev", normalized=normalized, radius=radius, steps=steps, ids=ids
        )
        terms = np.array(walked.terms).reshape(steps + 1, len(ids), -1)
        return self._walk_of(terms, np.array(walked.mean), np.array(walked.sizes))

    def _walk_of(self, terms: Matrix, mean: Matrix, volumes: Matrix) -> Walk:
        if self._model.carried and self._model.relations:  # with signs, the mass has its own column
            return Walk(terms[:, :, :-1], terms[:, :, -1], mean, volumes)
        return Walk(terms, terms[:, :, : len(mean)].sum(axis=2), mean, volumes)

    def try_multipliers(
        self, multipliers: Sequence[float], class_name: str, strength: float, rounds: int, most: int
    ) -> tuple[Matrix, NDArray[np.bool_]]:
        values = {"class_name": class_name, "strength": strength, "rounds": rounds, "most": most}
        found = self.session.row("calls:try_multipliers", multipliers=list(multipliers), **values)
        return np.array(found.scores), np.array(found.members)

    def path_counts(self, longest: int) -> Matrix:
        return np.array(self.session.value("calls:path_counts", longest=longest))

    def spectral_radius(
        self, normalized: bool, t: float, signed: bool, upper_only: bool = False
    ) -> tuple[float, float]:
        values = {"normalized": normalized, "t": t, "signed": signed, "upper_only": upper_only}
        found = self.session.row("calls:spectral_radius", **values)
        return found.radius, found.error

    def norms(self, normalized: bool) -> tuple[float, ...]:
        return tuple(self.session.row("calls:norms", normalized=normalized))

    def is_bipartite(self, most_components: int) -> bool:
        return bool(self.session.value("calls:is_bipartite", most_components=most_components))

    def explain(
        self, node_id: int, place: int, most: int, most_paths: int, whole: bool | None
    ) -> list[Any]:
        values = {"id": node_id, "place": place, "most": most, "most_paths": most_paths}
        whole = whole if self._model.format > 1 else None
        return self.session.rows("insight/calls:explain", **values, whole=whole)
