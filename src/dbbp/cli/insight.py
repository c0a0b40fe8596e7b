"""The commands that judge and explain a result: `evaluate`, `explain`, `report` and others."""

from dataclasses import asdict, astuple
from pathlib import Path
from typing import Annotated

import typer

import dbbp
from dbbp.cli import console, options
from dbbp.cli.options import Format, text_option
from dbbp.cli.output import Output
from dbbp.errors import counted

app = typer.Typer()

Truth = Annotated[str | None, text_option("FILE", "True classes, as rows of node,class.")]
TruthTable = Annotated[str | None, text_option("TABLE", "True classes from a table or view.")]
TruthQuery = Annotated[str | None, text_option("SQL", "True classes from a query.")]
TruthColumns = Annotated[str | None, text_option("NODE,CLASS", "The truth's columns.")]
Retune = Annotated[
    bool, typer.Option(help="Let auto choose again in each fold, or only learn the coupling again.")
]


@app.command(
    epilog="""\b
Examples:
  dbbp evaluate fraud
  dbbp evaluate fraud --truth audited.csv
  dbbp evaluate fraud_sbp --against fraud"""
)
def evaluate(
    name: options.Name = "default",
    truth: Truth = None,
    truth_table: TruthTable = None,
    truth_query: TruthQuery = None,
    truth_columns: TruthColumns = None,
    against: Annotated[
        str | None, text_option("MODEL", "Compare the top beliefs with another model's.")
    ] = None,
    folds: Annotated[int, typer.Option(metavar="N", help="Folds, without --truth.")] = 5,
    seed: Annotated[int, typer.Option(metavar="N", help="Picks the folds.")] = 0,
    retune: Retune = True,
    header: options.Header = None,
    delimiter: options.Delimiter = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    output_format: options.OutputFormat = None,
    output: options.OutputFile = None,
    exact: options.Exact = False,
    db: options.Database = None,
    schema: options.Schema = "dbbp",
) -> None:
    """Measure how often the model is right: on its own labels held out, or on a source of truth."""
    out = Output(output_format, output, exact)
    flags = options.SourceFlags(header, delimiter, encoding, decimal)
    source = flags.source("truth", truth, truth_table, truth_query)
    if source and against:
        raise dbbp.InputError("give --truth or --against, not both")
    with dbbp.connect(db, schema=schema) as client:
        if against:
            out.record(asdict(client.compare(name, against)))
            return
        columns = options.names(truth_columns)
        found = client.evaluate(
            name, truth=source, truth_columns=columns, folds=folds, seed=seed, retune=retune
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


@app.command(
    epilog="""\b
Examples:
  dbbp explain fraud alice
  dbbp explain fraud --limit 20"""
)
def explain(
    name: options.Name = "default",
    node: Annotated[str | None, typer.Argument(metavar="[NODE]", show_default=False)] = None,
    class_name: Annotated[
        str | None, text_option("C", "Explain the belief in C, not in the top class.", "--class")
    ] = None,
    limit: Annotated[int, typer.Option(metavar="N", help="Name at most N of each kind.")] = 10,
    full: Annotated[
        bool | None,
        typer.Option(
            "--full/--local",
            help="Solve the whole graph, or look near the node. Default: by the graph's size.",
        ),
    ] = None,
    output_format: options.OutputFormat = None,
    output: options.OutputFile = None,
    exact: options.Exact = False,
    db: options.Database = None,
    schema: options.Schema = "dbbp",
) -> None:
    """Show which labels and neighbours made a node's belief.

    Without a node, list the given labels that the rest of the graph contradicts most.
    """
    out = Output(output_format, output, exact)
    if node is None and class_name is not None:
        raise dbbp.InputError("--class goes with a node: dbbp explain NAME NODE --class C")
    with dbbp.connect(db, schema=schema) as client:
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


@app.command(epilog="Example: dbbp report fraud --class fraudster --output report.html")
def report(
    name: options.Name = "default",
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE")] = Path("report.html"),
    class_name: Annotated[
        str | None, text_option("C", "The class to rank by. Default: the rarest.", "--class")
    ] = None,
    node: Annotated[
        str | None, text_option("ID", "The node to explain. Default: the first of the ranking.")
    ] = None,
    evaluated: Annotated[
        bool, typer.Option("--evaluate/--no-evaluate", help="Include an evaluation.")
    ] = True,
    truth: Truth = None,
    truth_table: TruthTable = None,
    truth_query: TruthQuery = None,
    truth_columns: TruthColumns = None,
    retune: Retune = True,
    header: options.Header = None,
    delimiter: options.Delimiter = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    db: options.Database = None,
    schema: options.Schema = "dbbp",
) -> None:
    """Write one self-contained page: findings, class sizes, coupling, evaluation, convergence."""
    out, found = Output(None, output), None
    flags = options.SourceFlags(header, delimiter, encoding, decimal)
    source = flags.source("truth", truth, truth_table, truth_query)
    with dbbp.connect(db, schema=schema) as client:
        client.top(name, node=node, class_name=class_name, limit=0)  # refuse before the long work
        if evaluated:
            columns = options.names(truth_columns)
            found = client.evaluate(name, truth=source, truth_columns=columns, retune=retune)
        out.text(client.report(name, class_name=class_name, node=node, evaluation=found))
    if out.path:
        console.say(f"wrote {out.path}")


@app.command(epilog="Example: dbbp features fraud --output graph_columns.csv")
def features(
    name: options.Name = "default",
    output_format: options.OutputFormat = None,
    output: options.OutputFile = None,
    exact: options.Exact = False,
    db: options.Database = None,
    schema: options.Schema = "dbbp",
) -> None:
    """Print each node's graph columns for a model of your own, out of fold at labelled nodes."""
    out = Output(output_format, output, exact)
    with dbbp.connect(db, schema=schema) as client, client.stream_features(name) as found:
        out.rows(found.columns, found.rows, short=True)


@app.command(epilog="Example: dbbp coupling fraud --output learned.csv")
def coupling(
    name: options.Name = "default",
    output_format: options.OutputFormat = None,
    output: options.OutputFile = None,
    exact: options.Exact = False,
    db: options.Database = None,
    schema: options.Schema = "dbbp",
) -> None:
    """Print the model's coupling. As CSV, it is a file that --coupling reads."""
    out = Output(output_format, output, exact)
    with dbbp.connect(db, schema=schema) as client:
        found = client.coupling(name)
    rows = zip(found.classes, found.matrix.tolist(), strict=True)
    if out.format is Format.JSON:
        out.document({"classes": found.classes, "matrix": found.matrix.tolist()})
    else:
        out.rows(("class", *found.classes), [(one, *row) for one, row in rows])
