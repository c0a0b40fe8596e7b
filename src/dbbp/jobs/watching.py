"""Triggers that queue the changes of a model's source tables."""

from typing import Any

from dbbp import citus, log
from dbbp import model as models
from dbbp.database.session import Session
from dbbp.errors import InputError
from dbbp.model import Model


def watch(session: Session, name: str) -> list[str]:
    """Put triggers on the source tables, and queue what changed since the run. Gives the tables."""
    model = models.for_writing(session, name)
    session = model.bind(session)
    if model.settings.distributed:
        raise citus.refuse("watch")
    obstacles = {
        part: _obstacle(session, part, model.sources[part]) for part in ("edges", "labels")
    }
    watched = [part for part, obstacle in obstacles.items() if obstacle is None]
    problems = "; ".join(f"the {part} {why}" for part, why in obstacles.items() if why)
    # A part from a file has nothing to follow. One in the server would go stale unnoticed.
    if not watched or any(why and "columns" in model.sources[p] for p, why in obstacles.items()):
        raise InputError(
            f"cannot watch {name!r}: {problems}. `dbbp refresh` follows any table, view or query "
            "without triggers"
        )
    if problems:
        log.notices.warning("not watched: %s", problems)
    for part in watched:
        source = model.sources[part]
        session.run("jobs/watch:start", part=part, table=source["table"], columns=source["columns"])
    session.run("jobs/watch:call_cover")
    return [model.sources[part]["table"] for part in watched]


def unwatch(session: Session, name: str) -> bool:
    """Remove the triggers. What they queued stays. Says whether there were any."""
    session = models.for_writing(session, name).bind(session)
    was_watched = bool(session.rows("jobs/watch:watched"))
    session.run("jobs/watch:stop")
    return was_watched


def after_replacing(session: Session, model: Model, replaced: Model) -> None:
    """Drop the changes that were queued for the old graph, and the triggers of other sources."""
    watched = [row.part for row in session.rows("jobs/watch:watched")]
    same = all(
        model.sources[part].get(detail) == replaced.sources[part].get(detail)
        for part in model.sources
        for detail in ("table", "query", "columns")
    )
    session.run("jobs/queue:clear", keep_source=same and not model.settings.distributed)
    if model.settings.distributed and session.rows("jobs/schedules:remove", action="refresh")[0][0]:
        log.notices.warning("its schedule is removed: %s", citus.refuse("refresh"))
    if watched and model.settings.distributed:
        session.run("jobs/watch:stop")
        log.notices.warning("watching stopped: %s", citus.refuse("watch"))
    elif watched and not same:
        session.run("jobs/watch:stop")
        log.notices.warning("the sources changed, so watching stopped: run `dbbp watch` again")


def _obstacle(session: Session, part: str, source: dict[str, Any]) -> str | None:
    if "table" not in source:
        return "came from " + ("a query" if "query" in source else "outside the database")
    table = source["table"]
    keys = source["columns"][: 2 if part == "edges" else 1]
    found = session.row("jobs/watch:inspect", table=table, keys=keys)
    if found is None:
        return f"came from {table}, which no longer exists"
    if not found.is_table or found.is_child:
        return f"come from {table}, which is a view, a foreign table or a partition"
    if citus.is_distributed(session, table):
        return f"come from {table}, a Citus table, which takes no triggers"
    if not found.allowed:
        return f"need a right: GRANT TRIGGER ON {table} TO {found.role}"
    if not found.indexed:
        log.notices.warning(
            "%s has no index on (%s), so a job may have to scan it", table, ", ".join(keys)
        )
    return None
