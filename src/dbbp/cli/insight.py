"""The commands that judge and explain a result: `evaluate`, `explain`, `report` and others."""

from dataclasses import asdict, astuple
from pathlib import Path
from typing import Annotated

import typer

import dbbp
from dbbp.cli import console, flags
from dbbp.cli.commands import command
from dbbp.cli.flags import switch, valued
from dbbp.cli.output import Format, Output
from dbbp.errors import counted

app = typer.Typer()

Truth = Annotated[flags.Given, flags.source("truth", "True classes, as rows of node,class.")]
TruthColumns = Annotated[
    list[str] | None, flags.columns("truth_columns", "NODE,CLASS", "The truth's columns.")
]
Retune = Annotated[
    bool, typer.Option(help="Let auto choose again in each fold, or only learn the coupling again.")
]


@command(
    app,
    epilog="""\b
Examples:
  dbbp evaluate fraud
  dbbp evaluate fraud --truth audited.csv
  dbbp evaluate fraud_sbp --against fraud""",
)
def evaluate(
    *,
    name: flags.Name = "default",
    truth: Truth,
    truth_columns: TruthColumns,
    against: Annotated[
        str | None, valued("MODEL", "Compare the top beliefs with another model's.")
    ] = None,
    folds: Annotated[int, typer.Option(metavar="N", help="Folds, without --truth.")] = 5,
    seed: Annotated[int, typer.Option(metavar="N", help="Picks the folds.")] = 0,
    retune: Retune = True,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Measure how often the model is right: on its own labels held out, or on a source of truth."""
    if truth and against:
        raise dbbp.InputError("give --truth or --against, not both")
    with connect() as client:
        if against:
            out.record(asdict(client.compare(name, against)))
            return
        found = client.evaluate(
            name, truth=truth, truth_columns=truth_columns, folds=folds, seed=seed, retune=retune
        )
    _print_evaluation(found, out)


def _print_evaluation(found: dbbp.Evaluation, out: Output) -> None:
    names = [score.class_name for score in found.classes]
    overall = [
        ("accuracy", found.accuracy, found.baseline_accuracy),
        ("balanced_accuracy", found.balanced_accuracy, found.baseline_balanced_accuracy),
    ]
    measures = ("nodes", "precision", "recall", "auc", "average_precision", "top_precision")
    in_top = [
        (top, recall, top / (found.candidates or top))
        for top, recall in (found.recall_in_top or {}).items()
        if top < (found.candidates or 0)
    ]
    recalls = ((f"{found.sought} found among the best", "model", "by chance"), in_top)
    if out.format is Format.JSON:
        out.document(found.as_dict())
    elif out.format is Format.TABLE and found.sought and found.baseline_accuracy == 1:
        out.tables(recalls)
    elif out.format is Format.TABLE:
        confusion = [(n, *map(round, row)) for n, row in zip(names, found.confusion, strict=True)]
        out.tables(
            ((counted(found.nodes, "node"), "model", "always the commonest class"), overall),
            (("class", *measures), map(astuple, found.classes)),
            (("true class \\ top class", *names, "no class"), confusion),
            *[recalls] * bool(in_top),
        )
    else:
        rows: list[tuple[object, ...]] = [(n, None, None, *values) for n, *values in overall]
        for score, guesses in zip(found.classes, found.confusion, strict=True):
            rows += [(m, score.class_name, None, getattr(score, m), None) for m in measures]
            cells = zip([*names, None], guesses, strict=True)
            rows += [("confusion", score.class_name, *cell, None) for cell in cells]
        rows += [(f"recall_in_top_{top}", found.sought, None, *values) for top, *values in in_top]
        out.rows(("measure", "class", "top_class", "value", "baseline"), rows)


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
        str | None, valued("C", "The class to rank by. Default: the rarest.", "--class")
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
            found = client.evaluate(name, truth=truth, truth_columns=truth_columns, retune=retune)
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
