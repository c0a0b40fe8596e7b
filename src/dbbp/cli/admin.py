"""The commands that look after the database: `sql`, `drop`, `migrate` and `server`."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

import dbbp
from dbbp.cli import console, flags
from dbbp.cli.commands import command
from dbbp.cli.flags import switch
from dbbp.cli.output import Output
from dbbp.log import printable

app = typer.Typer()


class ServerAction(StrEnum):
    """What `dbbp server` can do."""

    START = "start"
    STOP = "stop"
    STATUS = "status"


@command(app, "sql", epilog="Example: dbbp sql fraud | less")
def print_sql(
    *, name: flags.Name = "default", output: flags.OutputFile = None, connect: flags.Connect
) -> None:
    """Print the model's tables, views, functions and triggers as the server has them."""
    out = Output(None, output)
    with connect() as client:
        text = client.sql(name)
    if output is None and sys.stdout.isatty():
        text = "\n".join(map(printable, text.split("\n")))
    out.text(text)


@command(app, epilog="Example: dbbp drop fraud")
def drop(*, name: flags.Name, connect: flags.Connect) -> None:
    """Remove a model and its result. Its sources are not touched."""
    with connect() as client:
        client.drop(name)
    console.say(f"dropped {name}")


@command(app, epilog="Example: dbbp migrate --sql | psql shop")
def migrate(
    *,
    sql: Annotated[bool, switch("--sql", "Print the SQL; change nothing.")] = False,
    start: Annotated[
        str | None, flags.valued("REVISION", "With --sql: the schema's revision.", "--from")
    ] = None,
    models: Annotated[
        bool, switch("--models", "With --sql: connect, and add each model's steps.")
    ] = False,
    allow_publication: Annotated[
        list[str] | None,
        flags.valued("NAME", "Let this publication carry dbbp's tables. Repeatable."),
    ] = None,
    connect: flags.Connect,
) -> None:
    """Create or upgrade dbbp's schema and its models. Other commands do this as they need to."""
    allowed = allow_publication or ()
    if not sql and (models or start is not None):
        raise dbbp.InputError(f"{'--models' if models else '--from'} goes with --sql")
    if models and start is not None:
        raise dbbp.InputError("--models reads the revision from the server: leave --from out")
    if sql and not models:
        print(
            dbbp.migration_sql(connect.keywords["schema"], start=start, allow_publications=allowed),
            end="",
        )
        return
    with connect() as client:
        if sql:
            print(client.migration_sql(allow_publications=allowed), end="")
        else:
            revision = client.migrate(allow_publications=allowed)
            console.say(f"the schema {client.schema} is at revision {revision}")


@command(app, epilog='Example: psql "$(dbbp server start)"')
def server(action: ServerAction) -> None:
    """Start the embedded PostgreSQL and print its URL, stop it, or say whether it runs."""
    embedded = dbbp.EmbeddedServer()
    if action is ServerAction.START:
        url = embedded.start()
        console.end_progress()
        print(url)
    elif action is ServerAction.STOP:
        state = "stopped" if embedded.stop() else "was not running"
        console.say(f"the embedded server {state}; its data stays in {embedded.home}")
    else:
        print("running" if embedded.running() else "stopped")
