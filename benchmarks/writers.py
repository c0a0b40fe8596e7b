"""What watching costs a table's writers, and how long dbbp's commands make them wait."""

import os
import re
import statistics
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial

import psycopg

from benchmarks import graphs
from benchmarks.bench import Bench, timed
from tests.servers import programs

SLOW_FLUSH = "-c commit_delay=5000 -c commit_siblings=0"
"""Stands in for a network disk or a synchronous standby."""


def run(bench: Bench) -> None:
    _rates(bench)
    _waits(bench)


def _rates(bench: Bench) -> None:
    rows = 20_000 if bench.quick else 600_000
    bulk = f"insert into edges select n, n + 3 from generate_series(1, {rows}) as n"
    # Each gives a rate, and says whether a worker runs beside it.
    loads: dict[str, tuple[Callable[[], float], bool]] = {
        "32 writers, 5 ms flush": (partial(_inserts, bench, 32, SLOW_FLUSH), False),
        "the same, with a worker on the same cores": (
            partial(_inserts, bench, 32, SLOW_FLUSH),
            True,
        ),
        "one writer, this disk": (partial(_inserts, bench, 1, ""), False),
        f"one insert of {rows:,} rows": (lambda: rows / _undone(bench, bulk), False),
        "an update of another column, in all rows": (
            lambda: len(workload.edges) / _undone(bench, "update edges set status = 1"),
            False,
        ),
    }
    workload = graphs.grid(30 if bench.quick else 548)
    rates: dict[tuple[str, bool], list[float]] = {}
    for _ in range(1 if bench.quick else 3):
        _load(bench, workload)
        for name, (load, with_worker) in reversed(loads.items()):
            for watched in (False, True):
                bench.client.watch() if watched else bench.client.unwatch()
                bench.client.work(once=True)
                bench.settle()
                with bench.worker() if watched and with_worker else nullcontext():
                    rates.setdefault((name, watched), []).append(load())
    rate = {key: statistics.median(values) for key, values in rates.items()}
    bench.table(
        "writers",
        ["rows a second", "watched", "not watched", "ratio"],
        [(n, rate[n, True], rate[n, False], rate[n, True] / rate[n, False]) for n in loads],
    )


def _waits(bench: Bench) -> None:
    sources, client = _load(bench, graphs.grid(30)), bench.client
    swap = """create table staging (like edges including all); insert into staging table edges;
        alter table edges rename to retired; alter table staging rename to edges"""
    commands: dict[str, tuple[str, Callable[[], object]]] = {
        "`watch`": ("", client.watch),
        "`refresh`": ("", client.refresh),
        "`worker --once`, after the table was swapped": (swap, partial(client.work, once=True)),
        "`run`, with the same sources": ("", partial(client.run, **sources, method="sbp")),
        "`unwatch`": ("", client.unwatch),
        "`drop`": ("watch", partial(client.drop, "default")),
    }
    waits = []
    for name, (before, command) in commands.items():
        if before:
            client.watch() if before == "watch" else bench.connection.execute(before)
        waits.append((name, 1000 * _longest_insert(bench, command)))
    bench.connection.execute("drop table retired")
    bench.table("waits", ["beside an open transaction", "the slowest insert, ms"], waits)


def _load(bench: Bench, workload: graphs.Workload) -> dict[str, object]:
    sources = bench.load(workload)
    bench.connection.execute(
        "create index on edges (source, target); create index on labels (node);"
        "alter table edges add status int"
    )
    bench.client.run(**sources, method="sbp")
    return sources


def _inserts(bench: Bench, writers: int, options: str) -> float:
    script = "\\set node random(1, 100000)\ninsert into edges values (:node, :node + 2);"
    command = [programs() / "pgbench", "-n", "-f", "-", "-j", "2", "-c", str(writers)]
    done = subprocess.run(
        [*command, "-T", "1" if bench.quick else "4", bench.url],
        input=script,
        env=os.environ | {"PGOPTIONS": options},
        capture_output=True,
        text=True,
        check=True,
    )
    return float(re.findall(r"tps = ([\d.]+)", done.stdout)[0])


def _undone(bench: Bench, statement: str) -> float:
    with bench.connection.transaction(force_rollback=True):
        return timed(partial(bench.connection.execute, statement))


def _longest_insert(bench: Bench, command: Callable[[], object]) -> float:
    """While the command runs into a transaction that has read and written both tables."""
    insert = partial(bench.connection.execute, "insert into edges values (0, 1)")
    with psycopg.connect(bench.url) as slow, ThreadPoolExecutor(1) as pool:
        slow.execute("insert into edges values (0, 2); insert into labels table labels limit 0")
        ends = time.monotonic() + (0.7 if bench.quick else 3)
        done, longest = pool.submit(command), 0.0
        while True:
            longest = max(longest, timed(insert))
            if done.done():
                break
            if time.monotonic() > ends:
                slow.commit()
            time.sleep(0.005)
        done.result()
    return longest
