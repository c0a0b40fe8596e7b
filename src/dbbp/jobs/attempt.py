"""One job: a model's due schedules and queued changes, applied and recorded in one transaction."""

import time
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto

from dbbp import log, upgrades
from dbbp.database.session import Session
from dbbp.errors import DbbpError
from dbbp.jobs import draining, retuning, schedules
from dbbp.model import catalog, functions
from dbbp.spec.options import EngineName


class Ending(Enum):
    """How a job ended."""

    DONE = auto()
    BUSY = auto()
    """Another writer has the model."""
    FAILED = auto()
    """For a cause that may pass. Its changes are still queued."""


class Attempt:
    """The work that one model has now."""

    def __init__(self, session: Session, name: str, engine: EngineName, *, once: bool) -> None:
        self._session = session.using(name=name, draining=once)
        self._name, self._engine, self._once = name, engine, once
        self._action = "apply"
        self._started = time.perf_counter()

    def run(self) -> Ending:
        """Do the work. Only a lost connection is raised."""
        try:
            with upgrades.writing(self._session, self._name):
                if self._once:
                    catalog.lock(self._session, self._name)
                elif not self._session.value("model/catalog:try_lock"):
                    return Ending.BUSY
                line = self._work()
        except DbbpError as error:
            if self._session.connection.closed:
                raise
            log.notices.error("%s: %s failed: %s", self._name, self._action, error)
            with suppress(DbbpError), self._session.transaction():
                bound = catalog.get(self._session, self._name).bind(self._session)
                self._record(bound, {}, str(error))
            return Ending.FAILED
        if line:
            log.notices.info("%s: %s: %s; %.3f s", self._name, self._action, line, self._seconds)
        return Ending.DONE

    def _work(self) -> str | None:
        # Another worker may have done it since the agenda was read.
        due = self._session.row("jobs/schedules:agenda")
        if due is None or due.seconds is None or due.seconds > 0:
            return None
        model = functions.locked(self._session, self._name)
        session = model.bind(self._session)
        actions = schedules.claim(session, self._name)
        self._action = max(actions, default="apply")  # run, retune, refresh, apply
        if "refresh" in actions:
            session.run("jobs/queue:refresh")
        applied = draining.drain(session, model, self._engine, full="run" in actions)
        if "retune" in actions:
            report = retuning.retune(session, self._name, self._engine, applied.report)
            applied = replace(applied, report=report)
        if not applied.taken and self._action == "apply":
            return None
        counts = {"taken": applied.taken, "set_aside": applied.set_aside}
        self._record(session, applied.report.as_dict() | counts, None)
        return applied.summary

    def _record(self, session: Session, report: object, error: str | None) -> None:
        values = {"action": self._action, "seconds": self._seconds, "report": report}
        session.run("jobs/history:record", **values, error=error and session.storable(error))

    @property
    def _seconds(self) -> float:
        return time.perf_counter() - self._started
