"""dbbp.score: how near it is to a full solve, and how long it takes beside a stored score."""

import json
import re
import statistics
import subprocess
from contextlib import contextmanager
from threading import Event, Thread

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

import dbbp
from benchmarks import bank as banks
from benchmarks import graphs
from benchmarks.bench import Bench, copy_in
from tests import bank, newcomers
from tests.servers import programs

TAKEN = 100
GRAPHS = ("fraud/bitcoin-otc", "fraud/tolokers", "fraud/weibo", "fraud/yelpchi", "fraud/cora")
GRAPHS += ("facebook-pages",)
_SCORES = "select node, score from dbbp.default_scores where class = %s and label is null"


def run(bench: Bench) -> None:
    names = GRAPHS if bench.data and not bench.quick else ()
    rows = [(name.rpartition("/")[2], *_errors(_on_graph(bench, name))) for name in names]
    rows.append(("the bank", *_errors(_on_bank(bench))))
    header = ["graph", "nodes taken out", "rank correlation", "95% within", "the worst"]
    bench.table("signup errors", header, rows)

    times = [_time_bank(bench)]
    for nodes in (2000,) if bench.quick else (100_000, 1_000_000):
        times += _time_graph(bench, nodes)
    bench.table("signup", ["", "score, ms", "stored score, ms", "ratio"], times)


