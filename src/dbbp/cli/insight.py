"""The commands that explain a result: `explain`, `report` and `coupling`."""

from collections.abc import Callable, Collection
from dataclasses import astuple
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import dbbp
from dbbp import log
from dbbp.cli import console, flags
from dbbp.cli.commands import command
from dbbp.cli.flags import switch, valued
from dbbp.cli.judging import Retune, Truth, TruthColumns
from dbbp.cli.output import Format, Output, without_empty
from dbbp.limits import SUSPECTS

app = typer.Typer()


@command(
    app,
    epilog="""\b
Examples:
  dbbp explain fraud alice
  dbbp explain fraud --limit 20""",
)
def explain(
    *,
    name: flags.Name = "default",
    node: Annotated[str | None, typer.Argument(metavar="[NODE]", show_default=False)] = None,
    class_name: Annotated[
        str | None, valued("C", "Explain the belief in C, not in the top class.", "--class")
    ] = None,
    limit: Annotated[int, typer.Option(metavar="N", help="Name at most N of each kind.")] = 10,
    full: Annotated[
        bool | None,
        typer.Option(
            "--full/--local",
            help="Solve the whole graph, or look near the node. Default: by the graph's size.",
        ),
    ] = None,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Show which labels and neighbours made a node's belief.

    Without a node, list the given labels that the rest of the graph contradicts most.
    """
    if node is None and class_name is not None:
        raise dbbp.InputError("--class goes with a node: dbbp explain NAME NODE --class C")
    with connect() as client:
        if node is None:
            out.rows(dbbp.Contradiction._fields, found := client.contradicted(name, limit=limit))
            if not found:
                console.say("the rest of the graph contradicts no label")
        else:
            if (
                class_name is None
                and out.format is Format.TABLE
                and len(client.coupling(name).classes) == 2
            ):
                class_name = client.target(name)
            why = client.explain(name, node, class_name=class_name, limit=limit, full=full)
            _print_explanation(why, client.info(name, bounds=False).kinds, out)


def _print_explanation(why: dbbp.Explanation, kinds: Collection[str], out: Output) -> None:
    is_table, said = out.format is Format.TABLE, [why.summary] * bool(why.summary) + _remarks(why)
    for line in () if is_table else said:
        console.say(line)
    sums = {"score" if name == "reasons" else name: terms for name, terms in why.sums.items()}
    if out.format is Format.JSON:
        out.document(why.as_dict())
    elif is_table:
        class_of = partial(_class_of, kinds, why.private)
        out.tables(*(_table(name, terms, class_of) for name, terms in sums.items()), opening=said)
    else:
        sums.pop("score", None)  # these rows add up beliefs
        columns = ("sum", "kind", "node", "class", "contribution", "share", "known", "relation")
        rows = (
            (
                name,
                t.kind,
                _route(t),
                *astuple(t)[2:5],
                None if t.node is None else t.known,
                t.relation,
            )
            for name, terms in sums.items()
            for t in terms
        )
        width = len(columns) - (not why.relations)
        out.rows(columns[:width], (row[:width] for row in rows))


def _remarks(why: dbbp.Explanation) -> list[str]:
    remarks = [f"{why.node} has no class: no label reaches it."]
    if why.top_class is not None:
        sure = "" if why.confidence is None else f", with a confidence of {why.confidence:.0%}"
        remarks = [
            f"The top class of {why.node} is {why.top_class}{sure}. Its belief in {why.class_name} "
            f"is {why.belief:.4g}. The labels' parts add up to that, and so do the neighbours'."
        ]
    if why.score is not None:
        chance = "" if why.probability is None else f", for a probability of {why.probability:.0%}"
        remarks.append(f"Its score in {why.class_name} is {why.score:.4g}{chance}.")
    if why.private:
        remarks.append("A private neighbour has no other edge, and only sends back what it got.")
    if why.priors:
        total = sum(term.amount for term in why.priors)
        remarks.append(
            f"The priors of the nodes around it bring {total:.4g}, apart from the belief."
        )
    if any(term.kind == "remainder" for term in why.labels):
        remarks.append("A remainder is what longer routes add; --full shares it out, more slowly.")
    if why.path_count > len(why.paths):
        count = f"{why.path_count:,}" if why.path_count < 10**15 else "over 1e15"
        remarks.append(f"The paths are {len(why.paths)} of {count} shortest ones.")
    return [" ".join(remarks)]


def _route(term: dbbp.Contribution) -> object:
    return " > ".join(map(str, term.path)) if term.path else term.node


def _class_of(kinds: Collection[str], private: list[object], term: dbbp.Contribution) -> str | None:
    """A device has none: the read-out that would name it was fitted to the labels' kind."""
    if term.kind == "neighbour" and term.node in private:
        return "(private)"
    if term.known and term.class_name:
        return f"{term.class_name} (known)"
    return None if str(term.node).startswith(tuple(f"{k}:" for k in kinds)) else term.class_name


def _table(
    name: str, terms: list[dbbp.Contribution], class_of: Callable[[dbbp.Contribution], object]
) -> tuple[list[str], list[list[object]]]:
    """Narrow enough for 100 columns, with uuids."""
    header = [f"by {name}", "relation", "class", "part", "share"]
    rows: list[list[object]] = [
        [
            t.relation
            if t.kind == "relation"
            else t.kind
            if t.node is None or t.kind in ("echo", "own label")
            else _route(t),
            None if t.kind == "relation" else t.relation,
            class_of(t),
            t.amount,
            None if t.share is None else f"{t.share:z.0%}",
        ]
        for t in terms
    ]
    return without_empty(header, rows)


@command(app, epilog="Example: dbbp report fraud --output report.html")
def report(
    *,
    name: flags.Name = "default",
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE")] = Path("report.html"),
    class_name: Annotated[
        str | None,
        valued("C", "The class to rank by. Default: the hunted one.", "--class", "--target"),
    ] = None,
    limit: Annotated[int, typer.Option(metavar="N", help="List so many suspects.")] = SUSPECTS,
    node: Annotated[str | None, valued("ID", "Show this node's evidence first.")] = None,
    nodes_table: Annotated[
        str | None, valued("TABLE", "Where to find the nodes' names. Default: the model's.")
    ] = None,
    node_columns: Annotated[
        list[str] | None, flags.columns("node_columns", "ID,NAME,...", "Its id, and what to show.")
    ],
    evaluated: Annotated[
        bool, switch("--evaluate/--no-evaluate", "Add an evaluation, and with times a backtest.")
    ] = True,
    truth: Truth,
    truth_columns: TruthColumns,
    retune: Retune = True,
    connect: flags.Connect,
) -> None:
    """Write one self-contained page: the suspects with their evidence, and then the diagnostics."""
    out = Output(None, output)
    with connect() as client:
        write = partial(client.report, name, class_name=class_name, node=node)
        write = partial(write, nodes_table=nodes_table, node_columns=node_columns)
        page = write(limit=limit)  # which refuses a mistake before the long work
        if evaluated:
            how = {"truth": truth, "truth_columns": truth_columns, "retune": retune}
            found = client.evaluate(name, **how, target=class_name)  # type: ignore[arg-type]
            page = write(
                limit=limit, evaluation=found, backtest=_backtest(client, name, class_name)
            )
        out.text(page)
    if out.path:
        console.say(f"wrote {out.path}")


def _backtest(client: dbbp.Client, name: str, class_name: str | None) -> dbbp.Backtest | None:
    if "time" not in client.info(name, bounds=False).sources["labels"]:
        return None
    try:
        return client.backtest(name, target=class_name)
    except dbbp.InputError as error:
        log.notices.warning("the report has no backtest: %s", error)
        return None


@command(app, epilog="Example: dbbp coupling fraud --output learned.csv")
def coupling(*, name: flags.Name = "default", out: flags.Out, connect: flags.Connect) -> None:
    """Print the model's coupling. As CSV, it is a file that --coupling reads."""
    with connect() as client:
        found = client.coupling(name)
    rows = zip(found.classes, found.matrix.tolist(), strict=True)
    if out.format is Format.JSON:
        out.document({"classes": found.classes, "matrix": found.matrix.tolist()})
    else:
        out.rows(("class", *found.classes), [(one, *row) for one, row in rows])
