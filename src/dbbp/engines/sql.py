"""The engine that leaves every edge in the server, and calls the model's own SQL functions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbbp.coupling import Matrix
from dbbp.database.session import Session
from dbbp.engines.interface import Solved, Walk
from dbbp.model import Model


@dataclass(frozen=True)
class SqlEngine:
    """See `Engine`."""

    session: Session

    def solve(self, model: Model, *, warm: bool = False, update_id: int | None = None) -> Solved:
        return Solved(*self.session.row("calls:solve", warm=warm, update_id=update_id))

    def walk(self, normalized: bool, radius: float, steps: int, ids: Sequence[int]) -> Walk:
        walked = self.session.row(
            "calls:chebyshev", normalized=normalized, radius=radius, steps=steps, ids=ids
        )
        terms = np.array(walked.terms).reshape(steps + 1, len(ids), -1)
        return Walk(terms, np.array(walked.mean), np.array(walked.sizes))

    def path_counts(self, longest: int) -> Matrix:
        return np.array(self.session.value("calls:path_counts", longest=longest))

    def spectral_radius(self, normalized: bool, t: float) -> tuple[float, float]:
        found = self.session.row("calls:spectral_radius", normalized=normalized, t=t)
        return found.radius, found.error

    def norms(self, normalized: bool) -> tuple[float, float]:
        found = self.session.row("calls:norms", normalized=normalized)
        return found.adjacency_norm, found.echo_norm

    def explain(self, node_id: int, place: int, most: int, most_paths: int) -> list[Any]:
        return self.session.rows(
            "insight/calls:explain", id=node_id, place=place, most=most, most_paths=most_paths
        )
