"""LinBP and LinBP*. Mirrors algorithm1_linbp.sql, conjugate_gradients.sql and kernels/leaves.sql.

As there, vectors are the beliefs over the root of each node's volume.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dbbp import log
from dbbp.engines.memory.adjacency import Adjacency
from dbbp.engines.memory.wire import Array
from dbbp.limits import LEAF_SHARE, NEGLIGIBLE, SPARSE_SHARE, TIE
from dbbp.spec.coupling import Matrix


def sizes(vectors: Matrix) -> Array:
    """The largest absolute value in each row. Going by columns is several times faster."""
    largest: Array = np.abs(vectors[:, 0])
    for column in vectors.T[1:]:
        np.maximum(largest, np.abs(column), out=largest)
    return largest


@dataclass(frozen=True)
class System:
    """The equations of one solve."""

    graph: Adjacency
    couplings: Matrix
    volumes: Array
    echoes: Array | None
    """D, or None for LinBP*."""
    unsigned: list[int]
    """The columns that ignore the signs of edges."""
    own_terms: Matrix | None = None
    """In a core, the matrix's diagonal."""

    def times(self, x: Matrix) -> Matrix:
        """The matrix of Eq. 11, times x."""
        image = self.graph.times(x, self.unsigned)
        image *= self._gains
        return np.subtract(x if self._diagonal is None else self._diagonal * x, image, out=image)

    @cached_property
    def _gains(self) -> Matrix:
        return self.couplings / self.volumes[:, None]

    @cached_property
    def _diagonal(self) -> Matrix | None:
        if self.echoes is None:
            return self.own_terms
        return 1 + self.couplings**2 * self.echoes[:, None]

    def iterate(self, explicit: Matrix, rounds: int) -> tuple[Matrix, Array, float]:
        """Algorithm 1. Gives B, which nodes it has reached, and the last round's largest change."""
        beliefs, size, change = explicit, sizes(explicit), 0.0
        for number in range(1, rounds + 1):
            log.progress.debug("round %d of %d", number, rounds)
            sums = self.graph.times(np.column_stack([beliefs, size]), [-1]) / self.volumes[:, None]
            echoed = 0 if self.echoes is None else self.couplings * self.echoes[:, None] * beliefs
            updated = explicit + self.couplings * (sums[:, :-1] - echoed)
            if not np.isfinite(updated).all():
                raise OverflowError
            change = float((sizes(updated - beliefs) * np.sqrt(self.volumes)).max())
            mass, size = np.abs(self.couplings).max() * sums[:, -1], sizes(updated)
            is_clear = size > np.maximum(TIE * mass, NEGLIGIBLE)
            is_tie = (mass > 0) & (size <= TIE * mass)
            beliefs = (updated + NEGLIGIBLE - NEGLIGIBLE) * is_clear[:, None]
            size = np.where(is_clear, size, NEGLIGIBLE * is_tie)
        return beliefs, size > 0, change

    def head_start(self, residuals: Matrix, labelled: Array, components: int) -> Matrix:
        """The start of kernels/head_start.sql, which is taken from these residuals."""
        graph, start, degrees = self.graph, np.zeros_like(residuals), self.graph.degrees
        if graph.fanouts[labelled].sum() <= SPARSE_SHARE * len(graph.neighbours):
            senders, places = graph.edges_of(labelled)
            weights = graph.weights_at(places)
            for column in [*range(components), *self.unsigned[:1]]:
                start[labelled, column] = residuals[labelled, column]
                residuals[labelled, column] = 0
                sent = start[senders, column] * (weights if column < components else abs(weights))
                sums = np.bincount(graph.neighbours[places], sent, graph.size)
                residuals[:, column] += self.couplings[column] * sums / self.volumes
        for column in self.unsigned:
            mean = (degrees > 0) * (degrees @ residuals[:, column] / degrees.sum())
            start[:, column] += mean / (1 - self.couplings[column])
            residuals[:, column] -= mean
        return start

    def solve(self, beliefs: Matrix, residuals: Matrix, goal: float, most: int) -> list[float]:
        """Conjugate gradients, on both arrays in place. Gives the residuals from first to last."""
        roots, volumes = np.sqrt(self.volumes), self.volumes[:, None]
        direction, scratch = residuals.copy(), np.empty_like(residuals)

        def inner(x: Matrix, y: Matrix) -> float:
            return float(np.einsum("ij,ij->", np.multiply(x, volumes, out=scratch), y))

        energy, history = inner(residuals, residuals), [float((roots * sizes(residuals)).max())]
        while history[-1] > goal and len(history) <= most:
            done = np.log(history[0] / history[-1]) / np.log(history[0] / goal)
            log.progress.debug("round %d, about %d%% done", len(history), max(0, 100 * done))
            image = self.times(direction)
            if (curvature := inner(direction, image)) <= 0:  # epsilon is past the bound
                history.append(history[-1])
                break
            step, last_energy = energy / curvature, energy
            beliefs += np.multiply(direction, step, out=scratch)
            residuals -= np.multiply(image, step, out=image)
            energy = inner(residuals, residuals)
            history.append(float((roots * sizes(residuals)).max()))
            direction *= energy / last_energy
            direction += residuals
        return history

    def solve_core(self, beliefs: Matrix, residuals: Matrix, goal: float, most: int) -> list[float]:
        """The same for LinBP*, with the leaves solved into their neighbours if there are many."""
        graph, volumes, couplings = self.graph, self.volumes, self.couplings
        leaves = np.flatnonzero(graph.fanouts == 1)
        if len(leaves) < LEAF_SHARE * graph.size:
            return self.solve(beliefs, residuals, goal, most)
        leaves = leaves[graph.fanouts[graph.neighbours[graph.starts[leaves]]] > 1]
        parents, weights = (
            graph.neighbours[graph.starts[leaves]],
            graph.weights_at(graph.starts[leaves]),
        )
        gains = couplings * weights[:, None]
        gains[:, self.unsigned] = couplings[self.unsigned] * np.abs(weights)[:, None]
        is_core = graph.fanouts > 0
        is_core[leaves] = False
        core = np.flatnonzero(is_core)
        hanging = np.bincount(parents, weights**2 / volumes[leaves], graph.size)[core]
        scales = np.maximum(volumes[core] - max(couplings**2) * hanging, volumes[core] / 100)
        own_terms = (volumes[core, None] - couplings**2 * hanging[:, None]) / scales[:, None]
        arrived = [np.bincount(parents, x, graph.size)[core] for x in (gains * residuals[leaves]).T]
        left = (residuals[core] * volumes[core, None] + np.column_stack(arrived)) / scales[:, None]

        system = System(graph.among(core)[0], couplings, scales, None, self.unsigned, own_terms)
        found = np.zeros_like(left)
        history = system.solve(found, left, goal, most)
        residuals[core] = found
        residuals[leaves] += gains / volumes[leaves, None] * residuals[parents]
        beliefs += residuals
        residuals[:] = 0
        residuals[core] = left * (scales / volumes[core])[:, None]
        return history
