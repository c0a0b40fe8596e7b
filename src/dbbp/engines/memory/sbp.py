"""Algorithm 2. Mirrors algorithms/algorithm2_sbp.sql, kernels/push.sql and kernels/levels.sql."""

from dataclasses import dataclass

import numpy as np

from dbbp import log
from dbbp.engines.memory.adjacency import Adjacency, blocks
from dbbp.engines.memory.linbp import sizes
from dbbp.engines.memory.wire import Array
from dbbp.limits import ROUNDING, TIE
from dbbp.spec.coupling import Matrix

_NO_EXPONENT = -(2**62)
"""Of a vector of zeros."""
_EDGES_AT_A_TIME = 1_000_000


@dataclass(frozen=True)
class Reached:
    """A row for every node. Its belief is its vector, in the eigenbasis, times 2 ^ exponent."""

    geodesics: Array
    """-1 for a node that is not reached."""
    vectors: Matrix
    exponents: Array

    @classmethod
    def at_level_zero(cls, size: int, nodes: Array, vectors: Matrix) -> "Reached":
        """These nodes, and no other yet."""
        found = cls(
            np.full(size, -1, np.int32), np.zeros((size, vectors.shape[1])), np.zeros(size, int)
        )
        found.add(nodes, 0, vectors, 0)
        return found

    def add(self, nodes: Array, level: int, vectors: Matrix, exponents: Array | int) -> None:
        """Give these nodes their beliefs, with vectors of a moderate size."""
        size = sizes(vectors)
        shifts = np.zeros(len(nodes), int)
        if (is_extreme := (size > 2.0**64) | ((size < 2.0**-64) & (size > 0))).any():
            shifts[is_extreme] = 128 * np.round(np.log2(size[is_extreme]) / 128)
            vectors = np.ldexp(vectors, -shifts[:, None])
        self.geodesics[nodes], self.vectors[nodes] = level, vectors
        self.exponents[nodes] = np.where(size > 0, exponents + shifts, _NO_EXPONENT)


def single_pass(graph: Adjacency, couplings: Matrix, volumes: Array, reached: Reached) -> int:
    """From level 0, reach all the others. Gives the last level."""
    scales, geodesics = 1 / np.sqrt(volumes), reached.geodesics
    senders, level = np.flatnonzero(geodesics == 0), 0
    edges_left = len(graph.neighbours)
    while True:
        sent_edges = int(graph.fanouts[senders].sum())
        edges_left -= sent_edges
        if not (edges_left and sent_edges):
            return level
        if 8 * sent_edges > edges_left + graph.size:  # cheaper than finding the senders' neighbours
            candidates = np.flatnonzero(geodesics < 0)
        else:
            near = graph.neighbours[graph.edges_of(senders)[1]]
            candidates = np.unique(near[geodesics[near] < 0])
        starts = np.concatenate([[0], np.cumsum(graph.fanouts[candidates], dtype=np.int64)])
        parts = [candidates]
        if starts[-1] > _EDGES_AT_A_TIME:
            parts = [candidates[first:end] for first, end in blocks(starts, _EDGES_AT_A_TIME)]
        senders = np.concatenate(
            [_receive(graph, couplings, scales, reached, p, level) for p in parts]
        )
        if not len(senders):
            return level
        level += 1
        if level < 100 or level % 1000 == 0:
            log.progress.debug("level %d", level)


def _receive(
    graph: Adjacency, couplings: Matrix, scales: Array, reached: Reached, nodes: Array, level: int
) -> Array:
    """Lines 4-5: those of these nodes that have a neighbour at this level get the next."""
    targets, places = graph.edges_of(nodes)
    is_parent = reached.geodesics[graph.neighbours[places]] == level
    targets, places = targets[is_parent], places[is_parent]
    if not len(targets):
        return nodes[:0]
    parents = graph.neighbours[places]
    firsts = np.flatnonzero(np.diff(targets, prepend=-1))
    weights = scales[parents] * (1 if graph.weights is None else graph.weights[places])
    exponents = reached.exponents[parents]
    highest = np.maximum.reduceat(exponents, firsts)
    if exponents.min() < exponents.max():
        gaps = exponents - np.repeat(highest, np.diff(firsts, append=len(targets)))
        weights = np.where(gaps >= -512, np.ldexp(weights, np.maximum(gaps, -512)), 0)
    sent = reached.vectors[parents] * weights[:, None]
    sums, mass = np.add.reduceat(sent, firsts), np.add.reduceat(sizes(sent), firsts)
    is_kept = (np.abs(sums) > ROUNDING * mass[:, None]) & (sizes(sums) > TIE * mass)[:, None]
    children: Array = targets[firsts]
    reached.add(children, level + 1, couplings * sums * scales[children, None] * is_kept, highest)
    return children
