"""The times of a source's rows: what they count, and which period the user's flags mean."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import timedelta, timezone, tzinfo
from decimal import Decimal
from itertools import chain, islice
from typing import Any, NamedTuple

import psycopg
from msgspec.structs import replace as changed

from dbbp import log
from dbbp.database.session import Session
from dbbp.database.templates import Sql, identifier
from dbbp.errors import InputError, counted
from dbbp.sources.formats.sheet import SAMPLE
from dbbp.sources.numbers import Numbers, is_number
from dbbp.sources.rows import Block, Rows, Selection
from dbbp.sources.tables import blaming
from dbbp.spec import times
from dbbp.spec.sources import as_text
from dbbp.spec.times import Period, Time, Unit

STAGED = Time("at", 0, "step")
"""The column of a staging table, whose times have been converted already."""
_FARTHEST = 10**10
"""In seconds, some three centuries."""


class Timed(NamedTuple):
    """Where a source's times can be looked at."""

    origin: str
    time: Time
    """As the source has them."""
    relation: Sql
    held_as: Time
    """As that relation has them."""

    @classmethod
    def of(cls, source: Selection | Rows, staged: Sql) -> "Timed":
        """A table or query itself, or else where the rows have been copied to."""
        time = source.reading.time
        assert time
        held = (source.sql, time) if isinstance(source, Selection) else (staged, STAGED)
        return cls(source.origin, time, *held)

    def ask(self, session: Session, query: str, **values: object) -> list[tuple[Any, ...]]:
        """Run a query of sources/times.sql."""
        where = {"relation": self.relation, "column": identifier(self.held_as.column)}
        text = session.sql(f"sources/times:{query}", time=self.held_as, **where, **values)
        with blaming(self.origin), session.as_caller():
            return session.execute(text, single=True).fetchall()


def with_unit(session: Session, source: Selection | Rows) -> Selection | Rows:
    """The source, once its first rows have shown what its times count."""
    if (time := source.reading.time) is None or time.unit:
        return source
    if isinstance(source, Selection):
        cells = [cell for (cell,) in Timed.of(source, Sql()).ask(session, "sample", most=SAMPLE)]
    else:
        first = list(islice(source.rows, SAMPLE))
        source = replace(source, rows=chain(first, source.rows))
        last = (row[1][-1] for row in first if not isinstance(row, Block))
        cells = [as_text(cell).strip() for cell in last if cell not in (None, "")]
    numbers = [number for cell in cells if (number := _plain_number(cell)) is not None]
    if 2 * len(numbers) > len(cells):
        time = changed(time, unit=times.unit_of(numbers))
    elif cells and isinstance(source, Rows):
        time = changed(time, unit="moment")
    return replace(source, reading=source.reading.but(time=time))


def zone(session: Session, spelling: Mapping[str, str]) -> tzinfo:
    """That of a time without an offset. One that Python does not know has today's offset."""
    return times.zone_named(spelling.get("TimeZone")) or timezone(
        timedelta(seconds=session.row("sources/times:present").zone_offset)
    )


def reader(unit: Unit | None, local: tzinfo) -> Callable[[object], Decimal]:
    """From a cell to its time. That raises ValueError, with the reason."""

    def read(cell: object) -> Decimal:
        text = as_text(cell).strip()
        if (number := _plain_number(text)) is None:
            if unit == "step":
                raise ValueError(f"the time {text!r:.60} is no number, as the others are")
            return times.of_text(text, local)
        if unit == "moment" and times.unit_of([number]) == "step":
            raise ValueError(f"the time {text!r:.60} is no date, as the others are")
        return times.of_number(number, times.unit_of([number]) if is_open else unit, local)  # type: ignore[arg-type]

    is_open = unit in (None, "moment")
    return read


