"""Starts and stops the watching of a model's source tables, and tells when it has gone stale."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from dbbp import citus, functions, log, upgrades
from dbbp import model as models
from dbbp.database import locks, migrations
from dbbp.database.session import Session
from dbbp.errors import DbbpError, InputError, listing
from dbbp.jobs import queue, triggers
from dbbp.model import Model
from dbbp.sources.edges import is_edges

_BEYOND_THE_ROW = re.compile(
    r"\b(select|now|today|yesterday|tomorrow|age|current_(date|time\w*)|localtime\w*|\w+_timestamp(?=\s*\(\s*\)))\b",
    re.IGNORECASE,
)


def watch(session: Session, name: str, prepare: Callable[[Model], None]) -> list[str]:
    """Put triggers on the source tables, and queue what changed since the run. Gives the tables.

    `prepare` is given the locked model, once it is known that it can be watched.
    """
    with upgrades.writing(session, name):
        model = functions.locked(session, name)
        session = model.bind(session)
        was_watched = bool(session.rows("watch/calls:watched"))
        tables = _register(session, model)
        prepare(model)
    try:
        if busy := triggers.place(session, name, patient=True):
            raise locks.still_busy(f"the table {busy}")
    except BaseException:
        if not was_watched:
            with suppress(DbbpError):
                with session.transaction():
                    models.lock(session, name)
                    session.run("watch/calls:stop")
                triggers.remove(session, name, patient=False)
        raise
    return tables


def unwatch(session: Session, name: str) -> bool:
    """Remove the triggers. What they queued stays. Says whether there were any."""
    with upgrades.writing(session, name):
        session = functions.locked(session, name).bind(session)
        was_watched = bool(session.rows("watch/calls:watched"))
        session.run("watch/calls:stop")
    remove_stopped(session, name)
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


def after_replacing(session: Session, model: Model, replaced: Model) -> None:
    """If the sources are others now, drop their triggers and what those queued during the run."""
    watched = bool(session.rows("watch/calls:watched"))
    same = model.sources.keys() == replaced.sources.keys() and all(
        model.sources[part].get(detail) == replaced.sources[part].get(detail)
        for part in model.sources
        for detail in ("table", "query", "columns", "depends_on", "kinds")
    )
    if not same:
        queue.clear(session)
    if model.settings.distributed and session.rows("jobs/schedules:remove", action="refresh")[0][0]:
        log.notices.warning("its schedule is removed: %s", citus.refuse("refresh"))
    if watched and model.settings.distributed:
        session.run("watch/calls:stop")
        log.notices.warning("watching stopped: %s", citus.refuse("watch"))
    elif watched and not same:
        session.run("watch/calls:stop")
        log.notices.warning("the sources changed, so watching stopped: run `dbbp watch` again")


def _register(session: Session, model: Model) -> list[str]:
    """Record the tables as watched, unless triggers could not follow one of them."""
    if model.settings.distributed:
        raise citus.refuse("watch")
    obstacles = {part: _start(session, part, model.sources[part]) for part in sorted(model.sources)}
    watched = [part for part, obstacle in obstacles.items() if obstacle is None]
    problems = "; ".join(dict.fromkeys(filter(None, obstacles.values())))
    # A part from a file has nothing to follow. One in the server would go stale unnoticed.
    if not watched or any(why and "columns" in model.sources[p] for p, why in obstacles.items()):
        raise InputError(
            f"cannot watch {model.name!r}: {problems}. `dbbp refresh` follows any table, view or "
            "query without triggers"
        )
    if problems:
        log.notices.warning("not watched: %s", problems)
    return [model.sources[part]["table"] for part in watched]


def _start(session: Session, part: str, source: dict[str, Any]) -> str | None:
    if "table" not in source:
        origin = "a query" if "query" in source else "outside the database"
        what = f"edges of {listing(source['relations'])}" if "relations" in source else part
        return f"the {what} came from {origin}"
    session.run("watch/calls:start", part=part, table=source["table"])
    found = session.row("watch/calls:inspect", part=part)
    if not (found.obstacle or found.indexed):
        keys = ", ".join(source["columns"][: 2 if is_edges(part) else 1])
        log.notices.warning(
            "%s has no index on (%s), so a job may have to scan it", source["table"], keys
        )
    if _BEYOND_THE_ROW.search(source.get("where", "")):
        log.notices.warning(
            "the condition on %s reads the time or another table, and no trigger sees a row enter "
            "or leave for that reason. Add a schedule with --action refresh",
            source["table"],
        )
    return found.obstacle and str(found.obstacle)
