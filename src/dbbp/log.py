"""Where dbbp says what it does. The command line prints these; a program configures `logging`."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

notices = logging.getLogger("dbbp")
"""Warnings about the input, and at INFO how it was read."""

progress = logging.getLogger("dbbp.progress")
"""The current step of long work, at DEBUG."""

_is_heard = ContextVar("is_heard", default=True)
notices.addFilter(lambda _: _is_heard.get())


@contextmanager
def quiet() -> Iterator[None]:
    """Drop the notices of work that repeats a run, which has given them. Progress still shows."""
    token = _is_heard.set(False)
    try:
        yield
    finally:
        _is_heard.reset(token)


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return re.sub(
        r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", lambda m: ascii(m[0])[1:-1], text
    )
