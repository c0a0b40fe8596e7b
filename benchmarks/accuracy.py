"""What auto reaches on real graphs, beside NetworkX and scikit-network, and what it costs."""

import pandas as pd

from benchmarks import graphs
from benchmarks.bench import Bench
from benchmarks.classifiers import Peers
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


def _scores(found: dict[str, str | None], truth: dict[str, str]) -> str:
    right = pd.Series([found.get(node) == name for node, name in truth.items()])
    return (
        f"{100 * right.mean():.1f} / {100 * right.groupby(list(truth.values())).mean().mean():.1f}"
    )
