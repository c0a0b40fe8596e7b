"""Gets a lock that blocks others in short tries, since they all wait behind a try that waits."""

import math
import time
from collections.abc import Callable

from psycopg import errors

from dbbp import log
from dbbp.database.session import Session
from dbbp.errors import PassingError

PATIENCE_SECONDS = 30.0
_PAUSE_SECONDS = 0.4


def patiently(session: Session, attempt: Callable[[], str | None]) -> str | None:
    """Repeat an attempt for as long as it names something busy, up to the user's lock_timeout or
    else the default patience. Gives what was still busy then."""
    started, patience = time.monotonic(), math.inf
    while (busy := attempt()) and time.monotonic() - started < patience:
        if patience == math.inf:
            with session.transaction(read_only=True):
                patience = session.value("database/settings:lock_timeout") or PATIENCE_SECONDS
            log.notices.info("waiting for open transactions on %s, without blocking others", busy)
        time.sleep(_PAUSE_SECONDS)
    return busy


def alter(session: Session, what: str, change: Callable[[], None]) -> None:
    """Make a change that sets a short lock_timeout, in a transaction of its own."""

    def attempt() -> str | None:
        with session.transaction():
            try:
                with session.connection.transaction():
                    change()
            except (errors.LockNotAvailable, errors.DeadlockDetected):
                return what
        return None

    if patiently(session, attempt):
        raise still_busy(what)


def still_busy(what: str) -> PassingError:
    """The error for a lock that patience did not get."""
    return PassingError(
        f"other transactions kept {what} in use. Try again when they have ended, or wait longer "
        "with PGOPTIONS='-c lock_timeout=10min'"
    )
