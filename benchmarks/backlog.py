"""A long queue: how fast it drains, in how much memory, under a timeout that a whole run meets."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import psutil
import psycopg

import dbbp
from benchmarks import graphs
from benchmarks.bench import Bench, timed

PAIR = "n % {nodes}, (n % {nodes} + 1 + n / {nodes}) % {nodes}"
"""A pair for each n, all different."""
BACKLOGS = {
    "rows inserted and deleted again": [
        "insert into edges select 0, -n from generate_series({first} + 1, {last} + 1, 2) as n",
        "delete from edges where target < 0",
    ],
    "calls of add_edge and remove_edge": [
        "select count(dbbp.add_edge('default', 0, -n)), count(dbbp.remove_edge('default', 0, -n)) "
        "from generate_series({first} + 1, {last} + 1, 2) as n"
    ],
    "new edges": [
        f"insert into edges select {PAIR} from generate_series({{first}}, {{last}}) as n"
    ],
}
_TRANSACTION = 50_000


def run(bench: Bench) -> None:
    rows = []
    for name, statements in BACKLOGS.items():
        for changes in (2000,) if bench.quick else (200_000, 2_000_000):
            is_new = name == "new edges"
            workload = graphs.scattered(50_000 if is_new and not bench.quick else 1000, 10)
            model = bench.load(workload) | {"method": "linbp-star", "normalize": True}
            bench.connection.execute("create index on edges (source, target)")
            bench.client.run(**model)
            bench.client.watch()
            bench.client.work(once=True)
            for first in range(0, changes, _TRANSACTION):
                last = min(changes, first + _TRANSACTION) - 1
                for statement in statements:
                    values = {"first": first, "last": last, "nodes": workload.nodes}
                    bench.connection.execute(statement.format(**values))
            bench.settle()
            whole, run_memory = _measured(bench, 0, lambda c, m=model: c.run("fresh", **m))
            timeout = math.ceil(whole)
            [queue, _] = bench.client.jobs().queues
            seconds, memory = _measured(bench, timeout, lambda client: client.work(once=True))
            sizes = {(one.nodes, one.edges) for one in bench.client.list()}
            assert (len(sizes), bench.client.jobs().queues[0].depth) == (1, 0)
            rows.append((name, queue.depth, timeout, seconds, memory, run_memory))
    header = ["queued", "changes", "timeout, s", "drained in, s", "server, MB", "a run's, MB"]
    bench.table("backlog", header, rows)


def _measured(
    bench: Bench, timeout: int, work: Callable[[dbbp.Client], object]
) -> tuple[float, int]:
    """The seconds, and the most private memory that the server's process had."""
    options = f"-c statement_timeout={timeout}s"
    with psycopg.connect(bench.url, autocommit=True, options=options) as connection:
        backend, most = psutil.Process(connection.info.backend_pid), 0
        with ThreadPoolExecutor(1) as pool:
            done = pool.submit(timed, lambda: work(dbbp.connect(connection)))
            while not done.done():
                memory = backend.memory_info()
                most = max(most, memory.rss - memory.shared)
                time.sleep(0.02)
    return done.result(), most // 2**20
