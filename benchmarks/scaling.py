"""How time and memory grow with classes and distance, on stock settings, and with the solver."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import psycopg
import scipy.sparse

import dbbp
from benchmarks import graphs, peers
from benchmarks.bench import Bench, timed
from dbbp.spec.options import TOLERANCE
from tests.servers import temporary_server

FIVE_ROUNDS = {"method": "linbp", "epsilon": 1e-5, "iterations": 5}
SBP = {"method": "sbp"}


def run(bench: Bench) -> None:
    for part in (classes, distance, rounds, stock_settings, memory):
        part(bench)


def classes(bench: Bench) -> None:
    workload, rows = graphs.grid(20 if bench.quick else 100), []
    for count in (5, 10, 20, 40):
        coupling = dbbp.Coupling.named("homophily", [str(n) for n in range(count)])
        labels = [(node, str(node // 20 % count), 1.0) for node in range(0, workload.nodes, 20)]
        bench.client.run(**bench.load(replace(workload, labels=labels, coupling=coupling)), **SBP)
        seconds = [bench.median(partial(bench.client.run, **how)) for how in (FIVE_ROUNDS, SBP)]
        rows.append((count, *seconds, *(1000 * value / count for value in seconds)))
    header = [
        f"classes, {workload.name}",
        "LinBP, s",
        "SBP, s",
        "LinBP, ms a class",
        "SBP, ms a class",
    ]
    bench.table("classes", header, rows)


def distance(bench: Bench) -> None:
    rows = []
    for nodes in (100, 200) if bench.quick else (1000, 4000, 16000):
        bench.client.run(**bench.load(graphs.path(nodes)), method="linbp", epsilon=0.01)
        seconds = [timed(partial(bench.client.run, method=method)) for method in ("linbp", "sbp")]
        rows.append((nodes, *seconds, *(1e6 * value / nodes for value in seconds)))
    header = [
        "path with one label, nodes",
        "converged LinBP, s",
        "SBP, s",
        "LinBP, µs a node",
        "SBP, µs a node",
    ]
    bench.table("distance", header, rows)


def rounds(bench: Bench) -> None:
    """Conjugate gradients beside Eq. 7 iterated in SciPy to the same tolerance."""
    rows = []
    for workload in bench.real("facebook-pages"):
        info = bench.client.run(
            **bench.load(workload), method="linbp-star", strength=0.9, normalize=True
        )
        adjacency, explicit = peers.copy_out(bench, workload)
        scale = scipy.sparse.diags_array(adjacency.sum(axis=1) ** -0.5)
        adjacency, change, plain = scale @ adjacency @ scale, explicit @ workload.coupling.basis, 0
        while np.abs(change).max() > TOLERANCE * np.linalg.norm(explicit, axis=1).max():
            change, plain = info.epsilon * (adjacency @ change), plain + 1
        rows.append((workload.name, info.iterations, plain, plain / info.iterations, info.residual))
    bench.table(
        "rounds", ["graph", "dbbp", "plain iteration", "plain ÷ dbbp", "dbbp's residual"], rows
    )


def stock_settings(bench: Bench) -> None:
    workload = graphs.kronecker(3 if bench.quick else 7)
    with temporary_server("") as server:
        benches = bench, Bench(server.url(), None, None, bench.quick)
        first = [
            timed(partial(one.client.run, **one.load(workload), iterations=5)) for one in benches
        ]
        rows = [("first run", *first)]
        for name, how in (("LinBP, 5 rounds", FIVE_ROUNDS), ("SBP", SBP)):
            rows.append((name, *(one.median(partial(one.client.run, **how)) for one in benches)))
    header = [workload.name, "tuned, s", "stock, s", "stock ÷ tuned"]
    bench.table("stock settings", header, [(*row, row[2] / row[1]) for row in rows])


def memory(bench: Bench) -> None:
    """The peak of the client's process, and of the private memory of the server's, from /proc."""
    workload = graphs.kronecker(3 if bench.quick else 8)
    bench.load(workload)
    script = """if True:
        import sys, dbbp.cli
        try: dbbp.cli.main()
        finally: print(open("/proc/self/status").read())
    """
    flags = [
        "--edges-table",
        "edges",
        "--labels-table",
        "labels",
        "--method",
        "sbp",
        "--coupling",
        "homophily",
        "--output",
        "/dev/null",
    ]
    command = [sys.executable, "-c", script, "run", "--db", bench.url, *flags]
    status = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = [("client: load, solve and print every node", _kilobytes(status, "VmHWM") / 1024, None)]
    converged = {"method": "linbp-star", "tolerance": 1e-3}
    for name, how in (
        ("SBP", SBP),
        ("converged LinBP*", converged),
        ("LinBP, 5 rounds", FIVE_ROUNDS),
    ):
        peak = _server_peak(bench.url, how)
        rows.append((f"server: {name}", peak / 1024, round(1024 * peak / workload.nodes)))
    bench.table("memory", [f"{workload.name}, 3 classes", "MB", "bytes a node"], rows)


def _server_peak(url: str, settings: dict[str, object]) -> int:
    with psycopg.connect(url, autocommit=True) as connection, ThreadPoolExecutor(1) as pool:
        backend = connection.info.backend_pid
        solving, peak = pool.submit(dbbp.connect(connection).run, **settings), 0
        while wait([solving], timeout=0.02).not_done:
            peak = max(
                peak, sum(_private_kilobytes(p, backend) for p in Path("/proc").glob("[0-9]*"))
            )
        solving.result()
        return peak


def _private_kilobytes(process: Path, backend: int) -> int:
    """Of the backend or one of its parallel workers, and 0 for any other process."""
    with suppress(OSError, IndexError):  # it has just ended
        title = f"parallel worker for PID {backend}".encode()
        if process.name == str(backend) or title in (process / "cmdline").read_bytes():
            return _kilobytes((process / "status").read_text(), "RssAnon")
    return 0


def _kilobytes(status: str, field: str) -> int:
    return int(re.findall(rf"{field}:\s*(\d+)", status)[0])
