"""Algorithms 1 to 4 as the paper prints them, a row per node and class, given a fair chance:
unlogged tables, indexes, ANALYZE after each step, parallel workers, and no runaway plan."""

import re
from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import Path

import numpy as np
import psycopg
from numpy.typing import NDArray

from benchmarks.graphs import Workload, explicit_beliefs


class Literal:
    """The paper's tables for a workload whose edges are in the table `edges`."""

    def __init__(self, url: str, workload: Workload, epsilon: float) -> None:
        self._workload = workload
        self._connection = psycopg.connect(url, autocommit=True)
        self._connection.execute((Path(__file__).parent / "load.sql").read_text())
        self._fill("e", self._rows(workload.labels))
        self.scale(epsilon)

    def close(self) -> None:
        self._connection.execute("drop schema literal cascade")
        self._connection.close()

    def scale(self, epsilon: float) -> None:
        cells = np.ndenumerate(epsilon * self._workload.coupling.matrix)
        self._fill("h", [(*pair, float(value)) for pair, value in cells])
        self._connection.execute("vacuum analyze a, d")

    def linbp(self, rounds: int) -> None:
        self._step(1, "start")
        for _ in range(rounds):
            self._step(1, "round")

    def sbp(self) -> None:
        self._connection.execute("set enable_nestloop = off")
        self._step(2, "start")
        self._levels(2)
        self._connection.execute("reset enable_nestloop")

    def prepare_updates(
        self, labels: Sequence[tuple[int, str, float]], edges: Sequence[tuple[int, int]]
    ) -> None:
        self._step(2, "index")
        self._connection.execute("vacuum analyze b, g")
        self._fill("e_new", self._rows(labels))
        self._fill("a_new", [(*pair, 1) for s, t in edges for pair in ((s, t), (t, s))])

    def add_labels(self) -> None:
        self._step(3, "start")
        self._levels(3)

    def add_edges(self) -> None:
        self._step(4, "start")
        reached = self._step(4, "seed")
        while reached:
            self._step(4, "believe")
            reached = self._step(4, "reach")

    def beliefs(self) -> NDArray[np.float64]:
        beliefs = np.zeros((self._workload.nodes, len(self._workload.coupling.classes)))
        for node, place, belief in self._connection.execute("table b"):
            beliefs[node, place] = belief
        return beliefs

    def _levels(self, algorithm: int) -> None:
        for level in count(1):
            if not self._step(algorithm, "reach", level):
                return
            self._step(algorithm, "believe", level)

    def _step(self, algorithm: int, name: str, level: int = 0) -> int:
        text = (Path(__file__).parent / f"algorithm{algorithm}.sql").read_text()
        parts = re.split(r"^-- name: (\w+)$", text, flags=re.MULTILINE)
        return self._connection.execute(parts[parts.index(name) + 1].format(i=level)).rowcount

    def _rows(self, labels: Sequence[tuple[int, str, float]]) -> list[tuple[int, int, float]]:
        explicit = explicit_beliefs(self._workload, labels)
        nodes = sorted({node for node, _, _ in labels})
        return [(node, c, b) for node in nodes for c, b in enumerate(explicit[node].tolist())]

    def _fill(self, table: str, rows: Iterable[Sequence[object]]) -> None:
        self._connection.execute(f"truncate {table}")
        with self._connection.cursor().copy(f"copy {table} from stdin") as copy:
            for row in rows:
                copy.write_row(row)
        self._connection.execute(f"analyze {table}")
