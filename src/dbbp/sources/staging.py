"""Brings edges and labels into the staging tables, and refuses rows that cannot be used."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any
from uuid import UUID

import psycopg

from dbbp import log
from dbbp.database.session import Session
from dbbp.database.templates import Sql, identifier
from dbbp.errors import InputError, counted
from dbbp.limits import HEAVIEST, LIGHTEST, LONGEST_ID
from dbbp.sources.columns import LABELS, PRIORS, Shape
from dbbp.sources.keys import Key
from dbbp.sources.kinds import Block, Relation, Rows, as_text, place
from dbbp.sources.relations import blaming

_BITS = {"int2": 15, "int4": 31, "int8": 63}


@dataclass(frozen=True)
class Part:
    """A source and the staging table that it goes to."""

    source: Relation | Rows
    shape: Shape
    table: Sql
    removal: bool | None = None
    """In an update, whether these rows are to be removed. None in a run."""
    distributed: bool = False

    @property
    def fields(self) -> list[Sql]:
        """The columns of the staging table that the source fills."""
        return [identifier(field) for field in self.shape.fields[: self.source.width]]


def stage(session: Session, parts: Sequence[Part], key: Key, spelling: Mapping[str, str]) -> None:
    """Copy the client's rows in, and read all tables and queries from one snapshot.

    `spelling` has the settings with which the model writes ids as text.
    """
    for part in parts:
        if isinstance(part.source, Rows):
            with blaming(part.source.origin):
                _copy(session, part, part.source, key.type)
    inside = [(part, part.source) for part in parts if isinstance(part.source, Relation)]
    for part, source in inside:
        if part.distributed:
            _read_into_shards(session, part, source, key)
    if inside := [(part, source) for part, source in inside if not part.distributed]:
        origins = " and ".join(source.origin for _, source in inside)
        log.progress.debug("reading %s", origins)
        settings = {"search_path": session.callers_search_path}
        if any(source.spelled for _, source in inside):
            settings |= spelling
        reads = [_read(part, source, key) for part, source in inside]
        session = session.using(parts=reads, slots=_slots(key), settings=settings)
        with blaming(origins):
            session.run("graph/stage:read", query=session.sql("graph/stage:query"))


def check(session: Session, part: Part) -> dict[str, str]:
    """Refuse unusable rows. Gives each class among them, with the place where it first appears."""
    staged = part.table
    if part.removal is not None:
        staged = Sql(session.sql("graph/stage:batch_rows", table=part.table, removal=part.removal))
    session = session.using(staged=staged, removal=part.removal)
    if part.shape.keys == 2:
        _check_edges(session, part.source, in_update=part.removal is not None)
        return {}
    _check_labels(session, part.source, "score" if part.shape.wide else "belief")
    return {
        name: f"{place(part.source, line)} (node {node})"
        for name, line, node in session.rows("graph/check:classes")
    }


def _check_edges(session: Session, source: Relation | Rows, *, in_update: bool) -> None:
    session = session.using(weighted=source.width == 3)
    counts = session.row("graph/check:edges")
    if counts.unusable:
        row = session.row("graph/check:first_bad_edge")
        _check_ids(place(source, row.line), row.source, row.target)
        where = f"{place(source, row.line)}: the edge ({row.source}, {row.target})"
        if row.source is None or row.target is None:
            raise InputError(f"{where} lacks a node")
        raise InputError(f"{where} {_wrong_with(row.weight)}")
    weightless = 0 if in_update else counts.weightless  # an update removes those pairs
    for count, what in ((counts.loops, "self-loop"), (weightless, "zero-weight edge")):
        if count:
            log.notices.warning("%s: dropped %s", source.origin, counted(count, what))


def _check_labels(session: Session, source: Relation | Rows, noun: str) -> None:
    soft = source.width == 3
    if row := session.row("graph/check:first_bad_label", soft=soft):
        where = place(source, row.line)
        _check_ids(where, row.node)
        if row.node is None:
            raise InputError(f"{where}: a {'label' if noun == 'belief' else 'prior'} has no node")
        raise InputError(
            f"{where}: the {noun} of node {row.node} in {row.class_name!r} is "
            f"{'missing' if row.belief is None else row.belief}, and must be a number "
            f"within ±{HEAVIEST:g}"
        )
    if nodes := session.value("graph/check:conflicts", soft=soft):
        merged = (
            f"{noun}s in one class, which are averaged" if soft else "labels, which count equally"
        )
        log.notices.warning("%s: %s with several %s", source.origin, counted(nodes, "node"), merged)


def _check_ids(where: str, *nodes: object) -> None:
    for node in map(str, nodes):
        if len(node.encode()) > LONGEST_ID:
            raise InputError(
                f"{where}: the id {node[:40]!r}... is longer than {LONGEST_ID:,} bytes"
            )


def _wrong_with(weight: float | None) -> str:
    if weight is None:
        return "has a missing weight"
    if weight < 0:
        return f"has the negative weight {weight:g}"
    return f"has the weight {weight:g}; a weight is 0, or from {LIGHTEST:g} to {HEAVIEST:g}"


def _slots(key: Key) -> dict[Sql, Sql]:
    """The columns, with their types, of one row that can hold an edge or a label."""
    types = key.qualified, key.qualified, Sql("pg_catalog.text"), Sql("pg_catalog.float8")
    return dict(zip(map(Sql, ("one", "other", "class", "amount")), types, strict=True))


def _read(part: Part, source: Relation, key: Key) -> dict[str, Any]:
    slots = _slots(key)
    one, other, class_name, amount = slots
    filled = (one, other if part.shape.keys == 2 else class_name, amount)
    columns = {}
    for slot, name, own_type in zip(filled, source.columns, source.key_types, strict=False):
        through_text = slot in (one, other) and not key.takes_directly(own_type)
        columns[slot] = identifier(name), [slots[class_name]] * through_text + [slots[slot]]
    return {
        "table": part.table,
        "fields": part.fields,
        "removal": part.removal,
        "columns": columns,
        "relation": source.sql,
    }


def _read_into_shards(session: Session, part: Part, source: Relation, key: Key) -> None:
    log.progress.debug("reading %s", source.origin)
    with blaming(source.origin):
        if "query" in source.record:
            columns = [identifier(name) for name in source.columns]
            trial = session.sql("citus/tables:try_reading", relation=source.sql, columns=columns)
            with session.as_caller():
                session.execute(trial, single=True)
        with session.as_caller(read_only=False):
            read = session.sql("graph/stage:read_into_shards", part=_read(part, source, key))
            session.execute(read, single=True)


def _copy(session: Session, part: Part, source: Rows, key_type: str) -> None:
    if source.offer_blocks and part.removal is None and key_type == "text":
        source.offer_blocks()
    node = _node_reader(key_type)
    readers = [node, node if part.shape.keys == 2 else as_text, _number]
    constants = {} if part.removal is None else {identifier("removal"): part.removal}
    count = 0
    for in_blocks, run in groupby(source.rows, lambda rows: isinstance(rows, Block)):
        fields = part.fields if in_blocks else [*constants, identifier("line"), *part.fields]
        with session.copy("graph/stage:copy", table=part.table, fields=fields) as copy:
            for item in run:
                if isinstance(item, Block) or count % 100_000 == 0:
                    log.progress.debug("reading %s: %s", source.origin, counted(count, "row"))
                if isinstance(item, Block):
                    count += item.text.count("\n")
                    copy.write(item.text)
                    continue
                count, (number, row) = count + 1, item
                if part.shape in (LABELS, PRIORS) and row[1] in (None, "") and part.removal is None:
                    continue
                try:
                    values = [
                        None if v is None or v == "" else read(v)
                        for read, v in zip(readers, row, strict=False)
                    ]
                    copy.write_row([*constants.values(), number, *values])
                except (ValueError, psycopg.DataError) as error:
                    raise InputError(f"{place(source, number)}: {error}") from None


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{value!r} is not a number") from None


def _node_reader(key_type: str) -> Callable[[object], object]:
    def read(value: object) -> object:
        try:
            if key_type == "uuid":
                return UUID(str(value))
            if abs(number := int(as_text(value))) < 2 ** _BITS[key_type]:
                return number
        except ValueError:
            pass
        raise ValueError(f"the id {value!r} does not fit the graph's ids, which are {key_type}")

    return read if key_type in (*_BITS, "uuid") else as_text
