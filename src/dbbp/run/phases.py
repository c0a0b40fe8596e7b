"""The phases of a run: which one is under way, and how long each took."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, get_args

from dbbp import log

Phase = Literal["reading", "preparing", "choosing", "solving", "scoring"]

_current: ContextVar[Phase | None] = ContextVar("phase", default=None)


class Phases:
    """The clock of one run."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._started = time.perf_counter()

    @property
    def total(self) -> float:
        """The seconds since the run began."""
        return round(time.perf_counter() - self._started, 3)

    @contextmanager
    def __call__(self, phase: Phase) -> Iterator[None]:
        """Time a block, and have its progress begin with the phase."""
        started, token = time.perf_counter(), _current.set(phase)
        try:
            log.progress.debug("")
            yield
        finally:
            _current.reset(token)
        self.seconds[phase] = round(time.perf_counter() - started, 3)


def _with_phase(record: logging.LogRecord) -> bool:
    if phase := _current.get():
        step, every = record.getMessage(), get_args(Phase)
        where = f"{every.index(phase) + 1}/{len(every)} {phase}"
        record.msg, record.args = f"{where}: {step}" if step else where, ()
    return True


log.progress.addFilter(_with_phase)
