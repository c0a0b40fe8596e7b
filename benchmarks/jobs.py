"""The delay from a commit to a current result, and the worker's throughput."""

import statistics
import time
from functools import partial

import numpy as np

from benchmarks import graphs
from benchmarks.bench import Bench, timed

INSERT = "insert into edges values (%s, %s)"


def run(bench: Bench) -> None:
    workload = graphs.grid(30 if bench.quick else 316)
    bench.client.run(**bench.load(workload), method="sbp")
    bench.connection.execute("create index on edges (source, target)")
    ends = np.random.default_rng(3).integers(workload.nodes, size=50).tolist()
    edges = [(end, workload.nodes + place) for place, end in enumerate(ends)]
    bare = statistics.median(
        timed(partial(bench.client.update, add_edges=[edge])) for edge in edges
    )
    bench.client.watch()
    bench.client.work(once=True)
    bench.settle()

    with bench.worker():
        delay = statistics.median(_delay(bench, edge) for edge in edges)

    bench.client.run(**bench.load(workload), method="sbp")
    bench.client.watch()
    bench.client.work(once=True)
    backlog = workload.nodes // 50
    for end in np.random.default_rng(4).choice(workload.nodes - 2, backlog, replace=False).tolist():
        bench.connection.execute(INSERT, (end, end + 2))
    bench.settle()
    draining = timed(partial(bench.client.work, once=True))
    assert bench.client.refresh().strategy == "none"

    bench.table(
        "jobs",
        ["measure", "with dbbp's jobs", "without", "ratio"],
        [
            ("delay of one edge beside a bare update, ms", 1000 * delay, 1000 * bare, delay / bare),
            (
                f"changes applied a second, of {backlog:,} queued, beside one update each",
                backlog / draining,
                1 / bare,
                backlog / draining * bare,
            ),
        ],
    )


def _delay(bench: Bench, edge: tuple[int, int]) -> float:
    time.sleep(0.05 + edge[1] % 25 / 1000)  # at no fixed point between the worker's looks
    bench.connection.execute(INSERT, edge)
    committed = time.perf_counter()
    seen = "select 1 from dbbp.default_top where node = %s"
    while not bench.connection.execute(seen, edge[1:]).fetchone():
        time.sleep(0.001)
    return time.perf_counter() - committed
