"""Starts and stops the watching of a model's source tables, and tells when it has gone stale."""

import re
from contextlib import suppress

from dbbp import log
from dbbp.database import citus, locks, migrations
from dbbp.database.session import Session
from dbbp.errors import DbbpError, InputError, listing
from dbbp.model import catalog
from dbbp.model.record import Model
from dbbp.spec.description import Reading
from dbbp.spec.edges import is_edges
from dbbp.watch import triggers

_BEYOND_THE_ROW = re.compile(
    r"\b(select|now|today|yesterday|tomorrow|age|current_(date|time\w*)|localtime\w*|\w+_timestamp(?=\s*\(\s*\)))\b",
    re.IGNORECASE,
)


def start(session: Session, name: str, *, was_watched: bool) -> None:
    """Once `register` has committed, place the triggers and queue what changed since the run."""
    try:
        if busy := triggers.place(session, name, patient=True):
            raise locks.still_busy(f"the table {busy}")
    except BaseException:
        if not was_watched:
            with suppress(DbbpError):
                with session.transaction():
                    catalog.lock(session, name)
                    stop(session)
                triggers.remove(session, name, patient=False)
        raise


def is_watched(session: Session) -> bool:
    """Whether the session's model is."""
    return bool(session.rows("watch/calls:watched"))


def stop(session: Session) -> bool:
    """Switch a locked model's triggers off. What they queued stays. Says whether there were any."""
    was_watched = is_watched(session)
    session.run("watch/calls:stop")
    return was_watched


def remove_stopped(session: Session, name: str) -> None:
    """Once a stop has committed, take the model's triggers off their tables if that can be done."""
    if busy := triggers.remove(session, name, patient=True):
        log.notices.warning(
            "other transactions kept %s in use, so its triggers are switched off but still there. "
            "Any `dbbp worker`, also with --once, removes them later",
            busy,
        )


def stale(session: Session, name: str | None) -> dict[str, str]:
    """Each model, of one or of all, that does not follow its sources: why, and what to do."""
    if not migrations.has(session, "0002"):
        return {}
    return dict(session.rows("watch/calls:stale", name=name))


def is_followed(session: Session, name: str) -> bool:
    """Whether the model is watched or has a schedule."""
    return bool(session.value("watch/calls:is_followed", name=name))


def missing_indexes(session: Session) -> list[str]:
    """The statements that would spare `dbbp.score` a scan of one of the model's source tables."""
    return (
        [row.statement for row in session.rows("watch/calls:lookups")]
        if migrations.has(session, "0002")
        else []
    )


def index_advice(statements: list[str]) -> str:
    """The same in a sentence."""
    return (
        f"dbbp.score would scan a table for a node's rows. To avoid that: {'; '.join(statements)}"
    )


def register(session: Session, model: Model) -> list[str]:
    """Record a locked model's tables as watched, unless triggers could not follow one of them."""
    if model.settings.distributed:
        raise citus.refuse("watch")
    sources = dict(sorted(model.spec.sources.items()))
    in_steps = model.slides and model.graph.period.in_steps
    obstacles = {part: _register(session, part, one, in_steps) for part, one in sources.items()}
    watched = [str(sources[part].table) for part, why in obstacles.items() if why is None]
    problems = "; ".join(dict.fromkeys(filter(None, obstacles.values())))
    # A part from a file has nothing to follow. One in the server would go stale unnoticed.
    if not watched or any(why and sources[part].is_in_server for part, why in obstacles.items()):
        raise InputError(
            f"cannot watch {model.name!r}: {problems}. `dbbp refresh` follows any table, view or "
            "query without triggers"
        )
    if problems:
        log.notices.warning("not watched: %s", problems)
    if missing := missing_indexes(session):
        log.notices.warning("%s", index_advice(missing))
    if (end := model.graph.period.end) is not None:
        log.notices.warning(
            "%s was made with --as-of, and follows only rows from before %s",
            *(model.name, model.shown_time(end)),
        )
    return watched


def _register(session: Session, part: str, source: Reading, in_steps: bool) -> str | None:
    if source.table is None:
        origin = "a query" if source.query else "outside the database"
        what = f"edges of {listing(source.relations)}" if source.relations else part
        return f"the {what} came from {origin}"
    session.run("watch/calls:start", part=part, table=source.table)
    found = session.row("watch/calls:inspect", part=part, time=source.time and source.time.column)
    if not (found.obstacle or found.indexed):
        keys = ", ".join(source.columns[: 2 if is_edges(part) else 1])
        log.notices.warning(
            "%s has no index on (%s), so a job may have to scan it", source.table, keys
        )
    if in_steps and source.time and source.time.expires and not found.is_time_indexed:
        log.notices.warning(
            "%s has no index on (%s), so each job scans it for the newest step",
            *(source.table, source.time.column),
        )
    if _BEYOND_THE_ROW.search(source.where or ""):
        log.notices.warning(
            "the condition on %s reads the time or another table, and no trigger sees a row enter "
            "or leave for that reason. Use --window, or add a schedule with --action refresh",
            source.table,
        )
    return found.obstacle and str(found.obstacle)
