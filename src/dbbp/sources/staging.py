"""Brings edges, labels and priors into the staging tables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from msgspec.structs import replace as changed

from dbbp import log
from dbbp.database import citus
from dbbp.database.session import Session
from dbbp.database.templates import Sql, identifier
from dbbp.errors import about, counted
from dbbp.sources import copying
from dbbp.sources.keys import Key
from dbbp.sources.parts import Part
from dbbp.sources.rows import Rows, Selection
from dbbp.sources.tables import blaming
from dbbp.sources.times import STAGED
from dbbp.spec.times import Period

_AT = Sql("at")


def stage(
    session: Session,
    parts: Sequence[Part],
    key: Key,
    spelling: Mapping[str, str],
    period: Period = Period(),  # noqa: B008
) -> None:
    """Both steps, where the period does not depend on the rows."""
    copy(session, parts, key, spelling)
    complete(session, parts, key, spelling, period)


def copy(session: Session, parts: Iterable[Part], key: Key, spelling: Mapping[str, str]) -> None:
    """Copy the client's rows in. `spelling` has the model's settings for ids and times as text."""
    for part in parts:
        if isinstance(part.source, Rows):
            with about(part.name), blaming(part.source.origin):
                copying.copy(session, part, part.source, key.type, spelling)


def complete(
    session: Session,
    parts: Sequence[Part],
    key: Key,
    spelling: Mapping[str, str],
    period: Period,
    reader: str | None = None,
) -> None:
    """Read all tables and queries from one snapshot, and leave only the rows that count.

    Those are in the period, and a node's latest. `reader` is the role to read as.
    """
    inside = [
        (part, _in_period(session, part, part.source, period))
        for part in parts
        if isinstance(part.source, Selection)
    ]
    if any(source.reading.time for _, source in inside):
        citus.share_zone(session, spelling)
    for part, source in inside:
        if part.distributed:
            _read_into_shards(session, part, source, key)
    if inside := [(part, source) for part, source in inside if not part.distributed]:
        _read_together(session, inside, key, spelling, reader)
    for part in parts:
        time, bound = (
            part.source.reading.time,
            session.using(table=part.table, removal=part.removal),
        )
        if time and period.cuts(time) and isinstance(part.source, Rows):
            staged = changed(STAGED, expires=time.expires)
            left_out = bound.value("sources/times:cut", period=period, time=staged)
            if left_out and part.removal is not None:
                rows = counted(left_out, "row")
                log.notices.warning(
                    "%s: left out %s outside the model's period", part.source.origin, rows
                )
        if part.ends and not part.is_tagged_as_read:
            with about(part.name), blaming(part.source.origin):
                bound.run("sources/stage:tag", ends=list(zip(part.fields, part.ends, strict=False)))
        if time and part.shape.keys == 1:
            bound.run("sources/times:keep_latest")


def _in_period(session: Session, part: Part, source: Selection, period: Period) -> Selection:
    if (time := source.reading.time) is None:
        return source
    values = {"relation": source.sql, "column": identifier(time.column), "time": time}
    sql = session.sql("sources/times:in_period", period=period, is_wanted=part.has_time, **values)
    return replace(source, sql=Sql(sql))


def _read_together(
    session: Session,
    inside: Sequence[tuple[Part, Selection]],
    key: Key,
    spelling: Mapping[str, str],
    reader: str | None,
) -> None:
    origins = ", ".join(dict.fromkeys(s.origin.partition(", from ")[0] for _, s in inside))
    log.progress.debug("reading %s", origins)
    settings = {"search_path": session.callers_search_path}
    if reader:
        settings["role"] = reader
    if any(source.spelled for _, source in inside):
        settings |= spelling
    reads = [
        _packed(session, part, read) if part.packed else read
        for part, source in inside
        for read in [_read(part, source, key)]
    ]
    slots = _slots(key) | {Sql("packed"): Sql("pg_catalog.bytea"), _AT: Sql("pg_catalog.numeric")}
    session = session.using(parts=reads, slots=slots, settings=settings)
    with blaming(origins):
        session.run("sources/stage:read", query=session.sql("sources/stage:query"))


def _slots(key: Key) -> dict[Sql, Sql]:
    """The columns, with their types, of one row that can hold an edge or a label."""
    types = key.qualified, key.qualified, Sql("pg_catalog.text"), Sql("pg_catalog.float8")
    return dict(zip(map(Sql, ("one", "other", "class", "amount")), types, strict=True))


def _read(part: Part, source: Selection, key: Key) -> dict[str, Any]:
    slots, is_edge = _slots(key), part.shape.keys == 2
    one, other, text, amount = slots
    filled = [one, other if is_edge else text, amount][: source.width - part.shape.typed]
    kinds = dict(zip((one, other), part.ends if part.is_tagged_as_read else (), strict=False))
    columns = {}
    for slot, name, own in zip([*filled, text], source.columns, source.key_types, strict=False):
        through_text = slot in (one, other) and not key.takes_directly(own)
        is_weight = is_edge and slot == amount
        casts = [slots[text]] * through_text + [slots[slot]] * (not is_weight or own != "numeric")
        columns[slot] = identifier(name), casts, is_weight, kinds.get(slot)
    if part.has_time:
        columns[_AT] = Sql("dbbp_at"), [], False, None
    return {
        "table": part.table,
        "fields": part.fields,
        "constants": part.constants,
        "columns": columns,
        "relation": source.sql,
    }


def _packed(session: Session, part: Part, read: dict[str, Any]) -> dict[str, Any]:
    reads = list(read["columns"].items())
    relation = Sql(session.sql("sources/stage:packed", relation=read["relation"], reads=reads))
    packed, incomplete = Sql("packed"), Sql("incomplete")
    return read | {
        "table": Sql("pg_temp.dbbp_packed"),
        "fields": [packed, incomplete],
        "constants": part.constants | {Sql("origin"): part.name},
        "columns": {packed: (packed, []), Sql("amount"): (incomplete, [])},
        "relation": relation,
    }


def _read_into_shards(session: Session, part: Part, source: Selection, key: Key) -> None:
    log.progress.debug("reading %s", source.origin)
    with blaming(source.origin):
        if source.reading.query or source.reading.where:
            columns = [identifier(name) for name in source.columns]
            trial = session.sql("citus/tables:try_reading", relation=source.sql, columns=columns)
            with session.as_caller():
                session.execute(trial, single=True)
        with session.as_caller(read_only=False):
            read = session.sql("sources/stage:read_into_shards", part=_read(part, source, key))
            session.execute(read, single=True)
