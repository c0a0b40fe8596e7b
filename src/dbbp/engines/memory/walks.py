"""Auto's walks. Mirrors learning/walks.sql and paths.sql."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dbbp import log
from dbbp.engines.interface import Walk
from dbbp.engines.memory.adjacency import Adjacency
from dbbp.engines.memory.labels import Labels, Priors
from dbbp.engines.memory.wire import Array
from dbbp.model.record import Model
from dbbp.spec.coupling import Matrix


@dataclass(frozen=True)
class Walker:
    """Walks of one length on one model's graph."""

    model: Model
    graph: Adjacency
    radius: float
    steps: int

    def without_each(
        self, folds: Mapping[int, Sequence[int]], labels: Labels, priors: Priors
    ) -> dict[int, Walk]:
        """See `Engine.walk`. What no label affects is walked once for all folds."""
        model, count, walks = self.model, len(self.model.classes), {}
        volumes, carried = self.graph.volumes(model.settings.normalize), model.choice.carried
        rows = [np.array(ids) - 1 for ids in folds.values()]
        shared = np.zeros((self.graph.size, carried * (1 + count * model.spec.has_priors)))
        shared[:, :1] = 1
        if shared.shape[1] > 1:
            shared[priors.nodes, 1:] = priors.shares - priors.mean
        common = self._terms(shared, [0] * carried, np.concatenate([np.zeros(0, int), *rows]))
        for number, own in zip(folds, rows, strict=True):
            kept, has_signs = labels.folds != number, carried and model.has_signs
            beliefs = labels.beliefs[kept] / labels.spreads[kept].max()
            shares = beliefs + (1 - beliefs.sum(axis=1, keepdims=True)) / count
            start = np.ones((len(shares), count + has_signs))
            start[:, :count] = shares
            latest = np.zeros((self.graph.size, start.shape[1]))
            latest[labels.nodes[kept]] = start
            terms = self._terms(latest, [count] * has_signs, own)
            masses = terms[:, :, count] if has_signs else terms.sum(axis=2)
            terms = np.concatenate([terms[:, :, :count], common[:, : len(own)]], axis=2)
            walks[number] = Walk(terms, masses, shares.mean(axis=0), volumes[own])
            common = common[:, len(own) :]
        return walks

    def _terms(self, start: Matrix, unsigned: list[int], rows: Array) -> Matrix:
        volumes = self.graph.volumes(self.model.settings.normalize)[:, None]
        latest, previous, gains = start / np.sqrt(volumes), None, 1 / (self.radius * volumes)
        terms = [latest[rows]]
        for step in range(1, self.steps + 1):
            log.progress.debug("walking, step %d of %d", step, self.steps)
            following = self.graph.times(latest, unsigned) if start.size else latest
            following *= gains if previous is None else 2 * gains
            following -= 0 if previous is None else previous
            previous, latest = latest, following
            terms.append(latest[rows])
        scaled: Matrix = np.array(terms) * np.sqrt(volumes[rows])
        return scaled


def path_counts(graph: Adjacency, labels: Labels, longest: int) -> Matrix:
    """See `Engine.path_counts`."""
    count, has_class = labels.beliefs.shape[1], labels.places >= 0
    nodes, members = labels.nodes[has_class], np.eye(count)[labels.places[has_class]]
    latest = np.zeros((graph.size, count))
    latest[nodes], previous, counts = members, np.zeros_like(latest), []
    for step in range(1, longest + 1):
        back = (graph.fanouts - (step > 2))[:, None] * previous
        previous, latest = latest, graph.times(latest, entries="ones") - back
        counts.append(members.T @ latest[nodes])
    return np.array(counts)
