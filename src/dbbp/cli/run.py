"""`dbbp run`."""

from pathlib import Path
from typing import Annotated, cast

import typer

import dbbp
from dbbp.cli import console, options, read
from dbbp.cli.options import text_option
from dbbp.cli.output import Output
from dbbp.coupling import NAMED
from dbbp.errors import counted
from dbbp.settings import LEARNED, Duplicates, Method, Optimize

app = typer.Typer()


@app.command(
    epilog="""\b
Examples:
  dbbp run fraud --edges trades.csv --labels known.csv
  dbbp run fraud --edges-table trades --edge-columns buyer,seller --labels-table known --replace
  dbbp run fraud --method sbp"""
)
def run(
    name: options.Name = "default",
    edges: Annotated[str | None, text_option("FILE", "Rows of source,target[,weight].")] = None,
    edges_table: Annotated[str | None, text_option("TABLE", "Edges from a table or view.")] = None,
    edges_query: Annotated[str | None, text_option("SQL", "Edges from a query.")] = None,
    labels: Annotated[str | None, text_option("FILE", "Rows of node,class[,belief].")] = None,
    labels_table: Annotated[
        str | None, text_option("TABLE", "Labels from a table or view.")
    ] = None,
    labels_query: Annotated[str | None, text_option("SQL", "Labels from a query.")] = None,
    edge_columns: options.EdgeColumns = None,
    label_columns: options.LabelColumns = None,
    method: Annotated[
        str | None, text_option("linbp|linbp-star|sbp|bp", "Default: linbp, or what auto picks.")
    ] = None,
    coupling: Annotated[
        str | None,
        text_option("auto|homophily|heterophily|FILE", "How classes relate. Default: auto."),
    ] = None,
    coupling_table: Annotated[
        str | None, text_option("TABLE", "The coupling from a table.")
    ] = None,
    epsilon: Annotated[float | None, text_option("X", "The coupling's scale ε.")] = None,
    strength: Annotated[
        float | None, text_option("S", "ε as a share of the convergence bound. Default: 0.5.")
    ] = None,
    iterations: Annotated[
        int | None, text_option("N", "Exactly N rounds, converged or not.")
    ] = None,
    tolerance: Annotated[
        float | None, text_option("T", "Stop when a round moves no belief more. Default: 1e-10.")
    ] = None,
    max_iterations: Annotated[
        int | None, text_option("N", "Give up after N rounds. Default: 5000.")
    ] = None,
    normalize: Annotated[
        bool | None, typer.Option(help="Divide each weight by the root of both ends' degrees.")
    ] = None,
    balance: Annotated[
        bool | None, typer.Option(help="Centre labels on the classes' shares of the labels.")
    ] = None,
    optimize: Annotated[
        str | None,
        text_option("accuracy|balanced", "What auto aims at; balanced suits a rare class."),
    ] = None,
    calibrate: Annotated[
        bool | None, typer.Option(help="Fill the confidence column. Default: only with auto.")
    ] = None,
    classes: Annotated[
        str | None, text_option("A,B", "Classes, also those without labels.")
    ] = None,
    duplicates: Annotated[
        str | None, text_option("max|sum", "A pair's larger direction (default), or all its rows.")
    ] = None,
    distributed: Annotated[
        bool,
        typer.Option("--distributed", help="Keep the edges on the workers of a Citus cluster."),
    ] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Load over an existing model.")
    ] = False,
    keep_changes: Annotated[
        int | None, text_option("N", "Rows that the feed of changes keeps. Default: 100000.")
    ] = None,
    quiet: options.Quiet = False,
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
    """Load a graph, solve it, store the result and print the top beliefs.

    Without sources, solve the stored graph again; settings that are not named stay.
    """
    out = Output(output_format, output, exact)
    flags = options.SourceFlags(header, delimiter, encoding, decimal)
    edge_source = flags.source("edges", edges, edges_table, edges_query)
    label_source = flags.source("labels", labels, labels_table, labels_query)
    coupling_source = flags.source("coupling", coupling, coupling_table)
    named = coupling in ("auto", *NAMED)
    if coupling not in (None, "-") and not named and not Path(str(coupling)).exists():
        raise dbbp.InputError(
            f"--coupling {coupling!r} is not auto, homophily, heterophily or a file"
        )
    with dbbp.connect(db, schema=schema) as client:
        info = client.run(
            name,
            edges=edge_source,
            labels=label_source,
            edge_columns=options.names(edge_columns),
            label_columns=options.names(label_columns),
            method=cast(Method | None, method),
            coupling=coupling if named else coupling_source,
            epsilon=epsilon,
            strength=strength,
            iterations=iterations,
            tolerance=tolerance,
            max_iterations=max_iterations,
            normalize=normalize,
            balance=balance,
            classes=options.names(classes),
            duplicates=cast(Duplicates | None, duplicates),
            keep_changes=keep_changes,
            optimize=cast(Optimize | None, optimize),
            calibrate=calibrate,
            distributed=distributed or None,
            replace=replace,
        )
        _summarise(info, schema, tuned=bool(edge_source or coupling or optimize or classes))
        if output or not quiet:
            read.print_top(client, name, out)


def _summarise(info: dbbp.ModelInfo, schema: str, *, tuned: bool) -> None:
    sizes = (
        (info.nodes, "node"),
        (info.edges, "edge"),
        (info.labels, "label"),
        (len(info.classes), "class"),
    )
    work = counted(info.iterations, "level" if info.method == "sbp" else "round")
    if info.method != "sbp":
        work = f"converged in {work}" if info.converged else f"{work} as asked, not converged"
    console.say(f"{info.name}: {', '.join(counted(*size) for size in sizes)}")
    console.say(f"settings: {info.flags}" + (f" (ε = {info.epsilon:.4g})" if info.strength else ""))
    if info.coupling == LEARNED:
        console.say(f"the coupling is learned; `dbbp coupling {info.name} -o learned.csv` saves it")
    if info.tuning and "score" in info.tuning and tuned:
        measure = "accuracy" if info.tuning["optimize"] == "accuracy" else "balanced accuracy"
        console.say(
            f"auto's {measure} on {info.tuning['held_out']:,} held-out labels: "
            f"{info.tuning['score']:.1%}, against {info.tuning['safe_score']:.1%} for its default"
        )
    console.say(f"{work}, {info.seconds:.2f} s; the result is the view {schema}.{info.name}_top")
