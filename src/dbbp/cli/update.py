"""`dbbp update`; `dbbp changes` to read what updates changed, and `dbbp alert` to ask for more."""

from typing import Annotated, Any

import typer

import dbbp
from dbbp.cli import console, flags
from dbbp.cli.commands import FlagSet, command
from dbbp.cli.flags import switch, valued
from dbbp.cli.output import Format
from dbbp.errors import counted

app = typer.Typer()

_EACH = {
    name: flags.source(name, text, name.partition("_")[2].title())
    for name, text in {
        "add_edges": "Set each pair's weight.",
        "remove_edges": "Remove these pairs.",
        "add_labels": "Replace each node's label.",
        "remove_labels": "Unlabel these nodes.",
        "add_priors": "Replace each node's prior.",
        "remove_priors": "Take these nodes' priors.",
    }.items()
}
_SOURCES = FlagSet(
    {name: flag for one in _EACH.values() for name, flag in one.flags.items()},
    lambda values: {name: one.make(values) for name, one in _EACH.items()},
)
_ALERT_COLUMNS = [field.removesuffix("_name") for field in dbbp.Alert._fields]


@command(app, epilog="Example: dbbp update fraud --add-edges today.csv --remove-labels cleared.csv")
def update(
    *,
    name: flags.Name = "default",
    changes: Annotated[dict[str, Any], _SOURCES],
    edge_columns: flags.EdgeColumns,
    relation: Annotated[
        str | None, valued("NAME", "The edges' relation, in a model of several.", group="Edges")
    ] = None,
    edge_type: flags.EdgeType = None,
    label_columns: flags.LabelColumns,
    prior_columns: flags.PriorColumns,
    prior_class: flags.PriorClass = None,
    full: Annotated[
        bool | None, switch("--full/--local", "Solve from scratch, or not. Default: the cheaper.")
    ] = None,
    engine: flags.Engine,
    queue: Annotated[bool, switch("--queue", "Leave the batch for a worker.")] = False,
    quiet: flags.Quiet = False,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Apply changes as one batch, and print the nodes whose class changed."""
    batch: dict[str, Any] = {
        **changes,
        "edge_columns": edge_columns,
        "relation": relation,
        "edge_type": edge_type,
        "label_columns": label_columns,
        "prior_columns": prior_columns,
        "prior_class": prior_class,
    }
    if queue and (full, engine) != (None, None):
        named = "--full and --local" if engine is None else "--engine"
        raise dbbp.InputError(f"--queue goes without {named}: the worker chooses")
    with connect() as client:
        if queue:
            console.say(f"{name}: queued {counted(client.enqueue(name, **batch), 'change')}")
            return
        report = client.update(name, **batch, full=full, engine=engine)
        console.say(f"{name}: {report.summary}; {report.seconds:.2f} s")
        if out.is_redirected or not quiet:
            this = report.update_id or 0
            wanted = out.rows_wanted(None)
            with client.stream_changes(name, since=this - 1, until=this, limit=wanted) as rows:
                out.rows(dbbp.Change._fields, rows, short=True)
            if report.alerts and out.format is Format.TABLE and not out.is_redirected:
                with client.stream_alerts(name, since=this - 1, until=this, limit=wanted) as raised:
                    out.rows(_ALERT_COLUMNS[2:], (one[2:] for one in raised), short=True)


@command(app, epilog="Example: dbbp changes fraud --since 41 --class fraudster")
def changes(
    *,
    name: flags.Name = "default",
    since: Annotated[int, typer.Option(metavar="UPDATE_ID", help="Only later updates.")] = 0,
    class_name: Annotated[str | None, valued("C", "Only changes to C.", "--class")] = None,
    alerts: Annotated[
        bool, switch("--alerts", "Print the alerts, not the changes of class.")
    ] = False,
    limit: flags.Limit = None,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Print which nodes changed class in updates, from what to what, oldest first."""
    wanted = out.rows_wanted(limit)
    with connect() as client:
        stream = client.stream_alerts if alerts else client.stream_changes
        with stream(name, since=since, class_name=class_name, limit=wanted) as rows:
            out.rows(_ALERT_COLUMNS if alerts else dbbp.Change._fields, rows, short=limit is None)


@command(app, epilog="Example: dbbp alert fraud fraudster --top 100")
def alert(
    *,
    name: flags.Name = "default",
    class_name: Annotated[str | None, typer.Argument(metavar="[CLASS]", show_default=False)] = None,
    above: Annotated[float | None, valued("SCORE", "When a score crosses this.")] = None,
    top: Annotated[int | None, valued("N", "When a node enters or leaves the best N.")] = None,
    remove: Annotated[bool, switch("--remove", "Remove these rules, or all.")] = False,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Set or remove rules for alerts, and list them. `dbbp changes --alerts` prints the alerts."""
    with connect() as client:
        if remove:
            removed = client.remove_alerts(name, class_name, above=above, top=top)
            console.say(f"removed {counted(removed, 'rule')}")
        elif class_name is not None:
            client.alert(name, class_name, above=above, top=top)
        elif (above, top) != (None, None):
            raise dbbp.InputError("name the class too: dbbp alert NAME CLASS --top N")
        out.rows(("class", "rule"), (one[:2] for one in client.alert_rules(name)))
