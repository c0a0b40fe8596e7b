"""Times. Whatever its column's type, a time is one exact number: Unix seconds, or a plain step.

sql/model/times.sql converts between that number and a column, inside the server.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from decimal import Decimal
from statistics import median_low
from typing import Literal, TypeAlias
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Struct

Unit = Literal["moment", "seconds", "milliseconds", "microseconds", "nanoseconds", "day", "step"]
"""A moment is a timestamp or a date, and a day is a number like 20260131."""
Moment: TypeAlias = str | date | int | float
Span: TypeAlias = str | timedelta | int | float

_UNIX: tuple[Unit, ...] = ("seconds", "milliseconds", "microseconds", "nanoseconds")
_FIRST_UNIX = 10**8
"""In seconds, a day in 1973. Smaller numbers are steps."""
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


class Time(Struct, frozen=True, omit_defaults=True):
    """The column of a source that says when each row became known."""

    column: str
    place: int
    unit: Unit | None = None
    """None until some row has shown it."""
    is_whole: bool = False
    """Whether it is a table's column of integers."""
    expires: bool = False
    """Whether its rows leave the model's window."""

    @property
    def scale(self) -> int:
        """How many of its numbers make a second or a step."""
        return int(1000 ** _UNIX.index(self.unit)) if self.unit in _UNIX else 1


class Period(Struct, frozen=True, omit_defaults=True):
    """Rows count if they are from before its end; and those that expire, only from its start."""

    start: Decimal | None = None
    end: Decimal | None = None
    window: Decimal | None = None
    """With no end, a job moves the start on, to keep it this far behind the present."""
    in_steps: bool = False

    @property
    def slides(self) -> bool:
        """Whether its start moves."""
        return self.window is not None and self.end is None

    def cuts(self, time: Time) -> bool:
        """Whether it leaves out any row of a source with this time."""
        return self.end is not None or (time.expires and self.start is not None)

    def shown(self, time: Decimal, zone: tzinfo) -> str:
        """A time as --as-of takes it."""
        if self.in_steps:
            return f"{time.normalize():f}"
        return (_EPOCH + int(time * 10**6) * _MICROSECOND).astimezone(zone).isoformat()


def zone_named(name: str | None) -> tzinfo | None:
    """A zone by the name that PostgreSQL has for it, if Python knows that."""
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(name or "UTC")
    return None


def unit_of(numbers: Sequence[Decimal]) -> Unit:
    """What a column's numbers count, by the size of a typical one."""
    typical = median_low(numbers)
    if 10 * sum(_as_day(number) is not None for number in numbers) >= 9 * len(numbers):
        return "day"
    reached = [unit for power, unit in enumerate(_UNIX) if typical >= _FIRST_UNIX * 1000**power]
    return reached[-1] if reached else "step"


def of_number(number: Decimal, unit: Unit, zone: tzinfo) -> Decimal:
    """The time that a number stands for. Raises ValueError, with the reason."""
    if unit != "day":
        return number / Time("", 0, unit).scale
    if (day := _as_day(number)) is None:
        raise ValueError(f"the time {number} is no day like 20260131, as the others are")
    return of_moment(day, zone)


def of_text(text: str, zone: tzinfo) -> Decimal:
    """The time of a date or timestamp in ISO 8601. Raises ValueError, with the reason."""
    usual = re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", re.sub(r" ?(UTC|GMT)$", "Z", text.strip()))
    try:
        return of_moment(datetime.fromisoformat(re.sub(r" (?=[-+]\d)", "", usual)), zone)
    except (ValueError, OverflowError):
        raise ValueError(
            f"{text!r:.60} is no time like 2026-01-31, 2026-01-31T09:30:00+01:00 or a number"
        ) from None


def of_moment(moment: datetime, zone: tzinfo) -> Decimal:
    """One without an offset is in the zone. Where clocks change, PostgreSQL takes the later."""
    readings = [moment] if moment.tzinfo else [moment.replace(tzinfo=zone, fold=n) for n in (0, 1)]
    return Decimal(max((one - _EPOCH) // _MICROSECOND for one in readings)).scaleb(-6)


def _as_day(number: Decimal) -> datetime | None:
    with suppress(ValueError):
        if 19_000_000 < number < 30_000_000 and number == int(number):
            return datetime.fromisoformat(str(int(number)))
    return None
