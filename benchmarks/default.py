"""What users type: `dbbp run` on tables with no settings, beside a peer."""

import importlib.util
import statistics
import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import graphs, peers
from benchmarks.bench import Bench, copy_in, timed
from benchmarks.graphs import Workload
from benchmarks.release import TABLES, ask, contenders

_WARM_UP = "client.run(edges=[(1, 2)], labels={1: 'a', 2: 'b'}, coupling='homophily')"
PEAK = (
    "status = open('/proc/self/status').read(); answer = int(status.split('VmHWM:')[1].split()[0])"
)
PHASES = ("reading", "preparing", "choosing", "solving", "scoring")
_SECONDS_FOR_TURNS = 20


def run(bench: Bench) -> None:
    rows, phases, bounds = [], [], []
    for workload in _workloads(bench):
        load(bench, workload)
        with contenders(bench, "memory") as found:
            memory = found["memory"]
            ask(memory, f"{_WARM_UP}; client.run(engine='memory')")
            seconds = in_turns(
                bench,
                peer=partial(timed, partial(peers.diffusion_trip, bench)),
                memory=partial(first_run, memory, f"{TABLES}, engine='memory'"),
                again=partial(ask, memory, "client.run(engine='memory')"),
                now=partial(first_run, found["now"], TABLES),
            )
            per_edge = 1024 * ask(memory, PEAK) / len(workload.edges)
            for engine, contender in (("sql", found["now"]), ("memory", memory)):
                each = [ask(contender, f"answer = first.phases[{name!r}]") for name in PHASES]
                phases.append((workload.name, engine, *each))
        peer = seconds["peer"]
        rows.append(
            (
                *(workload.name, len(workload.edges), peer, seconds["now"], seconds["memory"]),
                *(seconds["memory"] / peer, seconds["again"] / peer, round(per_edge)),
            )
        )
        print(workload.name, seconds, flush=True)
    for workload in (
        graphs.grid(30 if bench.quick else 316),
        graphs.path(100 if bench.quick else 1000),
    ):
        load(bench, workload)
        with contenders(bench) as found:
            work = partial(first_run, found["now"], f"{TABLES}, coupling='homophily'")
            bounds.append((workload.name, in_turns(bench, now=work)["now"]))

    header = ["graph", "edges", "peer, s", "SQL engine, s", "memory engine, s", "memory ÷ peer"]
    header += ["solving again in memory ÷ peer", "client's bytes an edge"]
    bench.table("default run", header, rows)
    bench.table("phases", ["graph", "engine", *PHASES], phases)
    bench.table("homophily", ["graph", "SQL engine, s"], bounds)


def _workloads(bench: Bench) -> Iterator[Workload]:
    yield from () if bench.quick else bench.real("facebook-pages")
    for nodes in (1200,) if bench.quick else (100_000, 1_000_000):
        yield heavy_tailed(bench, nodes)[0]


def heavy_tailed(bench: Bench, nodes: int) -> tuple[Workload, np.ndarray]:
    """A graph with ten edges a node, and each node's class."""
    sources, targets, classes, known = _generator(bench.generator)(nodes, 10 * nodes)
    labels = [(node, str(classes[node]), 1.0) for node in known.tolist()]
    edges = np.column_stack([sources, targets]).astype(np.int32)
    return Workload(f"heavy-tailed, {nodes:,} nodes", nodes, edges, labels), classes


def _generator(file: Path | None) -> Callable[[int, int], tuple[np.ndarray, ...]]:
    """The function that has the file's name, or else this folder's own."""
    if file is None:
        return graphs.communities
    spec = importlib.util.spec_from_file_location(file.stem, file)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return getattr(module, file.stem)


def load(bench: Bench, workload: Workload) -> np.ndarray:
    """With hard labels, and sparse bigint keys as an application has. Gives those keys."""
    keys = np.random.default_rng(0).choice(10**12, workload.nodes, replace=False)
    ordered = sorted(workload.labels, key=lambda label: label[2])
    ordered += [(workload.nodes - 1, "other", 1.0)] * (len(ordered) == 1)
    names = sorted({name for _, name, _ in ordered})
    classes = {node: names.index(name) for node, name, _ in ordered}
    bench.connection.execute("""
        drop table if exists edges, labels cascade;
        create table edges (source bigint, target bigint);
        create table labels (node bigint, class integer)
    """)
    copy_in(bench.connection, "edges", *keys[workload.edges.T])
    copy_in(
        bench.connection, "labels", keys[list(classes)], np.array([*classes.values()], np.int32)
    )
    return keys


def first_run(contender: subprocess.Popen[str], arguments: str) -> float:
    """The seconds of a run, in a process that has loaded its libraries."""
    ask(contender, f"{_WARM_UP}; client.drop('default'); import scipy.optimize, scipy.sparse")
    return ask(contender, f"first = client.run({arguments})")


def in_turns(bench: Bench, **works: Callable[[], float]) -> dict[str, float]:
    """The median of up to five turns; a contender stops once it has had its share of time."""
    seconds: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(1 if bench.quick else 5):
        for name, work in works.items():
            is_fast = max(seconds[name], default=0) < _SECONDS_FOR_TURNS / 2
            if is_fast or sum(seconds[name]) < _SECONDS_FOR_TURNS:
                bench.settle()
                seconds[name].append(work())
    return {name: statistics.median(taken) for name, taken in seconds.items()}
