"""The commands that only read: `top`, `rank`, `beliefs`, `info` and `list`."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Annotated, Any

import typer

import dbbp
from dbbp import log
from dbbp.cli import console, flags
from dbbp.cli.commands import command
from dbbp.cli.flags import switch, valued
from dbbp.cli.output import Format, Output, without_empty
from dbbp.insight.figures import NO_FORECAST
from dbbp.watch.watching import index_advice

app = typer.Typer()

Node = Annotated[str | None, valued("ID", "Only this node.")]


def print_top(
    client: dbbp.Client,
    name: str,
    out: Output,
    node: str | None = None,
    class_name: str | None = None,
    limit: int | None = None,
) -> None:
    """Write a model's top beliefs."""
    wanted = out.rows_wanted(limit)
    with client.stream_top(name, node=node, class_name=class_name, limit=wanted) as rows:
        out.rows(
            ("node", "class", "belief", "tied", "label", "confidence"), rows, short=limit is None
        )


@command(app, epilog="Example: dbbp top fraud --class fraudster --limit 10")
def top(
    *,
    name: flags.Name = "default",
    node: Node = None,
    class_name: Annotated[
        str | None, valued("C", "Only nodes whose top class is C, strongest first.", "--class")
    ] = None,
    limit: flags.Limit = None,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Print each node's top class: a row for each, where several tie."""
    with connect() as client:
        print_top(client, name, out, node, class_name, limit)


def ranking_table(
    title: str, rows: Sequence[dbbp.Ranked], names: Sequence[str | None]
) -> tuple[list[str], list[list[object]]]:
    """For a person: the name and the score first, and no column that is empty."""
    header = [title, "name", "score", "probability", "top class", "label"]
    named = zip_longest(rows, names)
    return without_empty(
        header, [(r.node, name, r.score, r.probability, r.top_class, r.label) for r, name in named]
    )


def say_why(
    client: dbbp.Client, name: str, rows: Sequence[dbbp.Ranked], names: Sequence[str | None]
) -> None:
    """The evidence on the first of a list of the hunted class."""
    if rows and (reason := client.reason(name, rows[0].node)):
        console.say(f"Why {next(iter(names), None) or rows[0].node}? {reason}")


def names_of(client: dbbp.Client, name: str, rows: Sequence[dbbp.Ranked]) -> list[str | None]:
    """A list is of use without them too, as it must be to a role that may not read them."""
    try:
        return client.names(name, [row.node for row in rows])
    except dbbp.DbbpError as error:
        log.notices.warning("the list has no names: %s", error)
        return []


@command(app, epilog="Example: dbbp rank fraud --limit 100")
def rank(
    *,
    name: flags.Name,
    class_name: Annotated[
        str | None, typer.Argument(metavar="[CLASS]", help="Default: the hunted class.")
    ] = None,
    labelled: Annotated[bool, switch("--labelled", "Include the nodes that have a label.")] = False,
    kind: Annotated[str | None, valued("KIND", "Rank this kind of node, not the labels'.")] = None,
    limit: flags.Limit = None,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Print the unlabelled nodes by falling score in one class, whatever their top class."""
    wanted = out.rows_wanted(limit)
    with connect() as client:
        class_name = client.target(name) if class_name is None else class_name
        asked: dict[str, Any] = {"labelled": labelled, "limit": wanted, "kind": kind}
        if out.format is Format.TABLE:
            best = client.rank(name, class_name, **asked)
            title = f"{kind}, by its ties to {class_name}" if kind else f"most likely {class_name}"
            names = [] if kind else names_of(client, name, best)
            out.rows(*ranking_table(title, best, names), short=limit is None)
            if kind is None and class_name == client.target(name):
                say_why(client, name, best, names)
            return
        with client.stream_rank(name, class_name, **asked) as rows:
            out.rows(dbbp.Ranked.COLUMNS, ((*row, row.score, row.probability) for row in rows))


@command(app, epilog="Example: dbbp beliefs fraud --node alice")
def beliefs(
    *,
    name: flags.Name = "default",
    node: Node = None,
    limit: flags.Limit = None,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Print each node's belief in every class."""
    with (
        connect() as client,
        client.stream_beliefs(name, node=node, limit=out.rows_wanted(limit)) as rows,
    ):
        out.rows(("node", "class", "belief", "standardized"), rows, short=limit is None)


@command(app, epilog="Example: dbbp info fraud --format json")
def info(
    *,
    name: flags.Name = "default",
    bounds: Annotated[
        bool | None,
        switch(
            "--bounds/--no-bounds", "Compute convergence bounds that take long. Default: in JSON."
        ),
    ] = None,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Print a model's sizes, settings, convergence bounds and last run."""
    is_wanted = out.format is Format.JSON if bounds is None else bounds
    with connect() as client:
        fields = client.info(name, bounds=is_wanted).as_dict()
    if fields["bounds"] is None and bounds is None:
        console.say("the convergence bounds take many passes over the edges; --bounds adds them")
    if out.format is not Format.JSON:
        del fields["coupling_matrix"], fields["residuals"]
        for source in fields["sources"].values():
            source.pop("form", None)
    out.record(fields)
    if out.format is not Format.JSON and (fields["validation"] or fields["tuning"]):
        console.say(NO_FORECAST)
    if fields["stale"]:
        console.say(f"{name} is stale: {fields['stale']}")
    if fields["missing_indexes"]:
        console.say(index_advice(fields["missing_indexes"]))
    if fields["retune"]:
        console.say(fields["retune"])


@command(app, "list", epilog="Example: dbbp list --db postgresql://localhost/shop")
def list_models(*, out: flags.Out, connect: flags.Connect) -> None:
    """List the models."""
    header = ("name", "method", "nodes", "edges", "labels", "finished_at")
    with connect() as client:
        rows = [[getattr(model, field) for field in header] for model in client.list()]
    out.rows(header, rows)
