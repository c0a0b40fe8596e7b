"""The delay from a commit to a current result, the worker's throughput, and the triggers' cost."""

import re
import statistics
import subprocess
import sys
import time
from functools import partial

import numpy as np

from benchmarks import graphs
from benchmarks.bench import Bench, timed
from tests.servers import programs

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

    command = [sys.executable, "-m", "dbbp", "worker", "--db", bench.url]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as worker:
        try:
            delay = statistics.median(_delay(bench, edge) for edge in edges)
        finally:
            worker.terminate()

    rates: dict[tuple[int, bool], list[float]] = {}
    for _ in range(1 if bench.quick else 3):
        for watched in (False, True):
            bench.client.watch() if watched else bench.client.unwatch()
            for writers in (1, 4):
                rates.setdefault((writers, watched), []).append(_inserts(bench, writers))
    rate = {key: statistics.median(values) for key, values in rates.items()}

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
            *(
                (
                    f"inserts a second, {name}",
                    rate[n, True],
                    rate[n, False],
                    rate[n, True] / rate[n, False],
                )
                for n, name in ((1, "one writer"), (4, "four writers"))
            ),
        ],
    )


def _delay(bench: Bench, edge: tuple[int, int]) -> float:
    time.sleep(0.05)
    bench.connection.execute(INSERT, edge)
    committed = time.perf_counter()
    seen = "select 1 from dbbp.default_top where node = %s"
    while not bench.connection.execute(seen, edge[1:]).fetchone():
        time.sleep(0.001)
    return time.perf_counter() - committed


def _inserts(bench: Bench, writers: int) -> float:
    script = "\\set node random(1, 100000)\ninsert into edges values (:node, :node + 2);"
    seconds = "1" if bench.quick else "2"
    command = [
        programs() / "pgbench",
        "-n",
        "-f",
        "-",
        "-c",
        str(writers),
        "-T",
        seconds,
        bench.url,
    ]
    done = subprocess.run(command, input=script, capture_output=True, text=True, check=True)
    return float(re.findall(r"tps = ([\d.]+)", done.stdout)[0])
