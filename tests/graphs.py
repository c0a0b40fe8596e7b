"""Graphs for tests."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import dbbp
from tests.reference import Problem

ROOT = Path(__file__).parents[1]
TORUS = {name: ROOT / f"examples/torus/{name}.csv" for name in ("edges", "labels", "coupling")}


@dataclass
class Case:
    edges: list
    labels: list
    classes: list
    coupling: np.ndarray

    @property
    def sources(self):
        coupling = dbbp.Coupling.of(self.classes, self.coupling)
        return {"edges": self.edges, "labels": self.labels, "coupling": coupling}

    def problem(self, **settings):
        return Problem.of(self.edges, self.labels, self.classes, self.coupling, **settings)


def random_case(seed):
    """Three weighted components, the last without labels, and one labelled node without edges."""
    chance = np.random.default_rng(seed)
    classes = [f"c{number}" for number in range(2 + seed % 6)]
    pairs, labelled, first = set(), [1000], 0
    for component in range(3):
        size = int(chance.integers(3, 14))
        pairs |= {(first + int(chance.integers(n)), first + n) for n in range(1, size)}
        for _ in range(int(chance.integers(2 * size))):
            pairs.add(tuple(sorted((first + chance.choice(size, 2, replace=False)).tolist())))
        if component < 2:
            labelled += (first + chance.choice(size, 1 + size // 5, replace=False)).tolist()
        first += size
    edges = [(*pair, float(chance.uniform(0.2, 3))) for pair in sorted(pairs)]
    if seed % 2:
        labels = [(node, name, float(chance.normal())) for node in labelled for name in classes]
    else:
        labels = [(node, str(chance.choice(classes))) for node in labelled]
    affinities = chance.random((len(classes), len(classes)))
    return Case(edges, labels, classes, affinities + affinities.T)


def path(nodes, first=0):
    return [(node, node + 1) for node in range(first, first + nodes - 1)]


def diamonds(count, first=0, width=2):
    """Hubs joined by `width` parallel nodes, so that shortest paths multiply at every hub."""
    hubs = range(first, first + count * (width + 1), width + 1)
    return [
        edge
        for hub in hubs
        for side in range(hub + 1, hub + width + 1)
        for edge in ((hub, side), (side, hub + width + 1))
    ]


def grid(side):
    right = [(n, n + 1) for n in range(side * side) if n % side < side - 1]
    return right + [(n, n + side) for n in range(side * (side - 1))]


FIGURE_1C = np.array([[0.6, 0.3, 0.1], [0.3, 0.0, 0.7], [0.1, 0.7, 0.2]])


def planted(affinities, nodes, degree, share, seed=0):
    """Edges drawn by the classes' affinities, and the classes as labels and as held-out truth."""
    chance = np.random.default_rng(seed)
    classes = chance.integers(len(affinities), size=nodes)
    pairs = chance.integers(nodes, size=(nodes * degree * len(affinities), 2))
    kept = chance.random(len(pairs)) * affinities.max() < affinities[*classes[pairs].T]
    pairs = np.sort(pairs[kept & (pairs[:, 0] != pairs[:, 1])][: nodes * degree // 2])
    named = [(node, "abcdefg"[place]) for node, place in enumerate(classes)]
    given = round(nodes * share)
    return np.unique(pairs, axis=0).tolist(), named[:given], named[given:]


def shop(accounts=1500, seed=0):
    """Payments with three processors (0 to 2) and rings of fraudsters, who are 4% of the accounts.

    Gives the edges, the fraudsters, and each account's score from a mediocre risk model.
    """
    chance = np.random.default_rng(seed)
    rings = chance.permutation(np.arange(3, accounts))[: accounts // 250 * 10].reshape(-1, 10)
    payments = chance.integers(3, accounts, (3 * accounts, 2)).tolist()
    payments += [[node, node % 3] for node in range(3, accounts)]
    inside = [(a, b) for ring in rings.tolist() for a in ring for b in ring if a < b]
    payments += [pair for pair in inside if chance.random() < 0.4]
    frauds = set(rings.ravel().tolist())
    logits = [-3 + 1.5 * (node in frauds) + chance.normal() for node in range(accounts)]
    edges = sorted({(min(pair), max(pair)) for pair in payments if pair[0] != pair[1]})
    return (
        edges,
        frauds,
        {node: float(1 / (1 + np.exp(-logit))) for node, logit in enumerate(logits)},
    )
