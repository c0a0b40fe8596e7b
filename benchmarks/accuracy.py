"""What auto reaches on real graphs, beside NetworkX and scikit-network, and what it costs."""

import networkx
import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix
from sknetwork.classification import DiffusionClassifier

from benchmarks import graphs
from benchmarks.bench import Bench
from tests.graphs import FIGURE_1C, planted
from tests.reference import calibration_error


def run(bench: Bench) -> None:
    folders = [] if bench.quick or not bench.data else sorted(bench.data.glob("*/truth.csv"))
    columns: dict[str, dict[str, str]] = {}
    choices = []
    for folder in (truth.parent for truth in folders):
        edges, labels, truth = (
            pd.read_csv(next(folder.glob(f"{name}.csv*")), dtype=str)
            for name in ("edges", "labels", "truth")
        )
        known = dict(truth.to_numpy())
        column = columns[folder.name] = {}
        for optimize in ("accuracy", "balanced"):
            info = bench.client.run(edges=edges, labels=labels, optimize=optimize)
            top = bench.client.top()
            found = {row.node: row.class_name for row in top}
            column[f"dbbp `--optimize {optimize}`"] = _scores(found, known)
            error = f"{calibration_error(top, known):.3f}"
            choices.append((folder.name, optimize, f"`{info.flags}`", error))
        for name, found in _peers(edges, labels).items():
            column[name] = _scores(found, known)
    methods = next(iter(columns.values()), {})
    rows = [(name, *(column[name] for column in columns.values())) for name in methods]
    bench.table("accuracy", ["", *columns], rows)
    bench.table("choices", ["graph", "aim", "what auto chose", "calibration error"], choices)
    cost(bench)


def cost(bench: Bench) -> None:
    workloads = bench.real("facebook-pages")
    for nodes in (1000,) if bench.quick else (10_000, 100_000):
        edges, labels, _ = planted(FIGURE_1C, nodes, 10, 0.1)
        labels = [(node, name, 1.0) for node, name in labels]
        edges = np.array(edges, dtype=np.int32)
        workloads.append(graphs.Workload(f"planted, {nodes:,} nodes", nodes, edges, labels))
    rows = []
    for workload in workloads:
        auto = bench.client.run(**bench.load(workload) | {"coupling": "auto"}).seconds
        once = bench.median(bench.client.run, repeats=1)
        rows.append((workload.name, auto, once, auto / once))
    header = ["graph", "first run with auto, s", "one converged run, s", "ratio"]
    bench.table("cost of auto", header, rows)


def _scores(found: dict[str, str | None], truth: dict[str, str]) -> str:
    right = pd.Series([found.get(node) == name for node, name in truth.items()])
    return (
        f"{100 * right.mean():.1f} / {100 * right.groupby(list(truth.values())).mean().mean():.1f}"
    )


def _peers(edges: pd.DataFrame, labels: pd.DataFrame) -> dict[str, dict[str, str]]:
    """Each with its library's defaults."""
    graph, known = networkx.Graph(edges.to_numpy().tolist()), dict(labels.to_numpy())
    networkx.set_node_attributes(graph, known, "label")
    found = {
        f"NetworkX `{name}`": getattr(networkx.node_classification, name)(graph)
        for name in ("harmonic_function", "local_and_global_consistency")
    }
    classes = sorted(set(known.values()))
    places = np.array([classes.index(known[node]) if node in known else -1 for node in graph])
    adjacency = csr_matrix(networkx.to_scipy_sparse_array(graph))
    guessed = DiffusionClassifier().fit_predict(adjacency, labels=places)
    found["scikit-network `DiffusionClassifier`"] = [[*classes, None][place] for place in guessed]
    return {name: dict(zip(graph, guesses, strict=True)) for name, guesses in found.items()}
