"""The worker: waits for queued changes and due schedules, and runs their jobs."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from threading import Event

from psycopg import errors

from dbbp import log, upgrades
from dbbp.database import migrations
from dbbp.database.failures import explained
from dbbp.database.session import Session
from dbbp.errors import DbbpError, PassingError, ServerError, listing
from dbbp.jobs.attempt import Attempt, Ending
from dbbp.spec.options import EngineName
from dbbp.watch import triggers, watching

_GLANCE_SECONDS = 0.025
_REST_SECONDS = {Ending.DONE: 0.0, Ending.BUSY: 0.1, Ending.FAILED: 0.5}
_BUSY_TABLE_SECONDS = 2.0
_LONGEST_RECONNECT_SECONDS = 10.0

Agenda = list[tuple[str, bool, float | None]]
"""Each model that the role may change, whether it is watched, and the seconds until it has work."""


def serve_once(session: Session, engine: EngineName) -> None:
    """Run each model's due schedules and apply all that is queued, once."""
    if (agenda := _agenda(session, draining=True)) is None:
        return
    _follow(session, agenda, once=True)
    failed = [
        name
        for name, _, _ in agenda
        if Attempt(session, name, engine, once=True).run() is Ending.FAILED
    ]
    problems = [f"{name} is stale: {why}" for name, why in _stale(session, agenda).items()]
    if failed:
        problems.insert(0, f"the jobs of {listing(failed)} failed; their changes are still queued")
    if problems:
        raise ServerError(". ".join(problems))


def serve(
    session: Session,
    reconnect: Callable[[], Session],
    engine: EngineName,
    poll: float,
    listen: bool,
    stop: Event,
) -> None:
    """Work until told to stop, through any number of timeouts and lost connections."""
    while not stop.is_set():
        try:
            _serve_connected(session, engine, poll, listen, stop)
        except DbbpError as error:
            if not (session.connection.closed or isinstance(error, PassingError)):
                raise
            log.notices.warning("%s", str(error).partition(". ")[0])
            if not session.connection.closed:
                stop.wait(_BUSY_TABLE_SECONDS)
            pause = 0.1
            while session.connection.closed and not stop.wait(pause):
                pause = min(2 * pause, _LONGEST_RECONNECT_SECONDS)
                try:
                    session = reconnect()
                    log.notices.info("connected again")
                except ServerError as still:
                    log.notices.warning("%s", still)


def _serve_connected(
    session: Session, engine: EngineName, poll: float, listen: bool, stop: Event
) -> None:
    next_inspection = 0.0
    reported: dict[str, str] = {}
    while not stop.is_set():
        if (agenda := _agenda(session, draining=False)) is None:
            stop.wait(min(poll, 1.0))
            continue
        if inspecting := time.monotonic() >= next_inspection:
            is_busy = _follow(session, agenda, once=False)
            next_inspection = time.monotonic() + max(poll, is_busy * _BUSY_TABLE_SECONDS)
            agenda = _agenda(session, draining=False) or []
        rest, pause = _run_due(session, engine, agenda, stop)
        if inspecting:
            stale = _stale(session, agenda)
            for name, why in sorted(stale.items() - reported.items()):
                log.notices.error("%s is stale: %s", name, why)
            reported = stale
        if rest is not None:
            stop.wait(rest)
        else:
            _wait(session, min(pause, poll, next_inspection - time.monotonic()), listen, stop)


def _run_due(
    session: Session, engine: EngineName, agenda: Agenda, stop: Event
) -> tuple[float | None, float]:
    """Gives the seconds to rest if any job was due, and those until the next one is."""
    waits = {name: seconds for name, _, seconds in agenda if seconds is not None}
    rests = [
        _REST_SECONDS[Attempt(session, name, engine, once=False).run()]
        for name, seconds in waits.items()
        if seconds <= 0 and not stop.is_set()
    ]
    return min(rests, default=None), min(waits.values(), default=float("inf"))


def _agenda(session: Session, *, draining: bool) -> Agenda | None:
    """None until the schema exists."""
    with upgrades.writing(session, None):
        if migrations.current(session) is None:
            return None
        return session.rows("jobs/schedules:agenda", name=None, draining=draining)


def _follow(session: Session, agenda: Agenda, *, once: bool) -> bool:
    """Sign in, and move triggers as tables come and go. Says whether a table was too busy."""
    with session.transaction():
        session.run("jobs/schedules:sign_in", names=[name for name, _, _ in agenda])
    busy = []
    for name in (name for name, watched, _ in agenda if watched):
        try:
            upgrades.prepare(session, name)
            busy.append(triggers.place(session, name, patient=once, in_turn=once))
        except DbbpError as error:
            if session.connection.closed:
                raise
            log.notices.warning("%s: cannot look after its triggers: %s", name, error)
    return any([*busy, triggers.remove(session, None, patient=False)])


def _stale(session: Session, agenda: Agenda) -> dict[str, str]:
    with session.transaction(read_only=True):
        stale = watching.stale(session, None)
    return {name: stale[name] for name, _, _ in agenda if name in stale}


def _wait(session: Session, seconds: float, listen: bool, stop: Event) -> None:
    """Until the end of the time or a stop; or with `listen`, until there is work."""
    if not listen:
        stop.wait(seconds)
        return
    connection, deadline = session.connection, time.monotonic() + seconds
    while not stop.wait(_GLANCE_SECONDS) and time.monotonic() < deadline:
        with explained(connection, session.schema):
            try:
                with nullcontext() if connection.autocommit else connection.transaction():
                    if session.value("jobs/schedules:glance"):
                        return
            except (errors.ProgrammingError, errors.OperationalError):
                return  # the agenda's next reading finds out what happened
