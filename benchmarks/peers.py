"""What a user would do without dbbp: copy the graph out, solve in Python, copy the result back."""

import io
import subprocess
from collections.abc import Callable

import numpy as np
import pandas as pd
import scipy.sparse
from numpy.typing import NDArray
from sknetwork.classification import DiffusionClassifier

from benchmarks.bench import Bench, copy_in
from benchmarks.graphs import Workload, explicit_beliefs
from tests import bank
from tests.servers import programs

Matrix = NDArray[np.float64]
Solve = Callable[[scipy.sparse.csr_array, Matrix], Matrix]


def round_trip(bench: Bench, workload: Workload, solve: Solve) -> None:
    """COPY both ways, into a new table with a row per node and a key to join on."""
    beliefs = solve(*copy_out(bench, workload))
    columns = ", ".join(f"b{place} float8" for place in range(beliefs.shape[1]))
    with bench.connection.transaction():
        bench.connection.execute(
            f"drop table if exists back; create table back (node int, {columns})"
        )
        copy_in(bench.connection, "back", np.arange(len(beliefs), dtype=np.int32), *beliefs.T)
        bench.connection.execute("alter table back add primary key (node)")


def copy_out(bench: Bench, workload: Workload) -> tuple[scipy.sparse.csr_array, Matrix]:
    """A and E. The ids need no mapping here."""
    rows = _binary(bench, "edges", ">i4, >i4, >i4")
    ends = rows["f2"].astype(np.int32), rows["f4"].astype(np.int32)
    half = scipy.sparse.csr_array((np.ones(len(ends[0])), ends), shape=(workload.nodes,) * 2)
    labels = bench.connection.execute("table labels").fetchall()
    return half + half.T, explicit_beliefs(workload, labels)


def linbp(
    coupling: Matrix, rounds: int, adjacency: scipy.sparse.csr_array, explicit: Matrix
) -> Matrix:
    degrees, beliefs = adjacency.sum(axis=1)[:, None], explicit
    for _ in range(rounds):
        beliefs = explicit + (adjacency @ beliefs - degrees * beliefs @ coupling) @ coupling
    return beliefs


def sbp(coupling: Matrix, adjacency: scipy.sparse.csr_array, explicit: Matrix) -> Matrix:
    beliefs = explicit.copy()
    reached = np.abs(explicit).max(axis=1) > 1e-14
    level = np.flatnonzero(reached)
    while len(level):
        edges = adjacency[level]
        sent = edges.T @ beliefs[level]
        near = np.zeros_like(reached)
        near[edges.indices] = True
        level = np.flatnonzero(near & ~reached)
        reached[level], beliefs[level] = True, sent[level] @ coupling
    return beliefs


def diffusion_trip(bench: Bench) -> None:
    """Binary COPY, mapping the keys, scikit-network's classifier, and COPY into a keyed table."""
    edges, labels = (
        _binary(bench, "edges", ">i8, >i4, >i8"),
        _binary(bench, "labels", ">i8, >i4, >i4"),
    )
    ids, keys = pd.factorize(
        np.concatenate([edges["f2"], edges["f4"], labels["f2"]]).astype(np.int64)
    )
    sources, targets, known = np.split(ids, [len(edges), 2 * len(edges)])
    half = scipy.sparse.csr_matrix((np.ones(len(edges)), (sources, targets)), (len(keys),) * 2)
    classes = np.full(len(keys), -1)
    classes[known] = labels["f4"]
    found = DiffusionClassifier().fit_predict(half + half.T, labels=classes)
    with bench.connection.transaction():
        bench.connection.execute(
            "drop table if exists back; create table back (node int8, class int)"
        )
        copy_in(bench.connection, "back", keys, found.astype(np.int32))
        bench.connection.execute("alter table back add primary key (node)")


def bank_trip(bench: Bench) -> None:
    """The same for the bank. Each relation leaves as CSV, and each node's score comes back."""
    sources, targets = [], []
    for edges in bank.sources()["edges"]:
        columns, condition = ", ".join(edges.columns), edges.where or "true"
        query = f"(select {columns} from {edges.source.name} where {condition})"
        pairs, kinds = _frame(bench, query).dropna(), edges.kinds or ["customer"] * 2
        sources.append(f"{kinds[0]}:" + pairs[0])
        targets.append(f"{kinds[1]}:" + pairs[1])
    cases = _frame(bench, "(select customer_id, outcome from bank.cases where outcome ~ '^[fc]')")
    ids, keys = pd.factorize(pd.concat([*sources, *targets, "customer:" + cases[0]]))
    edges = sum(map(len, sources))
    sources, targets, known = np.split(ids, [edges, 2 * edges])
    half = scipy.sparse.csr_matrix((np.ones(edges), (sources, targets)), (len(keys),) * 2)
    classes = np.full(len(keys), -1)
    classes[known] = cases[1] == "fraud"
    scores = DiffusionClassifier().fit(half + half.T, labels=classes).predict_proba()[:, 1]
    with bench.connection.transaction():
        bench.connection.execute(
            "drop table if exists back; create table back (node text, score float8)"
        )
        with bench.connection.cursor().copy("copy back from stdin (format csv)") as copy:
            copy.write(pd.Series(scores, keys).to_csv(header=False))
        bench.connection.execute("alter table back add primary key (node)")


def _frame(bench: Bench, table: str) -> pd.DataFrame:
    data = io.BytesIO(_copied(bench, table, "csv"))
    return pd.read_csv(data, header=None, dtype=str, keep_default_na=False, na_values=[""])


def _binary(bench: Bench, table: str, types: str) -> np.ndarray:
    """The values of a table of two columns are the fields f2 and f4."""
    return np.frombuffer(_copied(bench, table, "binary")[19:-2], dtype=f">i2, >i4, {types}")


def _copied(bench: Bench, table: str, form: str) -> bytes:
    """psql takes a COPY faster than psycopg does."""
    command = [programs() / "psql", bench.url, "-c", f"copy {table} to stdout (format {form})"]
    return subprocess.run(command, capture_output=True, check=True).stdout
