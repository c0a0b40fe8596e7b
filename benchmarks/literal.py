"""The literal translation: a workload in the tables of sql/paper/."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from benchmarks.graphs import Workload, explicit_beliefs
from tests.paper import Paper

Labels = Sequence[tuple[int, str, float]]


class Literal:
    """For a workload whose edges are in the table `edges`. Loading is not timed."""

    def __init__(self, url: str, workload: Workload, epsilon: float) -> None:
        self._workload, self._paper = workload, Paper(url)
        self._paper.connection.execute("""
            insert into a select source, target, 1 from public.edges
            union all select target, source, 1 from public.edges order by 1, 2;
            reindex table a; refresh materialized view d
        """)
        self._fill_labels("e", workload.labels)
        self.scale(epsilon)

    def close(self) -> None:
        self._paper.close()

    def scale(self, epsilon: float) -> None:
        matrix = epsilon * self._workload.coupling.matrix
        self._paper.fill_rows("h", matrix, range(len(matrix)))
        self._paper.connection.execute("vacuum analyze a, d")

    def linbp(self, rounds: int) -> None:
        self._paper.call(f"linbp({rounds})")

    def sbp(self) -> None:
        self._paper.call("sbp()")

    def prepare_updates(self, labels: Labels, edges: Sequence[tuple[int, int]]) -> None:
        self._paper.call("add_keys()")
        self._paper.connection.execute("vacuum analyze b, g")
        self._fill_labels("en", labels)
        self._paper.fill("an", [(*pair, 1) for s, t in edges for pair in ((s, t), (t, s))])

    def add_labels(self) -> None:
        self._paper.call("new_labels()")

    def add_edges(self) -> None:
        self._paper.call("new_edges()")

    def beliefs(self) -> NDArray[np.float64]:
        return self._paper.beliefs((self._workload.nodes, len(self._workload.coupling.classes)))

    def _fill_labels(self, table: str, labels: Labels) -> None:
        nodes = sorted({node for node, _, _ in labels})
        self._paper.fill_rows(table, explicit_beliefs(self._workload, labels), nodes)
