"""Standard error: notices, errors, and on a terminal the progress of long work."""

import logging
import sys
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from dbbp import log
from dbbp.log import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_spinner: "Progress | None" = None
_timed = False


def say(message: str) -> None:
    """Print a line."""
    end_progress()
    moment = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} " if _timed else ""
    print(moment + printable(message), file=sys.stderr)


def show_notices() -> None:
    """Print what dbbp logs."""
    log.notices.addHandler(_Handler())
    log.notices.setLevel(logging.INFO)
    log.progress.setLevel(logging.DEBUG if sys.stderr.isatty() else logging.INFO)
    # psycopg logs what goes wrong while it cleans up after an error that is reported anyway.
    logging.getLogger("psycopg").addHandler(logging.NullHandler())


def keep_a_log() -> None:
    """From now on, begin each line with the time, and show no progress."""
    global _timed
    _timed = True
    log.progress.setLevel(logging.INFO)


def end_progress() -> None:
    """Take the progress line off the terminal."""
    global _spinner
    if _spinner is not None:
        _spinner.stop()
        _spinner = None


def _show_progress(step: str) -> None:
    global _spinner
    if _spinner is None:
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = (
            SpinnerColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
        )
        _spinner = Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        )
        _spinner.add_task(step)
        _spinner.start()
    _spinner.update(_spinner.task_ids[0], description=step)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.name == log.progress.name:
            _show_progress(printable(record.getMessage()))
        else:
            say(
                {logging.WARNING: "notice: ", logging.ERROR: "error: "}.get(record.levelno, "")
                + record.getMessage()
            )