def _on_graph(bench: Bench, name: str) -> np.ndarray:
    """A full solve has a batch back at once, so a batch is small, and holds no two neighbours."""
    edges, labels, truth = graphs.read_frames(bench.data / name)
    edges = edges.set_axis(["source", "target", *edges.columns[2:]], axis=1)[["source", "target"]]
    both = pd.concat([edges, edges.set_axis(["target", "source"], axis=1)])
    ends = both.groupby("source").target.agg(list)
    nodes = iter(truth.node[truth.node.isin(ends.index)].sample(frac=1, random_state=0))
    batches = []
    while (left := TAKEN - sum(map(len, batches))) > 0:
        taken = []
        while len(taken) < min(left, len(ends) // 200) and (node := next(nodes, None)) is not None:
            taken += [node] * {*ends[node]}.isdisjoint(taken)
        if not taken:
            break
        is_taken = edges.isin(taken).any(axis=1)
        bench.client.run(edges=edges[~is_taken], labels=labels, engine="memory")
        found = {node: bench.client.score("default", node, edges=ends[node]) for node in taken}
        bench.client.update(add_edges=edges[is_taken], full=True, engine="memory")
        batches.append(_compared(bench, found))
    return np.concatenate(batches)


def _on_bank(bench: Bench) -> np.ndarray:
    banks.load(bench)
    taken = newcomers.take_from_bank(bench.connection, 20 if bench.quick else 2 * TAKEN)
    bench.client.run(**bank.sources(), engine="memory", within=0.01)
    for statement in bench.client.info(bounds=False).missing_indexes:
        bench.connection.execute(statement)
    newcomers.put_back(bench.connection)
    found = {node: bench.client.score("default", node) for node in taken}
    with bench.connection.transaction(force_rollback=True):
        client = dbbp.connect(bench.connection)
        client.refresh(engine="memory")
        client.update(full=True, engine="memory")
        return _compared(bench, found)


def _compared(bench: Bench, found: dict) -> np.ndarray:
    """A row a node: its score in the hunted class, the full solve's, and the points between them.

    Those are the share of the nodes without a label whose score lies between the two.
    """
    hunted = bench.client.target()
    solved = dict(bench.connection.execute(_SCORES, [hunted]).fetchall())
    ours = [next(row.score for row in rows if row.class_name == hunted) for rows in found.values()]
    pairs = np.round(np.column_stack([ours, [solved[node] for node in found]]), 6)
    scale = np.round(list(solved.values()), 6)
    gaps = [100 * np.mean((scale > min(pair)) & (scale < max(pair))) for pair in pairs]
    return np.column_stack([pairs, gaps])


def _errors(compared: np.ndarray) -> tuple:
    ours, theirs, gaps = compared.T
    correlation = f"{spearmanr(ours, theirs).statistic:.4f}"
    return len(ours), correlation, *(f"{gap:.1f}" for gap in np.quantile(gaps, [0.95, 1]))


def _time_bank(bench: Bench) -> tuple:
    """The model lacks the customers that were taken out. One with ten edges is asked for."""
    [(node,)] = bench.connection.execute("""
        select id from bank.customers where id not in (select node from dbbp.default_top)
        order by abs(10 - (
            select count(distinct device_id) + count(distinct ip) + 3 from bank.logins
            where customer_id = customers.id
        ) - (select count(*) from bank.transfers where from_customer = customers.id)
        - (select count(*) from bank.transfers where to_customer = customers.id))
        limit 1""")
    [(known,)] = bench.connection.execute("select node from dbbp.default_top limit 1")
    script = f"select * from dbbp.score('default', '{node}'::uuid)"
    return "The bank: read from its tables", *_beside_a_read(bench, script, f"'{known}'", "fraud")


def _time_graph(bench: Bench, nodes: int) -> list[tuple]:
    sources, targets, classes, labelled = graphs.communities(nodes, 10 * nodes)
    bench.connection.execute("drop table if exists edges; create table edges (a int, b int)")
    copy_in(bench.connection, "edges", sources.astype(np.int32), targets.astype(np.int32))
    labels = [(node, f"c{classes[node]}") for node in labelled.tolist()]
    bench.client.run(edges=dbbp.Table("edges"), labels=labels, engine="memory")
    bench.settle()
    hub = int(np.bincount(np.concatenate([sources, targets])).argmax())
    pick = "".join(f"\\set n{n} random(0, {nodes - 1})\n" for n in range(10))

    def timed(first: object) -> tuple:
        ends = json.dumps([first, *(f":n{n}" for n in range(1, 10))]).replace('"', "")
        script = f"{pick}select * from dbbp.score('default', -1, '{ends}')"
        return _beside_a_read(bench, script, ":n0", "c0", pick)

    rows = [(f"{nodes:,} nodes: ten given edges", *timed(":n0"))]
    if nodes != 100_000:
        rows.append(("The same, one of them to the largest hub", *timed(hub)))
        with _solving(bench):
            rows.append(("The same, while an update solves the graph in SQL", *timed(hub)))
    return rows


def _beside_a_read(bench: Bench, script: str, node: str, name: str, pick: str = "") -> tuple:
    read = f"{pick}select score from dbbp.default_scores where node = {node} and class = '{name}'"
    turns = [
        [_pgbench(bench, one) for one in (script, read)] for _ in range(1 if bench.quick else 3)
    ]
    ours, stored = map(statistics.median, zip(*turns, strict=True))
    return f"{ours:.2g}", f"{stored:.2g}", f"{ours / stored:.2g}"


def _pgbench(bench: Bench, script: str) -> float:
    command = [programs() / "pgbench", "-n", "-f", "-", "-t", "20" if bench.quick else "1000"]
    done = subprocess.run(
        [*command, bench.url], input=script, capture_output=True, text=True, check=True
    )
    return float(re.findall(r"latency average = ([\d.]+)", done.stdout)[0])


@contextmanager
def _solving(bench: Bench):
    """Full updates, which are what a worker does at its busiest, until the block ends."""
    done = Event()

    def solve() -> None:
        while not done.is_set():
            try:
                client.update(full=True)
            except dbbp.ServerError:
                if not done.is_set():
                    raise

    with dbbp.connect(bench.url) as client:
        thread = Thread(target=solve)
        thread.start()
        try:
            yield
        finally:
            done.set()
            while thread.is_alive():
                client._session.connection.cancel_safe()
                thread.join(0.2)
