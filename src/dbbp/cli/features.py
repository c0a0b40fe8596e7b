"""`dbbp features`."""

from typing import Annotated, Any

import typer

import dbbp
from dbbp.cli import console, flags
from dbbp.cli.commands import command
from dbbp.cli.flags import switch, valued
from dbbp.errors import counted

app = typer.Typer()

_GROUP = "Attributes"
_Attributes = Annotated[
    flags.Given, flags.source("attributes", "Numbers about each node, to average.", _GROUP)
]
_Columns = Annotated[
    list[str] | None,
    flags.columns("attribute_columns", "NODE,COLUMN,...", "Default: all numeric ones.", _GROUP),
]


@command(app, epilog="Example: dbbp features fraud --attributes-table customers --into training")
def features(
    *,
    name: flags.Name = "default",
    as_of: Annotated[str | None, valued("TIME", "As things stood before this time.")] = None,
    engine: flags.Engine,
    attributes: _Attributes,
    attribute_columns: _Columns,
    attribute_time: Annotated[
        str | None, valued("COLUMN", "When each row became known.", group=_GROUP)
    ] = None,
    into: Annotated[str | None, valued("TABLE", "Make this table.", group="Output")] = None,
    replace: Annotated[bool, switch("--replace", "Even if it exists.", "Output")] = False,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Print each node's graph columns for a model of your own. None tells the node's own label."""
    asked: dict[str, Any] = {"as_of": as_of, "engine": engine, "attributes": attributes}
    asked |= {"attribute_columns": attribute_columns, "attribute_time": attribute_time}
    if into is not None and (out.is_redirected or out.is_asked_for):
        raise dbbp.InputError("--into makes a table, and takes no --output or --format")
    with connect() as client:
        if into is not None or replace:
            rows = client.features(name, **asked, into=into, replace=replace)
            console.say(f"wrote {counted(rows, 'row')} to the table {into}")
            return
        with client.stream_features(name, **asked) as found:
            out.rows(*found, short=True, numbers=found.columns[2:])
    if out.path:
        console.say(f"wrote {out.path}")
