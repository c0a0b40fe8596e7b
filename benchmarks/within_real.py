"""Updates of the default model under --within 0.01 on real graphs, whose hubs are harder."""

import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.bench import Bench, timed
from benchmarks.graphs import read_frames
from benchmarks.within import WITHIN
from tests.graphs import shop

_GRAPHS = ("facebook-pages", "fraud/bitcoin-otc", "fraud/tolokers", "fraud/weibo", "fraud/yelpchi")


def run(bench: Bench) -> None:
    client, rows = bench.client, []
    for name, edges, labels in _graphs(bench):
        chance, pairs = np.random.default_rng(0), edges.to_numpy()
        update = partial(client.update, full=False)
        client.run(edges=edges, labels=labels, engine="memory", replace=True)
        again = timed(client.run)
        client.run(within=WITHIN, engine="memory")
        bound = client.info().error_bound
        seconds = []
        for turn in range(3 if bench.quick else 100):
            (one, _), (_, other), cut = chance.choice(pairs, 3).tolist()
            seconds.append(timed(partial(update, add_edges=[(one, other)])))
            if turn % 5 == 0:
                update(remove_edges=[cut])
            if turn % 40 == 0:
                update(add_labels=[(one, chance.choice(labels["class"]))])
        found = _beliefs(bench)
        client.update(full=True)
        exact = _beliefs(bench)
        tops = exact.max(axis=1)
        error = np.abs(found - exact).max() / np.median(tops[tops > 0])
        largest = int(np.unique(pairs, return_counts=True)[1].max())
        degrees = largest, round(bound.degree) if bound.degree else "all"
        times = 1000 * statistics.median(seconds), 1000 * statistics.mean(seconds), 1000 * again
        rows.append((name, len(pairs), *degrees, *times, float(100 * error)))
        client.drop("default")
    header = ["graph", "edges", "largest degree", "proven up to", "a new edge: median, ms"]
    header += ["mean, ms", "solving again, ms", "largest error, %"]
    bench.table("within real", header, rows)


def _graphs(bench: Bench) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
    if bench.quick or not bench.data:
        pairs, fraudsters, _ = shop()
        known = [(node, "fraud" if node in fraudsters else "honest") for node in range(3, 300)]
        yield "shop", pd.DataFrame(pairs), pd.DataFrame(known, columns=["node", "class"])
        return
    for folder in (bench.data / name for name in _GRAPHS):
        if folder.exists():
            edges, labels, _ = read_frames(folder)
            yield folder.name, edges.iloc[:, :2], labels


def _beliefs(bench: Bench) -> np.ndarray:
    query = """
        select array_agg(coalesce(belief, 0) order by class) from dbbp.default_beliefs
        group by node order by node
    """
    return np.array([row for (row,) in bench.connection.execute(query)])
