"""Writes a result into a model's tables. Mirrors kernels/store.sql, signals.sql and readout.sql."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dbbp.coupling import Matrix
from dbbp.engines.memory import wire
from dbbp.engines.memory.graph import Graph
from dbbp.engines.memory.labels import Labels, Priors
from dbbp.engines.memory.linbp import sizes
from dbbp.engines.memory.sbp import Reached
from dbbp.engines.memory.wire import Array
from dbbp.learning.readout import Readout
from dbbp.learning.signals import Signals
from dbbp.limits import TIE, WHOLE_UNIT
from dbbp.model import Model

_BLOCK = 10_000
"""Nodes at a time: the server takes one block while the next is made."""


@dataclass(frozen=True)
class Result:
    """All that a solve found, with a row for every node."""

    model: Model
    graph: Graph
    labels: Labels
    priors: Priors
    centre: Matrix | None
    reached: Reached
    solution: Matrix | None
    """LinBP's fixed point, with all that is carried."""

    def solution_rows(self) -> Iterator[Array]:
        """For the table of that name."""
        if self.solution is not None:
            for nodes in _blocks(sizes(self.solution) > 0):
                yield wire.rows(nodes + 1, self.solution[nodes])

    def belief_rows(self) -> Iterator[Array]:
        """For the table of that name."""
        for nodes in _blocks(self.reached.geodesics >= 0):
            vectors, tops = self._by_class(nodes)
            for rows, top in _by_length(tops):
                has_size = sizes(vectors[rows]) > 0
                for part, is_sized in ((has_size, True), (~has_size, False)):
                    some = nodes[rows][part]
                    exponents = self.reached.exponents[some] if is_sized else None
                    geodesics = self.reached.geodesics[some]
                    yield wire.rows(some + 1, geodesics, exponents, vectors[rows][part], top[part])

    def score_rows(self, readout: Readout) -> Iterator[Array]:
        """For the table of that name."""
        size = self.graph.size
        is_labelled, prior_rows = np.zeros(size, bool), np.full(size, -1)
        is_labelled[self.labels.nodes] = True
        prior_rows[self.priors.nodes] = np.arange(len(self.priors.nodes))
        for nodes in _blocks((self.graph.fanouts > 0) | is_labelled | (prior_rows >= 0)):
            vectors, tops = self._by_class(nodes)
            is_reached = self.reached.geodesics[nodes] >= 0
            logits = readout.logits(self._signals(nodes, vectors, prior_rows[nodes], readout.base))
            scores, chances = _log_odds(logits), readout.probabilities(logits)
            chosen = (chances * readout.favour).argmax(axis=1)[:, None] == np.arange(tops.shape[1])
            chosen &= (is_reached | (prior_rows[nodes] >= 0))[:, None]
            tops = np.where(is_labelled[nodes, None], tops & is_reached[:, None], chosen)
            for rows, top in _by_length(tops & readout.decides):
                yield wire.rows(
                    nodes[rows] + 1,
                    scores[rows] if readout.ranks else None,
                    chances[rows] if readout.calibrated else None,
                    top if top.shape[1] else None,
                )

    def _by_class(self, nodes: Array) -> tuple[Matrix, Array]:
        """These nodes' vectors, and which classes are at their top."""
        basis = self.model.coupling.basis
        by_class = np.einsum("cj,nj->cn", basis, self.reached.vectors[nodes], order="C")
        cuts = by_class.max(axis=0) - TIE * np.abs(by_class).max(axis=0)
        return by_class.T, (by_class >= cuts).T

    def _signals(self, nodes: Array, vectors: Matrix, prior_rows: Array, base: Matrix) -> Signals:
        model, unit, count = self.model, self.labels.unit or 1.0, vectors.shape[1]
        with np.errstate(over="ignore"):
            exponents = np.clip(self.reached.exponents[nodes], -5000, 5000)
            belief = np.clip(np.ldexp(vectors, exponents[:, None]), -1e100, 1e100) / unit
        prior = np.tile(self.priors.mean, (len(nodes), 1))
        prior[prior_rows >= 0] = self.priors.shares[prior_rows[prior_rows >= 0]]
        taken, ones, spread = base, np.ones(len(nodes)), np.zeros_like(belief)
        mass, whole, volume = sizes(belief), ones, ones
        if model.carried:
            basis = model.coupling.basis
            taken = np.full(count, 1 / count) + (
                0 if self.centre is None else basis @ self.centre / unit
            )
            if model.settings.normalize:
                volume = np.where(self.graph.fanouts[nodes] > 0, self.graph.degrees[nodes], 1)
            mass = 0 * ones
        if model.carried and self.solution is not None:
            solved = self.solution[nodes] / unit
            mass = np.maximum(solved[:, count - 1], 0)
            whole = np.maximum(solved[:, count] / WHOLE_UNIT, 1e-9)
            if "priors" in model.sources:
                spread = solved[:, count + 1 :] @ basis.T - prior + self.priors.mean
        taken, fanout = (
            np.broadcast_to(taken, belief.shape),
            self.graph.fanouts[nodes].astype(float),
        )
        return Signals(belief, taken, mass, whole, prior, spread, fanout, volume)


def _blocks(is_wanted: Array) -> Iterator[Array]:
    nodes = np.flatnonzero(is_wanted).astype(np.int32)
    return (nodes[start : start + _BLOCK] for start in range(0, len(nodes), _BLOCK))


def _by_length(tops: Array) -> Iterator[tuple[Array, Array]]:
    """The rows that have equally many top classes, with the positions of those."""
    counts = tops.sum(axis=1)
    for count in np.flatnonzero(np.bincount(counts)):
        rows = np.flatnonzero(counts == count)
        yield rows, (np.nonzero(tops[rows])[1] + 1).astype(np.int16).reshape(len(rows), count)


def _log_odds(logits: Matrix) -> Matrix:
    """Of each class against the rest. The highest is summed apart, so that it keeps its digits."""
    gaps = np.ascontiguousarray(logits.T)
    gaps = gaps - gaps.max(axis=0)
    raised, is_highest = np.exp(np.maximum(gaps, -200)), gaps == 0
    others = is_highest.sum(axis=0) - 1 + np.where(is_highest, 0, raised).sum(axis=0)
    odds: Matrix = gaps - np.log(np.where(is_highest, others, 1 + others - raised))
    return odds.T
