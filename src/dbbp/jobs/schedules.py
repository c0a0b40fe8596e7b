"""Schedules: an interval or a cron expression for each of a model's actions."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import psycopg
from cronsim import CronSim, CronSimError

from dbbp.database.session import Session
from dbbp.errors import InputError
from dbbp.jobs.queue import check_refreshable
from dbbp.model import catalog

Action = Literal["apply", "refresh", "retune", "run"]


class Schedule(NamedTuple):
    """When a worker applies a model's queued changes, refreshes, retunes or solves it."""

    model: str
    action: Action
    every: timedelta | None
    cron: str | None
    timezone: str
    next_at: datetime

    def after(self, moment: datetime) -> "Schedule":
        """The same schedule, next due after this moment. Times that were missed are not made up."""
        if self.every is not None:
            periods = max(0, (moment - self.next_at) // self.every) + 1
            return self._replace(next_at=self.next_at + periods * self.every)
        try:
            times = CronSim(str(self.cron), moment.astimezone(ZoneInfo(self.timezone)))
            return self._replace(next_at=next(times))
        except (CronSimError, StopIteration) as error:
            raise InputError(
                f"--cron {self.cron!r} is not a time to come ({error}): give five fields, "
                "like '30 2 * * *'"
            ) from None


def add(
    session: Session,
    name: str,
    action: Action,
    every: str | timedelta | None,
    cron: str | None,
    timezone: str,
) -> Schedule:
    """Store a schedule, in place of the one that this action had."""
    model = catalog.get(session, name)
    check_action(action)
    if action == "refresh":
        check_refreshable(model)
    if action == "retune" and not model.options.auto:
        raise InputError(
            f"--action retune lets auto choose again, and {name!r} has a given coupling"
        )
    if (every is None) == (cron is None):
        raise InputError("give --every or --cron, and not both")
    try:
        ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"there is no time zone {timezone!r}: name one like Europe/Paris"
        ) from None
    interval = None if every is None else duration(session, every, "--every")
    now = session.value("jobs/schedules:now")
    schedule = Schedule(name, action, interval, cron, timezone, now).after(now)
    _save(session, schedule)
    return schedule


def duration(session: Session, given: str | timedelta, flag: str) -> timedelta:
    """A length of time, as PostgreSQL reads it."""
    try:
        seconds = session.value("jobs/schedules:seconds", given=given)
    except (psycopg.DataError, psycopg.errors.CannotCoerce):
        raise InputError(f"{flag} {given!r} is not an interval like 30s, 5min or '1 day'") from None
    if seconds is None or not 0.1 <= seconds <= 1e9:
        raise InputError(f"{flag} {given!r} must be from a tenth of a second to 30 years")
    return timedelta(seconds=seconds)


def check_action(action: str) -> None:
    """Refuse an action that there is not."""
    if action not in get_args(Action):
        raise InputError(
            f"--action is {action!r}, and must be one of {', '.join(get_args(Action))}"
        )


def claim(session: Session, name: str) -> set[Action]:
    """The model's actions that are due. They move on to their next time, if the job commits."""
    due = session.rows("jobs/schedules:claim", name=name)
    for *fields, moment in due:
        _save(session, from_row(fields).after(moment))
    return {row.action for row in due}


def from_row(fields: Sequence[Any]) -> Schedule:
    """A schedule from the database, where its interval is read as seconds."""
    model, action, seconds, *rest = fields
    return Schedule(model, action, None if seconds is None else timedelta(seconds=seconds), *rest)


def _save(session: Session, schedule: Schedule) -> None:
    session.run("jobs/schedules:save", name=schedule.model, **schedule._asdict())
