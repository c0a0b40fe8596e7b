"""The `dbbp` command: its subcommands, and how their failures end the process."""

import io
import signal
import sys
from typing import Annotated

import typer

import dbbp
from dbbp.cli import (
    admin,
    console,
    features,
    insight,
    interrupts,
    jobs,
    judging,
    read,
    run,
    score,
    update,
)
from dbbp.cli.flags import Database, Schema

app = typer.Typer(
    help="Label the nodes of a graph inside PostgreSQL, from a few known labels.",
    epilog="Example: dbbp run fraud --edges trades.csv --labels known.csv",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for task in (run, read, judging, insight, score, features, update, jobs, admin):
    app.add_typer(task.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"dbbp {dbbp.__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    context: typer.Context,
    db: Database = None,
    schema: Schema = "dbbp",
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Let --db and --schema stand before the subcommand as well as after it."""
    context.default_map = {str(context.invoked_subcommand): {"db": db, "schema": schema}}


def main() -> None:
    """Run the command line. Exits with 2 for bad input, and 1 for any other failure."""
    interrupts.install()
    if isinstance(sys.stdout, io.TextIOWrapper):  # whatever the locale, no id is lost
        sys.stdout.reconfigure(
            encoding=sys.stdout.encoding if sys.stdout.isatty() else "utf-8",
            errors="backslashreplace",
        )
    console.show_notices()
    try:
        app(prog_name="dbbp")
    except dbbp.DbbpError as error:
        console.say(f"error: {error}")
        sys.exit(2 if isinstance(error, dbbp.InputError) else 1)
    except SystemExit as ending:
        if ending.code == 128 + signal.SIGINT:
            console.say(
                "interrupted: the query was cancelled, and unfinished work left nothing behind"
            )
            sys.exit(1)
        raise
