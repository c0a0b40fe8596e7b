"""What auto reaches on real graphs, beside NetworkX and scikit-network, and what it costs."""

import numpy as np
import pandas as pd

from benchmarks import graphs
from benchmarks.bench import Bench
from benchmarks.classifiers import Peers
from tests.graphs import FIGURE_1C, planted
from tests.reference import calibration_error


def run(bench: Bench) -> None:
    folders = [] if bench.quick or not bench.data else sorted(bench.data.glob("*/truth.csv"))
    columns: dict[str, dict[str, str]] = {}
    choices = []
    for folder in (truth.parent for truth in folders):
        edges, labels, truth = graphs.read_frames(folder)
        known = dict(truth.to_numpy())
        info = bench.client.run(edges=edges, labels=labels)
        top = bench.client.top()
        column = {"dbbp": _scores({row.node: row.class_name for row in top}, known)}
        choices.append((folder.name, f"`{info.flags}`", f"{calibration_error(top, known):.3f}"))
        for name, found in Peers(edges, labels).propagations().items():
            column[name] = _scores(found.idxmax(axis=1).to_dict(), known)
        columns[folder.name] = column
    methods = next(iter(columns.values()), {})
    rows = [(name, *(column[name] for column in columns.values())) for name in methods]
    bench.table("accuracy", ["", *columns], rows)
    bench.table("choices", ["graph", "what auto chose", "calibration error"], choices)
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
