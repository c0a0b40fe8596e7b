"""Checks that the contenders computed the same thing."""

import numpy as np
from numpy.typing import NDArray

from benchmarks.bench import Bench
from benchmarks.graphs import Workload


def stored(bench: Bench, workload: Workload) -> NDArray[np.float64]:
    """dbbp's beliefs, read through its view."""
    beliefs = np.zeros((workload.nodes, len(workload.coupling.classes)))
    for place, name in enumerate(workload.coupling.classes):
        query = (
            "select array_agg(node), array_agg(belief) from dbbp.default_beliefs where class = %s"
        )
        [(nodes, values)] = bench.connection.execute(query, [name], binary=True)
        beliefs[nodes, place] = values
    return beliefs


def check(name: str, ours: NDArray[np.float64], theirs: NDArray[np.float64]) -> None:
    """Stop the benchmarks unless two results are equal within 1e-9 of the largest belief."""
    gap = np.abs(ours - theirs).max() / np.abs(theirs).max()
    if not gap < 1e-9:
        raise SystemExit(f"dbbp and {name} disagree, by {gap:.2g} of the largest belief")
