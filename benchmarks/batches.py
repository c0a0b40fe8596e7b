"""Updates of SBP by batch: beside Algorithms 3 and 4 as printed, and where they stop paying."""

import statistics
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import dbbp
from benchmarks import agreement, graphs
from benchmarks.bench import Bench, timed
from benchmarks.graphs import Workload
from benchmarks.literal import Literal


def run(bench: Bench) -> None:
    beside_literal(bench)
    break_even(bench)


def split(workload: Workload, labels: int, edges: int) -> tuple[Workload, dict[str, Any]]:
    """The workload less so many labelled nodes and edges, and the batch that adds them."""
    shuffled = np.random.default_rng(5).permutation(workload.edges)
    rows = labels * len(workload.coupling.classes)
    before = replace(workload, edges=shuffled[edges:], labels=workload.labels[rows:])
    return before, {"add_labels": workload.labels[:rows], "add_edges": shuffled[:edges].tolist()}


def beside_literal(bench: Bench) -> None:
    workload = graphs.kronecker(3 if bench.quick else 7, share=0.051)
    before, batch = split(workload, workload.nodes // 1000, len(workload.edges) // 1000)
    kinds = {"1‰ new labels": "add_labels", "0.1% new edges": "add_edges"}
    seconds: dict[str, list[tuple[float, ...]]] = {name: [] for name in kinds}
    recomputed = {}
    for _ in range(1 if bench.quick else 3):
        bench.client.run(**bench.load(before), method="sbp")
        full = bench.median(bench.client.run, repeats=1)
        literal = Literal(bench.url, before, 1.0)
        literal.sbp()
        literal.prepare_updates(batch["add_labels"], batch["add_edges"])
        for name, argument in kinds.items():
            bench.settle()
            took, report = _update(bench, **{argument: batch[argument]})
            seconds[name].append((took, timed(getattr(literal, argument)), full))
            recomputed[name] = report.nodes_recomputed
            ours = agreement.stored(bench, before)
            agreement.check("the literal translation", ours, literal.beliefs())
        literal.close()
    rows = []
    for name in kinds:
        ours, theirs, full = np.median(seconds[name], axis=0).tolist()
        rows.append((name, recomputed[name], ours, theirs, theirs / ours, full / ours))
    ratios = ["literal ÷ dbbp", "solve again ÷ dbbp"]
    bench.table("batches", [workload.name, "nodes recomputed", "dbbp", "literal", *ratios], rows)


def break_even(bench: Bench) -> None:
    """Fig. 7e and Fig. 10, on graph #5 with 10% labels once the batch is in."""
    number = 2 if bench.quick else 5
    workload = graphs.kronecker(number, share=0.1)
    labelled = len(workload.labels) // len(workload.coupling.classes)
    sources = bench.load(workload)
    from_tables = bench.median(partial(bench.client.run, **sources, method="sbp"))
    again = bench.median(bench.client.run)
    rows = []
    titles = "Fig. 7e: new labels", "Fig. 10b: new edges", "Fig. 10a: share of labels"
    with bench.plot("updates", *titles) as axes:
        for one, kind, shares in (
            (axes[0], "labels", (1, 2, 5, 10, 20, 50, 90)),
            (axes[1], "edges", (0.1, 0.3, 1, 3, 10, 30, 90)),
        ):
            lines: dict[bool | None, list[float]] = {None: [], False: [], True: []}
            for share in shares:
                counts = {"labels": 0, "edges": 0}
                counts[kind] = round(
                    share / 100 * (labelled if kind == "labels" else len(workload.edges))
                )
                before, batch = split(workload, **counts)
                bench.load(before)
                in_tables = _in_tables(bench, batch)
                taken: dict[bool | None, list[float]] = {full: [] for full in lines}
                for full in (*lines,) * (1 if bench.quick else 3):
                    bench.client.run(**sources, method="sbp")
                    bench.settle()
                    took, report = _update(bench, **in_tables, full=full)
                    taken[full].append(took)
                    if full is None:
                        strategy = report.strategy
                for full, seconds in lines.items():
                    seconds.append(statistics.median(taken[full]))
                ours = lines[None][-1]
                ratios = [ours / other for other in (lines[True][-1], from_tables, again)]
                rows.append((f"{share}% of {kind}", strategy, ours, *ratios))
            one.loglog(shares, lines[None], "o-", label="dbbp update")
            one.loglog(shares, lines[False], ".--", label="with --local")
            one.loglog(shares, lines[True], ".--", label="with --full")
            one.axhline(again, color="black", label="solve again")
            one.axhline(from_tables, color="black", linestyle=":", label="run from tables")
            one.set(xlabel=f"% of the final {kind} that are new", ylabel="seconds")
        by_share(bench, number, axes[2])
    ratios = ["÷ `--full`", "÷ run from tables", "÷ solve again"]
    bench.table("break-even", ["new in the batch", "strategy", "seconds", *ratios], rows)


def by_share(bench: Bench, number: int, axes: Any) -> None:
    shares, lines = (1, 10, 50, 90), {"linbp": [], "sbp": []}
    for share in shares:
        bench.client.run(
            **bench.load(graphs.kronecker(number, share / 100)), epsilon=1e-4, iterations=5
        )
        for method, seconds in lines.items():
            seconds.append(bench.median(partial(bench.client.run, method=method), repeats=1))
    for method, seconds in lines.items():
        axes.plot(shares, seconds, "o-", label=method)
    axes.set(xlabel="% of nodes labelled", ylabel="seconds", ylim=(0, None))


def _update(bench: Bench, **arguments: Any) -> tuple[float, dbbp.UpdateReport]:
    """An update and its seconds, with the commit, which its report leaves out."""
    started = time.perf_counter()
    report = bench.client.update(**arguments)
    return time.perf_counter() - started, report


def _in_tables(bench: Bench, batch: dict[str, Any]) -> dict[str, dbbp.Table]:
    """The batch in tables like the run's own, so that neither pays for the client."""
    for table, rows in batch.items():
        like = table.removeprefix("add_")
        bench.connection.execute(
            f"drop table if exists {table}; create table {table} (like {like})"
        )
        with bench.connection.cursor().copy(f"copy {table} from stdin") as copy:
            for row in rows:
                copy.write_row(row)
    return {table: dbbp.Table(table) for table in batch}
