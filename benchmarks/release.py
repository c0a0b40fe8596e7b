"""This dbbp beside the last release, on one server and taking turns."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

from benchmarks import graphs
from benchmarks.bench import Bench
from benchmarks.graphs import Workload
from tests import released

CONTENDER = """
import sys, time, dbbp
from dbbp import Coupling, Table
client = dbbp.connect(sys.argv[1], schema=sys.argv[2])
for line in sys.stdin:
    started = time.perf_counter()
    answer = None
    exec(line)
    print(time.perf_counter() - started if answer is None else answer, flush=True)
"""
COMMIT = [*released.RELEASES.values()][-1]
TABLES = "edges=Table('edges'), labels=Table('labels')"
SOLVE = "client.run()"
ONE_EDGE = "for n in range(20): client.update(add_edges=[(7 * n + turn, -1 - n - 20 * turn)])"
LABELS = "client.update(add_labels={{11 * n + turn: '1' for n in range({})}})"
EDGES = "client.update(add_edges=[(9 * n + turn, 5 * n) for n in range(1, 2001)])"


def cases(bench: Bench) -> Iterator[tuple[Workload, str, dict[str, str]]]:
    """A graph, the settings of a model of it, and what to time on that model."""
    size = 0.01 if bench.quick else 1.0
    kronecker, scattered = (
        graphs.kronecker(2 if bench.quick else 7),
        graphs.scattered(int(1e5 * size), 10),
    )
    grid = graphs.grid(int(316 * size**0.5))
    yield kronecker, "epsilon=1e-4, iterations=5", {"LinBP, 5 rounds": SOLVE}
    yield kronecker, "method='sbp'", {"SBP": SOLVE, "SBP, 2,000 new edges": EDGES}
    if bench.quick:
        return
    yield scattered, "method='sbp'", {"SBP": SOLVE, "SBP, 200 new labels": LABELS.format(200)}
    yield (
        scattered,
        "method='linbp-star', normalize=True",
        {"LinBP*, converged": SOLVE, "explain": "client.explain('default', 5)"},
    )
    yield grid, "method='sbp'", {"SBP": SOLVE, "SBP, 20 updates of one edge": ONE_EDGE}
    yield grid, "epsilon=0.002", {"LinBP, 10 new labels": LABELS.format(10)}
    yield graphs.path(20_000), "method='sbp'", {"SBP": SOLVE}
    yield graphs.kronecker(3), "method='bp', epsilon=1e-4", {"BP": SOLVE}
    yield graphs.kronecker(5), "", {"first run, with the exact bound": "load()"}
    for workload in bench.real("cora"):
        yield workload, "", {"first run, default settings": f"client.run({TABLES})"}


def run(bench: Bench) -> None:
    if not released.is_in_history(COMMIT):
        return
    rows = []
    for workload, settings, works in cases(bench):
        coupling = bench.load(workload)["coupling"]
        given = f"coupling=Coupling.of({coupling.classes}, {coupling.matrix.tolist()})"
        with contenders(bench, with_release=True) as found:
            both = [found["now"], found["released"]]
            for one in both:
                ask(one, f"load = lambda: client.run({TABLES}, {given}, {settings}); load()")
            for name, work in works.items():
                rows.append((workload.name, name, *_in_turns(bench, both, work)))
    bench.table("release", ["graph", "work", "now, s", f"{COMMIT}, s", "ratio"], rows)


@contextmanager
def contenders(
    bench: Bench, *more: str, with_release: bool = False
) -> Iterator[dict[str, subprocess.Popen[str]]]:
    """A process and a schema each for "now", for more of it, and perhaps for "released"."""
    paths: dict[str, Path | None] = dict.fromkeys(("now", *more))
    if with_release and released.is_in_history(COMMIT):
        paths["released"] = released_path()
    with ExitStack() as stack:
        yield {
            name: stack.enter_context(_contender(bench, name, path)) for name, path in paths.items()
        }


def released_path() -> Path:
    """Where the last release can be imported from."""
    return _installed()[0]


@cache
def _installed() -> tuple[Path, object]:
    folder = tempfile.TemporaryDirectory()  # it goes when the process ends
    return released.install(COMMIT, Path(folder.name)), folder


@contextmanager
def _contender(bench: Bench, schema: str, path: Path | None) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(
        [sys.executable, "-c", CONTENDER, bench.url, schema],
        env=os.environ | ({"PYTHONPATH": str(path)} if path else {}),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield process
    bench.connection.execute(f"drop schema {schema} cascade")


def _in_turns(bench: Bench, both: list[subprocess.Popen[str]], work: str) -> list[float]:
    """Each one's median seconds, and the median ratio within a turn, which a slow spell spares."""
    seconds: list[list[float]] = [[], []]
    for turn in range(1 if bench.quick else 31):
        for place in (0, 1) if turn % 2 else (1, 0):
            bench.settle()
            ask(both[place], f"turn = {turn}")
            seconds[place].append(ask(both[place], work))
        if sum(seconds[1]) > 15 and turn >= 4:
            break
    ratios = [now / then for now, then in zip(*seconds, strict=True)]
    return [statistics.median(values) for values in (*seconds, ratios)]


def ask(contender: subprocess.Popen[str], statement: str) -> float:
    """The seconds that it takes there, or the number that it assigns to `answer`."""
    assert contender.stdin
    assert contender.stdout
    print(statement, file=contender.stdin, flush=True)
    return float(contender.stdout.readline())
