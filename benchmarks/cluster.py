"""The cost of a round for each edge and node: on one server, and on the cluster in DBBP_TEST_CITUS.

The cluster's tables edges and labels, and its models, are replaced.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import agreement, graphs, peers
from benchmarks.bench import Bench, timed
from benchmarks.graphs import Workload

EPSILON, ROUNDS = 1e-4, 10


def run(bench: Bench) -> None:
    if not (url := os.environ.get("DBBP_TEST_CITUS")):
        print("\ncluster: skipped, since DBBP_TEST_CITUS names no Citus coordinator")
        return
    cluster = Bench(url, None, None, bench.quick)
    sparse, dense = (graphs.scattered(1000 if bench.quick else 200_000, d) for d in (4, 30))
    sizes = [(workload.entries, workload.nodes) for workload in (sparse, dense)]
    rows, costs = [], []
    for name, count in (("one server", 0), ("Citus, 1 worker", 1), ("Citus, 2 workers", 2)):
        with only_workers(cluster, count or 2):
            found = [measure(cluster if count else bench, w, count > 0) for w in (sparse, dense)]
        load, seconds, moved, stored = np.array(found).T.tolist()
        rows.append((name, load[1], seconds[1], moved[1] / 1e6 if count else None))
        per_second, per_byte = (np.linalg.solve(sizes, y).tolist() for y in (seconds, stored))
        costs.append((name, *(1e9 * cost for cost in per_second), *per_byte))
    graph = f"{dense.nodes:,} nodes, {dense.entries:,} entries"
    bench.table("cluster", [graph, "loading, s", "a round, s", "moved in a round, MB"], rows)
    header = ["", "ns an entry", "ns a node", "bytes stored an entry", "bytes stored a node"]
    bench.table("costs", header, costs)

    # Two shards on two cores: an entry takes twice its share of the wall clock on one core.
    entry, node = 2 * costs[1][1] / 1e9, costs[1][2] / 1e9
    projected = [
        (n, 2e10 * entry / n, 2e7 * node, 2e10 * costs[1][3] / 1e9) for n in (32, 128, 512)
    ]
    header = ["worker cores", "edge work a round, s", "node work a round, s", "lists in all, GB"]
    bench.table("projection", header, projected)


@contextmanager
def only_workers(cluster: Bench, count: int) -> Iterator[None]:
    """New shards go to the first few workers alone."""
    allow = """
        select citus_set_node_property(nodename, nodeport, 'shouldhaveshards', place <= %s)
        from (
            select *, row_number() over (order by nodeid) as place
            from pg_dist_node where groupid > 0
        ) as workers
    """
    cluster.connection.execute(allow, [count])
    try:
        yield
    finally:
        cluster.connection.execute(allow, [10**6])


def measure(bench: Bench, workload: Workload, distributed: bool) -> tuple[float, ...]:
    """Seconds to load, seconds and bytes on the wire for a round, and bytes on disk."""
    sources = bench.load(workload)
    if distributed:
        bench.connection.execute(
            "select create_distributed_table('edges', 'source', shard_count => 4)"
        )
    solve = partial(bench.client.run, epsilon=EPSILON)
    load = timed(partial(solve, **sources, iterations=0, distributed=distributed))
    stored = _stored_bytes(bench, distributed)
    totals = []
    solve(iterations=1)  # the first result is inserted, and later ones are written in place
    for rounds in (1, 1 + ROUNDS):
        bench.settle()
        before = _loopback_bytes()
        totals.append((timed(partial(solve, iterations=rounds)), _loopback_bytes() - before))
    coupling = EPSILON * workload.coupling.matrix
    expected = peers.linbp(coupling, 1 + ROUNDS, *peers.copy_out(bench, workload))
    agreement.check("SciPy", agreement.stored(bench, workload), expected)
    return load, *(np.diff(totals, axis=0)[0] / ROUNDS), stored


def _stored_bytes(bench: Bench, distributed: bool) -> int:
    shards = "+ citus_total_relation_size('dbbp._default__shards')" * distributed
    [(size,)] = bench.connection.execute(f"""
        select sum(pg_total_relation_size(oid))::bigint {shards}
        from pg_class where relkind = 'r' and relname ~ '^_default__[a-z_]+$'
    """)
    return size


def _loopback_bytes() -> int:
    return int(re.findall(r"lo: *(\d+)", Path("/proc/net/dev").read_text())[0])
