"""dbbp beside the literal translation and the copy-out routes, on each workload."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from benchmarks import agreement, graphs, peers
from benchmarks.bench import Bench, timed
from benchmarks.graphs import Workload
from benchmarks.literal import Literal

ROUNDS = 5
_MOST_FOR_SLOW_PEERS = 5_000_000


@dataclass
class Measured:
    workload: Workload
    seconds: dict[str, float] = field(default_factory=dict)

    def row(self, *names: str) -> list[object]:
        """Seconds by name; "a/b" is a ratio."""
        cells: list[object] = [self.workload.name]
        for name in names:
            found = [self.seconds.get(part) for part in name.split("/")]
            cells.append(None if None in found else found[0] / found[1] if found[1:] else found[0])
        return cells


def workloads(bench: Bench) -> Iterator[Workload]:
    yield from map(graphs.kronecker, range(1, 4 if bench.quick else 10))
    yield graphs.scattered(500 if bench.quick else 100_000, 20)
    yield graphs.grid(30 if bench.quick else 316)
    yield from () if bench.quick else bench.real()


def run(bench: Bench) -> None:
    results = [measure(bench, workload) for workload in workloads(bench)]
    ratios = ["literal ÷ dbbp", "CSV ÷ dbbp", "binary ÷ dbbp"]
    for method in ("linbp", "sbp"):
        columns = [method, *(f"{method} {way}" for way in ("literal", "csv", "route", "memory"))]
        columns += [f"{method} {way}/{method}" for way in ("literal", "csv", "route")]
        trips = ["CSV trip", "binary trip"]
        header = ["graph", "dbbp", "literal", *trips, "SciPy in memory", *ratios]
        bench.table(method, header, [result.row(*columns) for result in results])

    kronecker = [result for result in results if result.workload.name.startswith("Kronecker")]
    bench.table(
        "per entry",
        ["graph", "nodes", "entries of A", "LinBP, ns", "SBP, ns"],
        [
            (
                r.workload.name,
                r.workload.nodes,
                r.workload.entries,
                *(1e9 * r.seconds[n] / r.workload.entries for n in ("linbp", "sbp")),
            )
            for r in (*kronecker[-3:], *results[len(kronecker) :])
        ],
    )
    with bench.plot("speed", f"LinBP, {ROUNDS} rounds", "SBP") as axes:
        for one, method in zip(axes, ("linbp", "sbp"), strict=True):
            for way, label in (
                (" literal", "literal"),
                (" csv", "CSV trip"),
                (" route", "binary trip"),
                ("", "dbbp"),
            ):
                points = [
                    (r.workload.entries, r.seconds[method + way])
                    for r in kronecker
                    if method + way in r.seconds
                ]
                one.loglog(*zip(*points, strict=True), "o-", label=label)
            one.set(xlabel="entries of A (Kronecker graphs)", ylabel="seconds")


def measure(bench: Bench, workload: Workload) -> Measured:
    result = Measured(workload)
    seconds, client = result.seconds, bench.client
    small = workload.entries <= _MOST_FOR_SLOW_PEERS
    repeats = 3 if small else 1
    sources = bench.load(workload)
    epsilon = client.run(**sources, iterations=ROUNDS, engine="memory").epsilon
    graph = peers.copy_out(bench, workload)
    literal = Literal(bench.url, workload, epsilon) if small else None
    coupling = epsilon * workload.coupling.matrix

    for method, solve in (
        ("linbp", partial(peers.linbp, coupling, ROUNDS)),
        ("sbp", partial(peers.sbp, coupling)),
    ):
        trip = partial(peers.round_trip, bench, workload, solve)
        works = {
            method: partial(client.run, method=method, epsilon=epsilon),
            f"{method} route": trip,
            f"{method} csv": partial(trip, binary=False),
        }
        if literal:
            works[f"{method} literal"] = (
                partial(literal.linbp, ROUNDS) if method == "linbp" else literal.sbp
            )
        seconds |= bench.in_turns(works, repeats)
        seconds[f"{method} memory"] = timed(partial(solve, *graph))
        ours = agreement.stored(bench, workload)
        agreement.check("SciPy", ours, solve(*graph))
        if literal:
            agreement.check("the literal translation", ours, literal.beliefs())
    if literal:
        literal.close()
    print(workload.name, {name: round(value, 3) for name, value in seconds.items()}, flush=True)
    return result
