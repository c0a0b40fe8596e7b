"""The worker: waits for queued changes and due schedules, and runs their jobs."""

import time
from collections.abc import Callable
from threading import Event

from dbbp import log
from dbbp import model as models
from dbbp.database import migrations
from dbbp.database.failures import explained
from dbbp.database.session import Session
from dbbp.errors import DbbpError, ServerError, listing
from dbbp.jobs.job import Ending, Job

_BUSY_SECONDS = 0.1
_STOP_CHECK_SECONDS = 0.2
_LONGEST_RECONNECT_SECONDS = 10.0


def drain(session: Session) -> None:
    """Run each model's due schedules and apply all that is queued, once."""
    failed = []
    for name, watched, _ in _agenda(session, draining=True):
        if watched:
            _cover(session, name)
        if Job(session, name, draining=True).run() is Ending.FAILED:
            failed.append(name)
    if failed:
        raise ServerError(f"the jobs of {listing(failed)} failed; their changes are still queued")


def serve(
    session: Session, reconnect: Callable[[], Session], poll: float, listen: bool, stop: Event
) -> None:
    """Work until told to stop, through any number of lost connections."""
    while not stop.is_set():
        try:
            _serve_connected(session, poll, listen, stop)
        except DbbpError as error:
            if not session.connection.closed:
                raise
            log.notices.warning("%s", str(error).partition(". ")[0])
            pause = 0.1
            while session.connection.closed and not stop.wait(pause):
                pause = min(2 * pause, _LONGEST_RECONNECT_SECONDS)
                try:
                    session = reconnect()
                    log.notices.info("connected again")
                except ServerError as still:
                    log.notices.warning("%s", still)


def _serve_connected(session: Session, poll: float, listen: bool, stop: Event) -> None:
    if listen:  # before the first look at the queue, so that nothing falls between
        with session.transaction():
            # A pooler makes up the process id. LISTEN would stay on a connection that it shares.
            if session.value("session/settings:backend") == session.connection.info.backend_pid:
                session.run("jobs/queue:listen")
            else:
                log.notices.info("behind a pooler: looking for changes every %g s", poll)
    next_cover = 0.0
    while not stop.is_set():
        agenda = _agenda(session, draining=False)
        if time.monotonic() >= next_cover:
            next_cover = time.monotonic() + poll
            for name in (name for name, watched, _ in agenda if watched):
                _cover(session, name)
        pause = poll
        for name, _, seconds in agenda:
            if seconds is not None and seconds <= 0 and not stop.is_set():
                ending = Job(session, name, draining=False).run()
                seconds = {Ending.DONE: 0.0, Ending.BUSY: _BUSY_SECONDS, Ending.FAILED: 0.5}[ending]
            pause = pause if seconds is None else min(pause, seconds)
        _wait(session, pause, stop)


def _agenda(session: Session, *, draining: bool) -> list[tuple[str, bool, float | None]]:
    """Each model, whether it is watched, and the seconds until it has work."""
    with session.transaction():
        if migrations.current(session) is None:
            return []
        return session.rows("jobs/schedules:agenda", name=None, draining=draining)


def _cover(session: Session, name: str) -> None:
    """Follow partitions as they come and go, in a short transaction: it locks a user's table."""
    try:
        with session.transaction():
            if session.value("model/catalog:try_lock", name=name) and models.find(session, name):
                models.for_writing(session, name).bind(session).run("jobs/watch:call_cover")
    except DbbpError as error:
        if session.connection.closed:
            raise
        log.notices.warning("%s: cannot put triggers on a new table yet: %s", name, error)


def _wait(session: Session, seconds: float, stop: Event) -> None:
    """Until a notification, the end of the time or a stop. Notifications at hand are used up."""
    deadline = time.monotonic() + seconds
    with explained(session.connection, session.schema):
        while True:
            left = max(0.0, deadline - time.monotonic())
            timeout = min(left, _STOP_CHECK_SECONDS)
            if list(session.connection.notifies(timeout=timeout, stop_after=1)):
                return
            if left == timeout or stop.is_set():
                return
