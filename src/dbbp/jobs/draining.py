"""Applies all that a model's queue holds, in statements of a bounded size."""

import time
from dataclasses import dataclass, replace
from typing import Any

from psycopg.errors import QueryCanceled

from dbbp import log
from dbbp.database import citus
from dbbp.database.session import Session
from dbbp.errors import InputError, NotConvergedError, counted
from dbbp.jobs.queue import check_refreshable
from dbbp.model import catalog, functions
from dbbp.model.record import Model
from dbbp.sources.tables import blaming
from dbbp.spec.options import EngineName
from dbbp.updates import applying
from dbbp.updates.applying import UpdateReport

_NOTHING = UpdateReport("none", 0, 0, 0, 0, 0, 0, 0, 0)
_NARROWER = 8
"""By how much slices shrink after a statement_timeout."""


@dataclass(frozen=True)
class Applied:
    """What became of the changes that were taken from the queue."""

    taken: int
    set_aside: int
    bad_row: str | None
    """One of those that were set aside, with the reason."""
    report: UpdateReport

    @property
    def summary(self) -> str:
        """The same in a line."""
        example = f", such as {self.bad_row}" if self.bad_row else ""
        aside = f", {self.set_aside:,} set aside{example}" if self.set_aside else ""
        return f"{counted(self.taken, 'queued change')}{aside}; {self.report.summary}"


def drain(session: Session, model: Model, engine: EngineName, *, full: bool = False) -> Applied:
    """Apply what is queued now. The caller holds the model's lock.

    A slice may be too wide for a slow server, and a local update may take longer than a solve. So
    after a timeout, a second try does only what a run's timeout is sure to allow.
    """
    if model.spec.has_times:
        citus.share_zone(session, model.graph.spelling)
    (size, timeout), started = session.row("jobs/queue:limits"), time.monotonic()
    try:
        with session.connection.transaction():
            return _apply(session, model, engine, size, full)
    except QueryCanceled:
        if not 0 < timeout <= time.monotonic() - started:
            raise
    log.notices.info("%s: trying again in smaller steps, after a statement_timeout", model.name)
    return _apply(session, model, engine, size // _NARROWER, full=True)


def refresh(session: Session, name: str, engine: EngineName) -> UpdateReport:
    """Make the graph what its sources say now. As in any job, a bad row is set aside."""
    started = time.perf_counter()
    model = functions.locked(session, name)
    session = model.bind(session)
    check_refreshable(model)
    session.run("jobs/queue:refresh")
    if retyped := session.value("watch/calls:retyped"):
        raise InputError(f"cannot refresh {name!r}: {retyped}")
    applied = drain(session, model, engine)
    if applied.bad_row:
        log.notices.warning(
            "%s could not be used, such as %s. `dbbp jobs %s --set-aside` lists them",
            *(counted(applied.set_aside, "row"), applied.bad_row, name),
        )
    return replace(applied.report, seconds=round(time.perf_counter() - started, 4))


def _apply(session: Session, model: Model, engine: EngineName, size: int, full: bool) -> Applied:
    """If the changes are refused together, say for carrying ε past its bound, halve them until one
    is to blame, set that aside, and go on behind it."""
    taken = session.value("jobs/queue:start")
    with blaming(f"the sources of {model.name!r}, with their conditions"):
        while taken["cursor"]:
            taken = session.value("jobs/queue:take", progress=taken, most=size)
    applied = Applied(taken["taken"], taken["set_aside"], taken["bad_row"], _NOTHING)
    left = count = taken["left"]
    while left or full:
        try:
            with session.connection.transaction():
                report = _update(session, model, engine, count, size, full)
        except (InputError, NotConvergedError) as error:
            if not count:
                raise
            if count == 1:
                change = session.value(
                    "jobs/queue:set_aside_first", reason=session.storable(str(error))
                )
                applied = replace(applied, set_aside=applied.set_aside + 1, bad_row=change)
                left -= 1
            count = min(left, (count + 1) // 2)
        else:
            applied = replace(applied, report=applied.report.followed_by(report))
            left -= count
            count, full = min(left, 2 * count), False
            model = catalog.get(session, model.name) if left else model
    return applied


def _update(
    session: Session, model: Model, engine: EngineName, count: int, size: int, full: bool
) -> UpdateReport:
    """One update, of the first so many pending changes."""

    def change(*, in_memory: bool) -> dict[str, Any]:
        progress: dict[str, Any] = {"left": count}
        how = {"full_run": full or None, "in_memory": in_memory}
        while progress["left"] or "report" not in progress:
            progress = session.value("jobs/queue:apply", progress=progress, most=size, **how)
        return dict(progress["report"])

    return applying.apply(session, model, full or None, engine, change)
