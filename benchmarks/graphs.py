"""The workloads: the paper's Kronecker graphs, grids, paths, and graphs from a data folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse
from numpy.typing import NDArray

from dbbp import Coupling

FIGURE_6B = Coupling.of("123", [[10, -4, -6], [-4, 7, -3], [-6, -3, 9]])
LABELLED_SHARE = 0.05


@dataclass(frozen=True)
class Workload:
    """Nodes are 0 to nodes - 1. Edges are listed once; labels are (node, class, belief)."""

    name: str
    nodes: int
    edges: NDArray[np.int32]
    labels: list[tuple[int, str, float]]
    coupling: Coupling = FIGURE_6B

    @property
    def entries(self) -> int:
        """The entries of A, which is how the paper counts edges."""
        return 2 * len(self.edges)


def soft_labels(
    nodes: NDArray[np.int64], chance: np.random.Generator
) -> list[tuple[int, str, float]]:
    """Section 7: two beliefs from -0.1, -0.09, ..., 0.1, and the third their negative sum."""
    drawn = chance.integers(-10, 11, (len(nodes), 2))
    drawn[~drawn.any(axis=1), 0] = 1  # all zeros would be no label
    beliefs = np.column_stack([drawn, -drawn.sum(axis=1)]) / 100
    return [
        (node, name, belief)
        for node, row in zip(nodes.tolist(), beliefs.tolist(), strict=True)
        for name, belief in zip(FIGURE_6B.classes, row, strict=True)
    ]


def labelled(name: str, nodes: int, edges: NDArray[np.int32], share: float) -> Workload:
    """A graph with the paper's coupling and random labels."""
    chance = np.random.default_rng(nodes)
    chosen = chance.choice(nodes, max(1, round(share * nodes)), replace=False)
    return Workload(name, nodes, edges, soft_labels(chosen, chance), FIGURE_6B)


def kronecker(number: int, share: float = LABELLED_SHARE) -> Workload:
    """Graph #number of Fig. 6a: the (number + 4)-th Kronecker power of the three-node star."""
    star = scipy.sparse.coo_array(np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0]], dtype=np.int8))
    power = star
    for _ in range(number + 3):
        power = scipy.sparse.kron(power, star, format="coo")
    once = power.row < power.col
    edges = np.column_stack([power.row[once], power.col[once]]).astype(np.int32)
    return labelled(f"Kronecker #{number}", power.shape[0], edges, share)


def grid(side: int) -> Workload:
    """A square grid: a high diameter, and no two nodes alike."""
    ids = np.arange(side * side, dtype=np.int32).reshape(side, side)
    across = np.column_stack([ids[:, :-1].ravel(), ids[:, 1:].ravel()])
    down = np.column_stack([ids[:-1].ravel(), ids[1:].ravel()])
    return labelled(f"grid {side}×{side}", side * side, np.vstack([across, down]), LABELLED_SHARE)


def scattered(nodes: int, degree: int) -> Workload:
    """A ring with random chords: no two nodes alike, and no locality."""
    ring = np.column_stack([np.arange(nodes), np.roll(np.arange(nodes), 1)])
    chords = np.random.default_rng(degree).integers(nodes, size=(nodes * (degree - 2) // 2, 2))
    edges = np.unique(np.sort(np.vstack([ring, chords[chords[:, 0] != chords[:, 1]]])), axis=0)
    return labelled(f"random, degree {degree}", nodes, edges.astype(np.int32), LABELLED_SHARE)


def communities(nodes: int, edges: int) -> tuple[NDArray[np.int64], ...]:
    """Sources, targets, each node's class and the labelled nodes. Degrees follow a power law."""
    chance = np.random.default_rng(nodes)
    ranks = (nodes * chance.random((2, edges)) ** 2).astype(np.int64)
    stays = chance.random(edges) < 0.5
    ranks[1, stays] = (ranks[1] - ranks[1] % 3 + ranks[0] % 3)[stays] % nodes
    known = chance.choice(nodes, round(LABELLED_SHARE * nodes), replace=False)
    return *ranks[:, ranks[0] != ranks[1]], np.arange(nodes) % 3, known


def path(nodes: int) -> Workload:
    """A path with one label, at its end."""
    ids = np.arange(nodes, dtype=np.int32)
    return Workload(
        f"path {nodes}", nodes, np.column_stack([ids[:-1], ids[1:]]), [(0, "1", 1.0)], FIGURE_6B
    )


def from_folder(folder: Path) -> Workload:
    """A folder with edges.csv[.gz] and labels.csv, under homophily. Ids are renumbered from 0."""
    ends = pd.read_csv(next(folder.glob("edges.csv*"))).to_numpy()[:, :2]
    known = pd.read_csv(folder / "labels.csv").to_numpy()
    ids, edges = np.unique(ends, return_inverse=True)
    number = {node: place for place, node in enumerate(ids.tolist())}
    labels = [(number[node], str(name), 1.0) for node, name in known if node in number]
    coupling = Coupling.named("homophily", sorted({name for _, name, _ in labels}))
    return Workload(folder.name, len(ids), edges.reshape(-1, 2).astype(np.int32), labels, coupling)


def explicit_beliefs(
    workload: Workload, labels: Sequence[tuple[int, str, float]]
) -> NDArray[np.float64]:
    """Labels as the centred matrix E."""
    classes = workload.coupling.classes
    explicit = np.zeros((workload.nodes, len(classes)))
    for node, name, belief in labels:
        explicit[node, classes.index(name)] = belief
    return explicit - explicit.mean(axis=1, keepdims=True)


def read_frames(folder: Path) -> tuple[pd.DataFrame, ...]:
    """A real graph's edges, labels and truth, as text."""
    files = (next(folder.glob(f"{name}.csv*")) for name in ("edges", "labels", "truth"))
    return tuple(pd.read_csv(file, dtype=str) for file in files)
