"""Which rows an update leaves as they are, once it has solved the whole graph anew.

A stored row stays if it is as good an answer as an update in SQL must give.
"""

from typing import Any, NamedTuple

import numpy as np

from dbbp.database.session import Session
from dbbp.engines.memory import wire
from dbbp.engines.memory.linbp import System, sizes
from dbbp.engines.memory.wire import Array
from dbbp.limits import TIE, WIDEST_MARGIN
from dbbp.model.record import Model
from dbbp.spec.coupling import Matrix

_MOST_STEPS = 12
_SCORE_SHARE = 1 / 4
"""Of --within, by which a score may lag. It is in log-odds, so that is a share of the odds."""


def with_old_rows(
    session: Session, system: System, explicit: Matrix, solution: Matrix, goal: float
) -> Matrix:
    """The solution, with as many of the stored rows as leave every residual within the goal.

    Where an old row and a new one disagree, the new ones advance a step at a time.
    """
    ids, *columns = wire.read(session, "engines/memory:solution", ["i4", *["f8"] * len(solution.T)])
    old, roots = np.zeros_like(solution), np.sqrt(system.volumes)[:, None]
    old[ids - 1] = np.column_stack(columns)
    near = 2 * goal * roots[:, 0] / max(1 - np.abs(system.couplings).max(), 1e-3)
    # What is left in a component that has lost its labels could pass for a class.
    stays = (sizes(old - solution) <= near) & ((old == 0) == (solution == 0)).all(axis=1)
    for _ in range(_MOST_STEPS):
        mixed = np.where(stays[:, None], old, solution)
        is_off = sizes(explicit - roots * system.times(mixed / roots)) > goal
        is_off |= system.graph.times(is_off.astype(float), entries="ones") > 0
        if not (stays & is_off).any():
            return mixed
        stays &= ~is_off
    return solution


class Slack(NamedTuple):
    """How far stored beliefs and scores may be from those of the solve."""

    noise: float
    """The solver's own error, as algorithms/precision.sql has it."""
    score: float
    bound: Any
    """Under --within, the row of within/calls.sql that says how far a belief may lag."""

    @classmethod
    def of(cls, session: Session, model: Model, largest: float | None) -> "Slack":
        """After a solve that has set the bound. `largest` is the label's, if it had a tolerance."""
        tolerance, within = model.settings.tolerance, model.settings.within
        bound = session.row("within/calls:allow_lag") if within else None
        score = _SCORE_SHARE * within if bound else min(WIDEST_MARGIN, 1e4 * tolerance)
        return cls(10 * tolerance * (largest or 0), score, bound)

    def of_beliefs(self, vectors: Matrix, is_plain: Array, volumes: Array) -> Array:
        """In each class. A belief is plain if the solver resolved it, and it has no exponent."""
        size, bound = sizes(vectors), self.bound
        if bound is None:
            noise = is_plain * np.minimum(self.noise, WIDEST_MARGIN * size)
            return np.where(noise > TIE * size, noise, TIE * size)
        share = np.full(len(size), bound.lag)
        if bound.degree is not None:
            left = np.minimum(1 - np.sqrt(volumes / bound.degree), 2 * bound.lag)
            share = np.where(volumes > bound.degree, share, left)
        lag = np.minimum(bound.allowed * share, size / 20) / np.sqrt(vectors.shape[1])
        return np.where(is_plain & (size > 100 * bound.resolution), lag, TIE * size)
