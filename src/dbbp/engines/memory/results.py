"""The rows of a result. Mirrors kernels/store.sql, readout/signals.sql and weights.sql."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dbbp.engines.memory.adjacency import Adjacency
from dbbp.engines.memory.labels import Labels, Priors
from dbbp.engines.memory.linbp import sizes
from dbbp.engines.memory.sbp import Reached
from dbbp.engines.memory.sparing import Slack
from dbbp.engines.memory.store import Block, nothing
from dbbp.engines.memory.wire import Array
from dbbp.limits import TIE, WHOLE_UNIT
from dbbp.model.record import Model
from dbbp.readout.signals import Signals
from dbbp.readout.weights import Readout
from dbbp.spec.coupling import Matrix

_BLOCK = 10_000
"""Nodes at a time."""


@dataclass(frozen=True)
class Result:
    """All that a solve found, with a row for every node."""

    model: Model
    graph: Adjacency
    labels: Labels
    priors: Priors
    centre: Matrix | None
    reached: Reached
    solution: Matrix | None
    """LinBP's fixed point, with all that is carried."""
    slack: Slack | None = None
    """In an update, which writes only the rows that have moved."""

    def solutions(self, solution: Matrix | None) -> Iterator[Block]:
        """For the table solution, which may have kept some of its rows."""
        for nodes in self._blocks():
            vectors = np.zeros((len(nodes), 1)) if solution is None else solution[nodes]
            slack = np.zeros(len(nodes)) if self.slack else None
            yield Block(int(nodes[0]), sizes(vectors) > 0, {"vector": vectors}, slack)

    def beliefs(self) -> Iterator[Block]:
        """For the table beliefs."""
        volumes = self.graph.volumes(self.model.settings.normalize)
        for nodes in self._blocks():
            (vectors, tops), geodesics = self._by_class(nodes), self.reached.geodesics[nodes]
            exponents = np.where(
                sizes(vectors) > 0, self.reached.exponents[nodes], nothing(np.int64)
            )
            columns: dict[str, Array | None] = {"geodesic": geodesics, "exponent": exponents}
            columns |= {"vector": vectors, "top": _places(tops)}
            is_plain = (geodesics == 0) & (exponents == 0)
            slack = self.slack.of_beliefs(vectors, is_plain, volumes[nodes]) if self.slack else None
            yield Block(int(nodes[0]), geodesics >= 0, columns, slack)

    def scores(self, readout: Readout, muted: Array) -> Iterator[Block]:
        """For the table scores. The `muted` nodes have edges, but none that counts."""
        size = self.graph.size
        is_labelled, prior_rows = np.zeros(size, bool), np.full(size, -1)
        is_labelled[self.labels.nodes] = True
        prior_rows[self.priors.nodes] = np.arange(len(self.priors.nodes))
        is_wanted = (self.graph.fanouts > 0) | is_labelled | (prior_rows >= 0)
        is_wanted[muted] = True
        for nodes in self._blocks():
            vectors, tops = self._by_class(nodes)
            is_reached = self.reached.geodesics[nodes] >= 0
            logits = readout.logits(self._signals(nodes, vectors, prior_rows[nodes], readout.base))
            chances = readout.probabilities(logits)
            chosen = (chances * readout.favour).argmax(axis=1)[:, None] == np.arange(tops.shape[1])
            chosen &= (is_reached | (prior_rows[nodes] >= 0))[:, None]
            tops = np.where(is_labelled[nodes, None], tops & is_reached[:, None], chosen)
            columns = {
                "score": _log_odds(logits) if readout.ranks else None,
                "probability": chances if readout.calibrated else None,
                "top": _places(tops) if readout.decides else None,
            }
            slack = np.full(len(nodes), self.slack.score) if self.slack else None
            yield Block(int(nodes[0]), is_wanted[nodes], columns, slack)

    def _blocks(self) -> Iterator[Array]:
        size = self.graph.size
        return (np.arange(first, min(first + _BLOCK, size)) for first in range(0, size, _BLOCK))

    def _by_class(self, nodes: Array) -> tuple[Matrix, Array]:
        """These nodes' vectors, and which classes are at their top."""
        basis = self.model.choice.coupling.basis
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
        if model.choice.carried:
            basis = model.choice.coupling.basis
            taken = np.full(count, 1 / count) + (
                0 if self.centre is None else basis @ self.centre / unit
            )
            if model.settings.normalize:
                volume = np.where(self.graph.fanouts[nodes] > 0, self.graph.degrees[nodes], 1)
            mass = 0 * ones
        if model.choice.carried and self.solution is not None:
            solved = self.solution[nodes] / unit
            mass = np.maximum(solved[:, count - 1], 0)
            whole = np.maximum(solved[:, count] / WHOLE_UNIT, 1e-9)
            if model.spec.has_priors:
                spread = solved[:, count + 1 :] @ basis.T - prior + self.priors.mean
        taken, fanout = (
            np.broadcast_to(taken, belief.shape),
            self.graph.fanouts[nodes].astype(float),
        )
        return Signals(belief, taken, mass, whole, prior, spread, fanout, volume)


def _places(tops: Array) -> Array:
    """The positions of the top classes, from 1."""
    return np.where(tops, np.arange(1, tops.shape[1] + 1), nothing(np.int16)).astype(np.int16)


def _log_odds(logits: Matrix) -> Matrix:
    """Of each class against the rest. The highest is summed apart, so that it keeps its digits."""
    gaps = np.ascontiguousarray(logits.T)
    gaps = gaps - gaps.max(axis=0)
    raised, is_highest = np.exp(np.maximum(gaps, -200)), gaps == 0
    others = is_highest.sum(axis=0) - 1 + np.where(is_highest, 0, raised).sum(axis=0)
    odds: Matrix = gaps - np.log(np.where(is_highest, others, 1 + others - raised))
    return odds.T
