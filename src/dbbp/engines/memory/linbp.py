"""LinBP and LinBP*. Mirrors algorithms/algorithm1_linbp.sql and conjugate_gradients.sql.

As there, vectors are the beliefs over the root of each node's volume.
"""

from dataclasses import dataclass

import numpy as np

from dbbp import log
from dbbp.engines.memory.adjacency import Adjacency
from dbbp.engines.memory.wire import Array
from dbbp.limits import NEGLIGIBLE, SPARSE_SHARE, TIE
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
            weights = 1.0 if graph.weights is None else graph.weights[places]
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
        gains = self.couplings / volumes
        diagonal = None if self.echoes is None else 1 + self.couplings**2 * self.echoes[:, None]

        def inner(x: Matrix, y: Matrix) -> float:
            return float(np.einsum("ij,ij->", np.multiply(x, volumes, out=scratch), y))

        energy, history = inner(residuals, residuals), [float((roots * sizes(residuals)).max())]
        while history[-1] > goal and len(history) <= most:
            done = np.log(history[0] / history[-1]) / np.log(history[0] / goal)
            log.progress.debug("round %d, about %d%% done", len(history), max(0, 100 * done))
            image = self.graph.times(direction, self.unsigned)
            image *= gains
            np.subtract(direction if diagonal is None else diagonal * direction, image, out=image)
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
