"""The part of the Python API that keeps models current unattended."""

import math
from datetime import timedelta
from threading import Event

from dbbp import log, upgrades
from dbbp.client.connected import Connected
from dbbp.database import migrations
from dbbp.errors import InputError
from dbbp.jobs import draining, health, history, schedules, worker
from dbbp.jobs.history import JobsReport
from dbbp.jobs.schedules import Action, Schedule
from dbbp.model import catalog, functions
from dbbp.model.catalog import SCRATCH
from dbbp.run import steps
from dbbp.spec.options import EngineName, Options
from dbbp.spec.request import Request, engine_name
from dbbp.updates.applying import UpdateReport
from dbbp.watch import watching


class JobsApi(Connected):
    """Methods of `Client`."""

    def watch(self, name: str = SCRATCH, *, within: float | None = None) -> list[str]:
        """Have triggers queue every change of the model's source tables. Gives those tables.

        `within` becomes a setting of the model, as in `run`. A new one takes a solve.
        """
        request = Request(Options(within=within), engine=engine_name())
        with upgrades.writing(self._session, name):
            model = functions.locked(self._session, name)
            session = model.bind(self._session)
            was_watched, tables = watching.is_watched(session), watching.register(session, model)
            if within not in (None, model.options.within):
                log.notices.info("solving %s again for the new --within", name)
                steps.run(self._session, name, request)
        watching.start(session, name, was_watched=was_watched)
        return tables

    def unwatch(self, name: str = SCRATCH) -> bool:
        """Remove the triggers. Says whether there were any."""
        with upgrades.writing(self._session, name):
            was_watched = watching.stop(functions.locked(self._session, name).bind(self._session))
        watching.remove_stopped(self._session, name)
        return was_watched

    def refresh(self, name: str = SCRATCH, *, engine: EngineName | None = None) -> UpdateReport:
        """Compare the source tables, views or queries with the graph, and apply the difference."""
        with upgrades.writing(self._session, name):
            return draining.refresh(self._session, name, engine_name(engine))

    def schedule(
        self,
        name: str = SCRATCH,
        action: Action = "apply",
        *,
        every: str | timedelta | None = None,
        cron: str | None = None,
        timezone: str = "UTC",
    ) -> Schedule:
        """Have a worker apply queued changes, refresh, retune or run in full, at these times."""
        with upgrades.writing(self._session, name):
            return schedules.add(self._session, name, action, every, cron, timezone)

    def unschedule(self, name: str = SCRATCH, action: Action | None = None) -> int:
        """Remove the model's schedule for an action, or all of them. Gives how many."""
        schedules.check_action(action or "apply")
        return self._count("jobs/schedules:remove", name, action=action)

    def schedules(self, name: str | None = None) -> list[Schedule]:
        """The schedules of one model, or of all."""
        with self._session.transaction(read_only=True):
            if not self._has(name):
                return []
            return list(
                map(schedules.from_row, self._session.rows("jobs/schedules:list", name=name))
            )

    def jobs(
        self,
        name: str | None = None,
        *,
        limit: int | None = 20,
        max_delay: str | timedelta = health.MAX_DELAY,
    ) -> JobsReport:
        """The queues, the newest jobs and the changes set aside, of one model or of all.

        A model is behind if it has gone without a worker, or its work has waited, for `max_delay`.
        """
        if limit is not None and limit < 0:
            raise InputError(f"--limit is {limit!r}, and must be a whole number from 0")
        with self._session.transaction(read_only=True):
            allowed = schedules.duration(self._session, max_delay, "--max-delay")
            if not self._has(name):
                return JobsReport([], [], [])
            return history.report(self._session, name, limit, allowed)

    def retry(self, name: str | None = None) -> int:
        """Queue the changes that were set aside again. Gives how many."""
        return self._count("jobs/queue:release", name, again=True)

    def discard(self, name: str | None = None) -> int:
        """Delete the changes that were set aside. Gives how many."""
        return self._count("jobs/queue:release", name, again=False)

    def work(
        self,
        *,
        once: bool = False,
        poll: float = 5.0,
        listen: bool = True,
        stop: Event | None = None,
        engine: EngineName | None = None,
    ) -> None:
        """Be a worker until `stop` is set, or with `once`, until what is queued has been applied.

        It looks for work many times a second, or without `listen` every `poll` seconds. That is
        also how often it inspects watched tables. With `once`, a stale model raises a ServerError.
        `engine` solves a model again when a change reaches far.
        """
        if not 0 < poll < math.inf:
            raise InputError(f"--poll is {poll!r}, and must be a number of seconds above 0")
        engine = engine_name(engine)
        if once:
            worker.serve_once(self._session, engine)
        else:
            worker.serve(self._session, self._reconnect, engine, poll, listen, stop or Event())

    def _has(self, name: str | None) -> bool:
        """Whether there is anything to look at. An unknown name is an error."""
        if name is not None:
            catalog.get(self._session, name)
        return migrations.current(self._session) is not None

    def _count(self, query: str, name: str | None, **values: object) -> int:
        with upgrades.writing(self._session, name):
            return int(self._session.value(query, name=name, **values)) if self._has(name) else 0
