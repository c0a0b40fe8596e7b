"""Ctrl-C and SIGTERM raise KeyboardInterrupt, which psycopg answers by cancelling the query."""

import os
import signal
import threading
import traceback
from types import FrameType


def install() -> None:
    """Handle both signals for the rest of the process."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)


def _interrupt(number: int, frame: FrameType | None) -> None:
    # libpq calls back with each progress notice, and an exception raised in there is lost.
    if any(caller.f_code.co_name == "_notice_handler" for caller, _ in traceback.walk_stack(frame)):
        threading.Timer(0.01, os.kill, (os.getpid(), number)).start()
    else:
        raise KeyboardInterrupt
