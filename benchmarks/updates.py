"""What a small update costs, beside a full run."""

import statistics
from functools import partial

import numpy as np

from benchmarks import graphs
from benchmarks.bench import Bench, timed


def run(bench: Bench) -> None:
    local_sbp(bench)
    linbp_labels(bench)


def local_sbp(bench: Bench) -> None:
    """One edge or label, added and then removed, on a small and a large grid."""
    medians, full = [], []
    sides = (30, 100) if bench.quick else (316, 1000)
    for side in sides:
        workload = graphs.grid(side)
        bench.client.run(**bench.load(workload), method="sbp")
        full.append(bench.median(bench.client.run))
        bench.settle()
        known = {node for node, _, _ in workload.labels}
        drawn = np.random.default_rng(1).choice(workload.nodes - side - 1, 60, replace=False)
        seconds: dict[str, list[float]] = {}
        for node in (node for node in drawn.tolist() if node not in known):
            diagonal = [(node, node + side + 1)]
            for name, batch in (
                ("add an edge", {"add_edges": diagonal}),
                ("remove an edge", {"remove_edges": diagonal}),
                ("add a label", {"add_labels": {node: "1"}}),
                ("remove a label", {"remove_labels": [node]}),
            ):
                seconds.setdefault(name, []).append(timed(partial(bench.client.update, **batch)))
        medians.append({name: statistics.median(values) for name, values in seconds.items()})
    small, large = medians
    bench.table(
        "local updates",
        [
            "SBP on a grid",
            *(f"{side**2:,} nodes, ms" for side in sides),
            "large ÷ small",
            "full run ÷ update",
        ],
        [
            ("full run", 1000 * full[0], 1000 * full[1], full[1] / full[0], None),
            *(
                (n, 1000 * small[n], 1000 * large[n], large[n] / small[n], full[1] / large[n])
                for n in small
            ),
        ],
    )


def linbp_labels(bench: Bench) -> None:
    """Ten new labels on a graph with a small diameter, and on one with a large one."""
    rows = []
    for workload in (*bench.real("facebook-pages"), graphs.grid(30 if bench.quick else 316)):
        known = {node for node, _, _ in workload.labels}
        sample = [row for row in workload.labels if row[0] == workload.labels[0][0]]
        free = np.random.default_rng(2).permutation(sorted(set(range(workload.nodes)) - known))
        for name, settings in (
            ("LinBP, strength 0.5", {}),
            (
                "LinBP*, strength 0.9, normalised",
                {"method": "linbp-star", "strength": 0.9, "normalize": True},
            ),
        ):
            sources = bench.load(workload)
            first = timed(partial(bench.client.run, **sources, **settings))
            again = bench.median(bench.client.run)
            reports = []
            for nodes in free[:30].reshape(3, 10).tolist():
                bench.settle()
                labels = [(node, *row[1:]) for node in nodes for row in sample]
                reports.append(bench.client.update(add_labels=labels))
            update = statistics.median(report.seconds for report in reports)
            strategies = ", ".join(sorted({report.strategy for report in reports}))
            rows.append(
                (workload.name, name, strategies, update, again, again / update, first / update)
            )
    header = [
        "graph",
        "settings",
        "strategy",
        "update, s",
        "solve again, s",
        "again ÷ update",
        "first run ÷ update",
    ]
    bench.table("linbp updates", header, rows)
