"""The commands that explain a result: `explain`, `report`, `features` and `coupling`."""

from dataclasses import astuple
from pathlib import Path
from typing import Annotated

import typer

import dbbp
from dbbp.cli import console, flags
from dbbp.cli.commands import command
from dbbp.cli.flags import switch, valued
from dbbp.cli.judging import Retune, Truth, TruthColumns
from dbbp.cli.output import Format, Output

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
            out.rows(dbbp.Contradiction._fields, client.contradicted(name, limit=limit))
        else:
            why = client.explain(name, node, class_name=class_name, limit=limit, full=full)
            _print_explanation(why, out)


def _print_explanation(why: dbbp.Explanation, out: Output) -> None:
    if why.top_class is None:
        console.say(f"{why.node} has no class: no label reaches it")
    else:
        sure = "" if why.confidence is None else f", with a confidence of {why.confidence:.0%}"
        console.say(
            f"the top class of {why.node} is {why.top_class}{sure}. Its belief in {why.class_name} "
            f"is {why.belief:.4g}. The labels' parts add up to that, and so do the neighbours'"
        )
    if why.score is not None:
        chance = "" if why.probability is None else f", for a probability of {why.probability:.0%}"
        console.say(f"its score in {why.class_name} is {why.score:.4g}{chance}")
    if why.priors:
        total = sum(term.amount for term in why.priors)
        console.say(f"the priors of the nodes around it bring {total:.4g}, apart from the belief")
    if any(term.kind == "remainder" for term in why.labels):
        console.say("a remainder is what longer routes add; --full shares it out, more slowly")
    if why.path_count > len(why.paths):
        count = f"{why.path_count:,}" if why.path_count < 10**15 else "over 1e15"
        console.say(f"the paths are {len(why.paths)} of {count} shortest ones")
    rows = {
        "score" if name == "reasons" else name: [
            (
                t.kind,
                " > ".join(map(str, t.path)) if t.path else t.node,
                *astuple(t)[2:5],
                None if t.node is None else t.known,
                *[t.relation] * bool(why.relations),
            )
            for t in terms
        ]
        for name, terms in why.sums.items()
    }
    columns = (
        "node",
        "class",
        "contribution",
        "share",
        "known",
        *["relation"] * bool(why.relations),
    )
    if out.format is Format.JSON:
        out.document(why.as_dict())
    elif out.format is Format.TABLE:
        out.tables(*(((f"by {name}", *columns), terms) for name, terms in rows.items()))
    else:
        rows.pop("score", None)  # these rows add up beliefs
        out.rows(("sum", "kind", *columns), [(name, *t) for name, ts in rows.items() for t in ts])


@command(app, epilog="Example: dbbp report fraud --class fraudster --output report.html")
def report(
    *,
    name: flags.Name = "default",
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE")] = Path("report.html"),
    class_name: Annotated[
        str | None, valued("C", "The class to rank by. Default: the hunted one.", "--class")
    ] = None,
    node: Annotated[
        str | None, valued("ID", "The node to explain. Default: the first of the ranking.")
    ] = None,
    evaluated: Annotated[bool, switch("--evaluate/--no-evaluate", "Include an evaluation.")] = True,
    truth: Truth,
    truth_columns: TruthColumns,
    retune: Retune = True,
    connect: flags.Connect,
) -> None:
    """Write one self-contained page: findings, class sizes, coupling, evaluation, convergence."""
    out, found = Output(None, output), None
    with connect() as client:
        client.top(name, node=node, class_name=class_name, limit=0)  # refuse before the long work
        if evaluated:
            found = client.evaluate(
                name, truth=truth, truth_columns=truth_columns, retune=retune, target=class_name
            )
        out.text(client.report(name, class_name=class_name, node=node, evaluation=found))
    if out.path:
        console.say(f"wrote {out.path}")


@command(app, epilog="Example: dbbp features fraud --output graph_columns.csv")
def features(*, name: flags.Name = "default", out: flags.Out, connect: flags.Connect) -> None:
    """Print each node's graph columns for a model of your own, out of fold at labelled nodes."""
    with connect() as client, client.stream_features(name) as found:
        out.rows(found.columns, found.rows, short=True)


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
