"""Trials of multipliers. Mirrors learning/multipliers.sql."""

import numpy as np

from dbbp.database.session import Session
from dbbp.engines.interface import Trial
from dbbp.engines.memory import wire
from dbbp.engines.memory.adjacency import Adjacency
from dbbp.engines.memory.links import Links
from dbbp.engines.memory.wire import Array
from dbbp.limits import FOLDS
from dbbp.spec.coupling import Matrix


class MemoryRegion:
    """See `Region`."""

    def __init__(self, session: Session, links: Links, classes: list[str]) -> None:
        ids, places, folds = wire.read(session, "engines/memory:judged", ["i4"] * 3, names=classes)
        self._judged, self._places, self._folds = ids - 1, places - 1, folds - 1
        self._links, self._classes = links, classes
        self._rings = np.full(links.entries.size, -1)
        self._rings[self._judged] = 0
        self._ties = np.zeros(links.entries.size, int)

    def widen(self, ring: int, longest: int) -> int:
        entries, rings = self._links.entries, self._rings
        owners, places = entries.edges_of(
            np.flatnonzero((rings == ring - 1) & (entries.fanouts <= longest))
        )
        near = entries.neighbours[places]
        is_first = (np.diff(near, prepend=-1) != 0) | (np.diff(owners, prepend=-1) != 0)
        self._ties = ties = np.bincount(near[is_first], minlength=entries.size)
        rings[(rings < 0) & (ties > 0)] = ring
        return int(ties[(rings == ring - 1) | ((rings == ring) & (ties > 1))].sum())

    def close(self, rings: int) -> None:
        entries, relations = self._links
        nodes = np.flatnonzero((self._rings >= 0) & ((self._rings < rings) | (self._ties > 1)))
        owners, places = entries.edges_of(nodes)
        self._degrees = np.zeros((len(nodes), relations.max(initial=0) + 1))
        cells = np.searchsorted(nodes, owners), relations[places]
        np.add.at(self._degrees, cells, entries.weights_at(places))
        inside, places = entries.among(nodes)
        self._inside = Links(inside, relations[places])
        self._slots = np.searchsorted(nodes, self._judged)

    def run(self, trial: Trial) -> tuple[Matrix, Array]:
        volumes = self._degrees @ np.abs(trial.multipliers[: self._degrees.shape[1]])
        volumes = np.where(volumes > 0, volumes, 1)[:, None]
        is_label, members = self._places >= 0, self._places == self._classes.index(trial.class_name)
        explicit = np.zeros((len(volumes), FOLDS + 1))
        explicit[:, FOLDS] = 1
        for fold in range(FOLDS):
            known = is_label & (self._folds != fold)
            share = members[known].mean() if known.any() and not members[is_label].all() else 0
            explicit[self._slots[known], fold] = members[known].astype(float) - share
        explicit /= np.sqrt(volumes)
        entries, latest = self._inside.entries, explicit
        graph = Adjacency(
            entries.fanouts, entries.neighbours, self._inside.terms(trial.multipliers)
        )
        for _ in range(trial.rounds):
            latest = explicit + trial.strength * graph.times(latest, [FOLDS]) / volumes
        scores = latest[self._slots, self._folds] / latest[self._slots, FOLDS]
        turns = np.where(members, np.cumsum(members), np.cumsum(~members))
        return scores[turns <= trial.most], members[turns <= trial.most]