class Clock:
    """Reads the user's times and spans as a model's sources count them."""

    def __init__(self, units: Iterable[Unit | None], local: tzinfo) -> None:
        known = list(filter(None, units))
        self.in_steps, self.zone = "step" in known, local
        self.unit: Unit = next((unit for unit in known if unit != "moment"), "moment")

    def time(self, given: str, flag: str) -> Decimal:
        """A date, a timestamp, or a number such as the sources have."""
        is_day = (number := _plain_number(given)) and times.unit_of([number]) == "day"
        try:
            time = reader(self.unit if self.in_steps or not is_day else "day", self.zone)(given)
            if abs(time) >= _FARTHEST:
                raise ValueError(f"{given!r} is centuries away")
            return time
        except ValueError as error:
            reason = str(error).replace("the others are", "those of the sources are")
            raise InputError(f"{flag}: {reason}") from None

    def span(self, session: Session, given: str, flag: str) -> Decimal:
        """An interval as PostgreSQL reads it, or a number such as the sources have."""
        number = _plain_number(given)
        if self.in_steps or (number is not None and self.unit not in ("moment", "day")):
            span = number and times.of_number(number, self.unit, self.zone)
        elif number is None and not re.search(r"\d\s*m\b", given, re.IGNORECASE):
            try:
                with session.connection.transaction():
                    span = session.value("sources/times:seconds", given=given)
            except psycopg.DataError:
                span = None
        else:
            span = None
        if span is None or not 0 < span < _FARTHEST:
            form = "a number of steps" if self.in_steps else "a length of time such as 90d or 30min"
            raise InputError(f"{flag} is {given!r}, and must be {form}, above 0")
        return Decimal(span)

    def shown(self, time: Decimal) -> str:
        """As the flags take it."""
        return Period(in_steps=self.in_steps).shown(time, self.zone)


def clock_of(session: Session, sources: list[Timed]) -> Clock:
    """Refuses sources whose times cannot be compared."""
    steps = [one for one in sources if one.time.unit == "step"]
    others = [one for one in sources if one.time.unit not in (None, "step")]
    if steps and others:
        raise InputError(
            f"the times in {steps[0].time.column!r} of {steps[0].origin} are plain steps, and "
            f"those in {others[0].time.column!r} of {others[0].origin} are dates: give all "
            "sources the one or the other"
        )
    return Clock((one.time.unit for one in sources), zone(session, session.spelling()))


def period_of(
    session: Session, sources: list[Timed], clock: Clock, as_of: str | None, window: str | None
) -> Period:
    """What those two flags mean. A window ends at `as_of`, or else now, or at the newest step."""
    end = None if as_of is None else clock.time(as_of, "--as-of")
    span = None if window is None else clock.span(session, window, "--window")
    if span is None:
        start = None
    elif end is not None or not clock.in_steps:
        start = (session.value("sources/times:present") if end is None else end) - span
    else:
        found = (one.ask(session, "range")[0][1] for one in sources if one.time.expires)
        newest = max((step for step in found if step is not None), default=0)
        start = session.value("sources/times:start_behind_step", newest=newest, window=span)
    period = Period(start, end, span, clock.in_steps)
    for one in sources:
        if period.cuts(one.time) and (timeless := one.ask(session, "timeless")[0][0]):
            rows = counted(timeless, "row")
            log.notices.warning("%s: left out %s with no %s", one.origin, rows, one.time.column)
    return period


def extent(session: Session, sources: list[Timed], clock: Clock) -> str:
    """For an error: from when to when the rows of these sources are."""
    found = [time for one in sources for time in one.ask(session, "range")[0] if time is not None]
    known = [time for time in found if time.is_finite() and abs(time) < _FARTHEST]
    return f"from {clock.shown(min(known))} to {clock.shown(max(known))}" if known else "unknown"


def _plain_number(text: str) -> Decimal | None:
    if re.fullmatch(r"-?[0-9]{1,30}(\.[0-9]{1,30})?", text):
        return Decimal(text)
    try:
        number = Decimal(repr(Numbers([text])(text))) if is_number(text) else None
    except ValueError:
        return None
    return number if number is not None and abs(number) < 10**30 else None
