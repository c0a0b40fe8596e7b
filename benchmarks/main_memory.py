"""The paper's Result 1: five rounds of LinBP beside five of BP, both in main memory."""

import numpy as np
import scipy.sparse

from benchmarks import graphs
from benchmarks.bench import Bench, timed
from dbbp.engines.memory import bp
from dbbp.engines.memory.adjacency import Adjacency
from dbbp.engines.memory.linbp import System

ROUNDS, EPSILON = 5, 1e-5


def run(bench: Bench) -> None:
    rows = [_measure(graphs.kronecker(number)) for number in ((2,) if bench.quick else (5, 7, 9))]
    bench.table("main memory", ["graph", "entries of A", "LinBP, s", "BP, s", "BP ÷ LinBP"], rows)


def _measure(workload: graphs.Workload) -> tuple[object, ...]:
    ones, shape = np.ones(len(workload.edges), np.int8), (workload.nodes,) * 2
    half = scipy.sparse.csr_array((ones, tuple(workload.edges.T)), shape)
    matrix, coupling = half + half.T, workload.coupling
    graph = Adjacency(
        np.diff(matrix.indptr).astype(np.int32), matrix.indices.astype(np.int32), None
    )
    explicit, volumes = graphs.explicit_beliefs(workload, workload.labels), graph.volumes(False)
    system = System(graph, EPSILON * coupling.eigenvalues, volumes, graph.echoes(False), [])
    linear = timed(lambda: system.iterate(explicit @ coupling.basis, ROUNDS))
    priors, scaled = bp.log_priors(explicit.T)[0], EPSILON * coupling.matrix
    setting_up, whole = (
        timed(lambda rounds=rounds: bp.propagate(graph, volumes, scaled, priors, None, rounds))
        for rounds in (0, ROUNDS)
    )
    return (
        workload.name,
        workload.entries,
        linear,
        whole - setting_up,
        (whole - setting_up) / linear,
    )
