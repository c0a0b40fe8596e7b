"""dbbp beside the paper's algorithms as printed, and beside a round trip through SciPy."""

from collections.abc import Iterator
from functools import partial

from benchmarks import agreement, graphs, peers
from benchmarks.bench import Bench
from benchmarks.graphs import Workload
from benchmarks.literal import Literal

ROUNDS = 5


def workloads(bench: Bench) -> Iterator[Workload]:
    yield from map(graphs.kronecker, (2,) if bench.quick else (5, 7))
    yield from () if bench.quick else bench.real("facebook-pages")


def run(bench: Bench) -> None:
    rows = [row for workload in workloads(bench) for row in measure(bench, workload)]
    bench.table("paper", ["graph", "method", "dbbp, s", "literal ÷ dbbp", "trip ÷ dbbp"], rows)


def measure(bench: Bench, workload: Workload) -> Iterator[tuple]:
    """Stops unless the three agree."""
    epsilon = bench.client.run(**bench.load(workload), iterations=ROUNDS, engine="memory").epsilon
    graph, literal = peers.copy_out(bench, workload), Literal(bench.url, workload, epsilon)
    coupling = epsilon * workload.coupling.matrix
    for method, solve, as_printed in (
        ("linbp", partial(peers.linbp, coupling, ROUNDS), partial(literal.linbp, ROUNDS)),
        ("sbp", partial(peers.sbp, coupling), literal.sbp),
    ):
        works = {
            "dbbp": partial(bench.client.run, method=method, epsilon=epsilon),
            "literal": as_printed,
            "trip": partial(peers.round_trip, bench, workload, solve),
        }
        ours, *others = bench.in_turns(works, 3).values()
        stored = agreement.stored(bench, workload)
        agreement.check("SciPy", stored, solve(*graph))
        agreement.check("the literal translation", stored, literal.beliefs())
        yield workload.name, method, ours, *(seconds / ours for seconds in others)
    literal.close()
