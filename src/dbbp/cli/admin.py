"""The commands that look after the database: `sql`, `drop`, `migrate` and `server`."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

import dbbp
from dbbp.cli import console, options
from dbbp.cli.output import Output
from dbbp.log import printable

app = typer.Typer()


class ServerAction(StrEnum):
    """What `dbbp server` can do."""

    START = "start"
    STOP = "stop"
    STATUS = "status"


@app.command("sql", epilog="Example: dbbp sql fraud | less")
def print_sql(
    name: options.Name = "default",
    output: options.OutputFile = None,
    db: options.Database = None,
    schema: options.Schema = "dbbp",
) -> None:
    """Print the model's tables, views, functions and triggers as the server has them."""
    out = Output(None, output)
    with dbbp.connect(db, schema=schema) as client:
        text = client.sql(name)
    if output is None and sys.stdout.isatty():
        text = "\n".join(map(printable, text.split("\n")))
    out.text(text)


@app.command(epilog="Example: dbbp drop fraud")
def drop(name: options.Name, db: options.Database = None, schema: options.Schema = "dbbp") -> None:
    """Remove a model and its result. Its sources are not touched."""
    with dbbp.connect(db, schema=schema) as client:
        client.drop(name)
    console.say(f"dropped {name}")


@app.command(epilog="Example: dbbp migrate --sql | psql shop")
def migrate(
    sql: Annotated[bool, typer.Option("--sql", help="Print the SQL; change nothing.")] = False,
    start: Annotated[
        str | None, options.text_option("REVISION", "With --sql: the schema's revision.", "--from")
    ] = None,
    models: Annotated[
        bool, typer.Option("--models", help="With --sql: connect, and add each model's steps.")
    ] = False,
    allow_publication: Annotated[
        list[str] | None,
        options.text_option("NAME", "Let this publication carry dbbp's tables. Repeatable."),
    ] = None,
    db: options.Database = None,
    schema: options.Schema = "dbbp",
) -> None:
    """Create or upgrade dbbp's schema and its models. Other commands do this as they need to."""
    allowed = allow_publication or ()
    if not sql and (models or start is not None):
        raise dbbp.InputError(f"{'--models' if models else '--from'} goes with --sql")
    if models and start is not None:
        raise dbbp.InputError("--models reads the revision from the server: leave --from out")
    if sql and not models:
        print(dbbp.migration_sql(schema, start=start, allow_publications=allowed), end="")
        return
    with dbbp.connect(db, schema=schema) as client:
        if sql:
            print(client.migration_sql(allow_publications=allowed), end="")
        else:
            revision = client.migrate(allow_publications=allowed)
            console.say(f"the schema {schema} is at revision {revision}")


@app.command(epilog='Example: psql "$(dbbp server start)"')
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
