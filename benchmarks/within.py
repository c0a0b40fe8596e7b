"""Updates of the default model under --within 0.01: their speed, and the worker."""

import statistics
import threading
import time
from functools import partial

import numpy as np
import psycopg

import dbbp
from benchmarks import default
from benchmarks.bench import Bench, timed
from benchmarks.exact import Mirror

WITHIN, RATE = 0.01, 50


class Changes:
    """A default model of a heavy-tailed graph, and seeded changes to it."""

    def __init__(self, bench: Bench, nodes: int) -> None:
        workload, self.classes = default.heavy_tailed(bench, nodes)
        keys = default.load(bench, workload)
        labels = {node: int(name) for node, name, _ in workload.labels}
        self.mirror = Mirror(bench, keys, workload.edges, labels)
        self.nodes, self.edges, self.next_node = nodes, workload.edges, nodes
        self.chance = np.random.default_rng(nodes)
        self.hub = int(np.bincount(workload.edges.ravel()).argmax())
        for model in bench.client.list():
            bench.client.drop(model.name)
        tables = {"edges": dbbp.Table("edges"), "labels": dbbp.Table("labels")}
        bench.client.run(**tables, engine="memory")

    def batch(self, kind: str, size: int = 1) -> dict[str, list]:
        one, other = self.chance.choice(self.nodes, (2, size), replace=False).tolist()
        if kind == "cut":
            return {
                "remove_edges": self.edges[
                    self.chance.integers(len(self.edges), size=size)
                ].tolist()
            }
        if kind == "label":
            return {"add_labels": [(node, int(self.classes[node])) for node in one]}
        if kind == "unlabel":
            known = self.chance.choice(list(self.mirror.labels), size, replace=False)
            return {"remove_labels": [(node,) for node in known.tolist()]}
        if kind == "new node":
            other = range(self.next_node, self.next_node + size)
            self.next_node += size
        ends = zip(one, [self.hub] * size if kind == "hub" else other, strict=True)
        return {"add_edges": [pair for pair in ends if pair[0] != pair[1]]}

    def median(self, kind: str, count: int) -> float:
        works = (partial(self.mirror.update, **self.batch(kind)) for _ in range(count))
        return statistics.median(map(timed, works))


def run(bench: Bench) -> None:
    columns = {}
    for nodes in (2000,) if bench.quick else (100_000, 1_000_000):
        changes, client, turns = Changes(bench, nodes), bench.client, 3 if bench.quick else 101
        again = bench.median(client.run, 1)
        client.run(within=WITHIN, engine="memory")
        bench.settle()
        asked = changes.mirror.keys[changes.edges[: turns // 5 + 1, 0]].tolist()
        seconds = {
            "a new edge": changes.median("edge", turns),
            "a new edge at the largest hub": changes.median("hub", turns // 5 + 1),
            "a removed edge": changes.median("cut", turns // 5 + 1),
            "a new label": changes.median("label", turns // 10 + 1),
            "explain": statistics.median(
                timed(partial(client.explain, "default", n)) for n in asked
            ),
        }
        columns[f"{nodes:,} nodes, ms"] = [1000 * one for one in (again, *seconds.values())]
        print(nodes, again, seconds, flush=True)
    small, large = (list(columns.values())[place] for place in (0, -1))
    columns["large ÷ small"] = [b / a for a, b in zip(small, large, strict=True)]
    columns["solving again ÷ large"] = [large[0] / one for one in large]
    rows = zip(["solving again", *seconds], *columns.values(), strict=True)
    bench.table("within", ["median of", *columns], rows)
    _worker(bench, changes)


def _worker(bench: Bench, changes: Changes) -> None:
    """For four minutes, since the residuals take the first two to get as full as they will be."""
    client, seconds = bench.client, 1 if bench.quick else 240
    bench.connection.execute("create index on edges (source, target)")
    client.watch()
    bench.connection.execute("delete from dbbp._queue")  # a comparison would undo the updates above
    bench.settle()
    with bench.worker():
        time.sleep(2)
        figures = _insert_steadily(bench, changes, seconds)
    bench.table("within worker", [f"{changes.nodes:,} nodes, {seconds} s", ""], figures.items())
    client.drop("default")


def _insert_steadily(bench: Bench, changes: Changes, seconds: int) -> dict[str, object]:
    """Single rows. A row is seen when its job has left the queue."""
    pairs = [changes.batch("edge")["add_edges"][0] for _ in range(RATE * seconds)]
    mirror, committed = changes.mirror, list[float]()

    def insert() -> None:
        with psycopg.connect(bench.url, autocommit=True) as writer:
            for number, pair in enumerate(pairs):
                time.sleep(max(0, started + number / RATE - time.perf_counter()))
                writer.execute(
                    "insert into edges values (%s, %s)", mirror.keys[list(pair)].tolist()
                )
                committed.append(time.perf_counter())

    delays, depths = [], []
    started, writing = time.perf_counter(), threading.Thread(target=insert)
    writing.start()
    while len(delays) < len(pairs):
        time.sleep(0.05)
        written = len(committed)
        [(depth,)] = bench.connection.execute("select count(*) from dbbp._queue")
        now = time.perf_counter()
        delays += [now - moment for moment in committed[len(delays) : max(0, written - depth)]]
        depths += [(now - started, depth)] * writing.is_alive()
    writing.join()
    mirror.changed |= {(min(pair), max(pair)): 1 for pair in pairs}
    sixths = [
        round(statistics.mean([d for t, d in depths if n <= 6 * t / seconds < n + 1] or [0]))
        for n in range(6)
    ]
    return {
        "inserts a second": len(pairs) / (committed[-1] - started),
        "mean depth of the queue, in each sixth of the time": ", ".join(map(str, sixths)),
        "median delay, s": statistics.median(delays),
        "99th percentile of the delay, s": float(np.quantile(delays, 0.99)),
        "largest error afterwards, % of the median belief": 100 * mirror.error(),
    }
