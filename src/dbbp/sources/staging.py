"""Brings edges and labels into the staging tables, and refuses rows that cannot be used."""

import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any
from uuid import UUID

import psycopg

from dbbp import log
from dbbp.database.session import Session
from dbbp.database.templates import Sql, identifier
from dbbp.errors import InputError, about, counted, listing
from dbbp.limits import HEAVIEST, LIGHTEST, LONGEST_ID, MOST_RELATIONS
from dbbp.sources import guesses
from dbbp.sources.columns import LABELS, PRIORS, Shape
from dbbp.sources.keys import Key
from dbbp.sources.kinds import Kind
from dbbp.sources.rows import Block, Rows, Selection, place
from dbbp.sources.tables import blaming
from dbbp.spec.sources import as_text

_BITS = {"int2": 15, "int4": 31, "int8": 63}


@dataclass(frozen=True)
class Part:
    """A source and the staging table that it goes to."""

    source: Selection | Rows
    shape: Shape
    table: Sql
    removal: bool | None = None
    """In an update, whether these rows are to be removed. None in a run."""
    distributed: bool = False
    ends: Sequence[Kind] = ()
    """The kind of each id, if the model has kinds."""
    relation: str | None = None
    """That of all its edges, in a model of several."""
    name: str | None = None
    """Among the sources of a run."""
    packed: bool = False
    """Whether its edges go to the table dbbp_packed, for the memory engine to take."""

    @property
    def has_number(self) -> bool:
        """Whether its rows have a weight, belief or score."""
        return self.source.width - self.shape.typed == 3

    @property
    def is_tagged_as_read(self) -> bool:
        """Whether its ids have the types of their kinds, so that making keys cannot fail."""
        pairs = zip(self.ends, self.source.key_types, strict=False)
        is_inside = isinstance(self.source, Selection)
        return is_inside and all(
            kind.key.type == "text" or kind.key.takes_directly(own) for kind, own in pairs
        )

    @property
    def fields(self) -> list[Sql]:
        """The columns of the staging table that the source fills."""
        names = [*self.shape.fields[: self.source.width - self.shape.typed]]
        return list(map(identifier, names + ["relation"] * self.shape.typed))

    @property
    def constants(self) -> dict[Sql, object]:
        """The columns that are the same in all its rows."""
        values = {"removal": self.removal, "relation": self.relation}
        return {identifier(name): value for name, value in values.items() if value is not None}


def stage(
    session: Session,
    parts: Sequence[Part],
    key: Key,
    spelling: Mapping[str, str],
    reader: str | None = None,
) -> None:
    """Copy the client's rows in, and read all tables and queries from one snapshot.

    `spelling` has the settings with which the model writes ids as text, and `reader` is the role
    to read as, if not the caller's.
    """
    for part in parts:
        if isinstance(part.source, Rows):
            with about(part.name), blaming(part.source.origin):
                _copy(session, part, part.source, key.type)
    inside = [(part, part.source) for part in parts if isinstance(part.source, Selection)]
    for part, source in inside:
        if part.distributed:
            _read_into_shards(session, part, source, key)
    if inside := [(part, source) for part, source in inside if not part.distributed]:
        origins = " and ".join(source.origin for _, source in inside)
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
        slots = _slots(key) | {Sql("packed"): Sql("pg_catalog.bytea")}
        session = session.using(parts=reads, slots=slots, settings=settings)
        with blaming(origins):
            session.run("sources/stage:read", query=session.sql("sources/stage:query"))
    for part in (part for part in parts if part.ends and not part.is_tagged_as_read):
        ends = list(zip(part.fields, part.ends, strict=False))
        with about(part.name), blaming(part.source.origin):
            session.run("sources/stage:tag", table=part.table, removal=part.removal, ends=ends)


def check(session: Session, part: Part) -> dict[str, str]:
    """Refuse unusable rows. Gives each class or type among them, with where it first appears."""
    staged = part.table
    if part.removal is not None:
        staged = Sql(
            session.sql("sources/stage:batch_rows", table=part.table, removal=part.removal)
        )
    session = session.using(staged=staged, removal=part.removal)
    with about(part.name):
        if part.shape.keys == 2:
            _check_edges(session, part)
            if guess := part.source.guess:
                origin, has_labels = part.source.origin, part.removal is None
                guesses.check_edges(session, guess, origin, has_labels=has_labels)
            return _types(session, part.source) if part.shape.typed else {}
        _skip_incomplete(session, part)
        _check_labels(session, part.source, "score" if part.shape.wide else "belief")
    return {
        name: f"{place(part.source, line)} (node {node})"
        for name, line, node in session.rows("sources/check:classes")
    }


def _skip_incomplete(session: Session, part: Part) -> int:
    """In a table, a row whose node is NULL is about nothing. In a file it is a mistake."""
    if not isinstance(part.source, Selection):
        return 0
    ends = part.fields[: part.shape.keys]
    skipped: int = session.value("sources/stage:skip_incomplete", table=part.table, keys=ends)
    _note_skipped(part, skipped)
    return skipped


def _note_skipped(part: Part, skipped: int) -> None:
    if skipped:
        what = "a NULL end" if part.shape.keys == 2 else "a NULL node"
        rows = counted(skipped, "row")
        log.notices.warning("%s: skipped %s with %s", part.source.origin, rows, what)


def note_left_out(part: Part, incomplete: int, loops: int, weightless: int) -> None:
    """Say how many rows are no edges."""
    _note_skipped(part, incomplete)
    for count, what in ((loops, "self-loop"), (weightless, "zero-weight edge")):
        if count:
            log.notices.warning("%s: dropped %s", part.source.origin, counted(count, what))


def _check_edges(session: Session, part: Part) -> None:
    source = part.source
    session = session.using(weighted=part.has_number, typed=part.shape.typed)
    counts = session.row("sources/check:edges")
    if counts.unusable and _skip_incomplete(session, part):
        counts = session.row("sources/check:edges")
    if counts.unusable:
        row = session.row("sources/check:first_bad_edge")
        _check_ids(place(source, row.line), row.source, row.target)
        where = f"{place(source, row.line)}: the edge ({row.source}, {row.target})"
        if row.source is None or row.target is None:
            raise InputError(f"{where} lacks a node")
        raise InputError(f"{where} {_wrong_with(part, row.weight, counts.negative)}")
    weightless = counts.weightless if part.removal is None else 0  # an update removes those pairs
    note_left_out(part, 0, counts.loops, weightless)


def _types(session: Session, source: Selection | Rows) -> dict[str, str]:
    found = session.rows("sources/check:relations", most=MOST_RELATIONS + 1)
    if len(found) > MOST_RELATIONS:
        raise InputError(
            f"{source.origin} has more than {MOST_RELATIONS} types of edge "
            f"({listing((row.relation for row in found), 4)}). Is that the right column?"
        )
    return {row.relation: place(source, row.line) for row in found}


def _check_labels(session: Session, source: Selection | Rows, noun: str) -> None:
    soft = source.width == 3
    if row := session.row("sources/check:first_bad_label", soft=soft):
        where = place(source, row.line)
        _check_ids(where, row.node)
        if row.node is None:
            raise InputError(f"{where}: a {'label' if noun == 'belief' else 'prior'} has no node")
        raise InputError(
            f"{where}: the {noun} of node {row.node} in {row.class_name!r} is "
            f"{'missing' if row.belief is None else row.belief}, and must be a number "
            f"within ±{HEAVIEST:g}"
        )
    if nodes := session.value("sources/check:conflicts", soft=soft):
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


def _wrong_with(part: Part, weight: float | None, negative: int) -> str:
    if not part.has_number or (weight is not None and 0 <= weight <= HEAVIEST):
        return "has no type"
    if weight is None:
        return "has a missing weight"
    if not weight < 0:
        return f"has the weight {weight:g}; a weight is a number from 0 to {HEAVIEST:g}"
    source = part.source
    names = source.columns if isinstance(source, Selection) else source.names
    names = [str(n) if name == f"column {n}" else name for n, name in enumerate(names, 1)]
    ends = shlex.quote(",".join(names[:2]) or "SRC,DST")
    ways = [f"count every pair alike with --edge-columns {ends}"]
    if isinstance(source, Selection) and part.removal is None:
        column = names[2] if re.fullmatch("[a-z_][a-z0-9_]*", names[2]) else identifier(names[2])
        condition = shlex.quote(f"{column} > 0")
        ways.insert(0, f"leave them out with --edges-where {condition} (in a config, where)")
    return (
        f"has the negative weight {weight:g}, and is one of {counted(negative, 'such row')}. "
        f"Either {'; or '.join(ways)}; or, if their ends tend to differ, give them a positive "
        "weight and a type of their own, for --edge-type"
    )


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


def _copy(session: Session, part: Part, source: Rows, key_type: str) -> None:
    constants = part.constants
    if source.offer_blocks and not (constants or part.ends) and key_type == "text":
        source.offer_blocks()
    types = [kind.key.type for kind in part.ends] or [key_type] * part.shape.keys
    readers = [*map(_node_reader, types), *[as_text] * (len(types) == 1)]
    readers += [_weight if len(types) == 2 else _number] * part.has_number + [as_text]
    count = 0
    for in_blocks, run in groupby(source.rows, lambda rows: isinstance(rows, Block)):
        fields = part.fields if in_blocks else [*constants, identifier("line"), *part.fields]
        with session.copy("sources/stage:copy", table=part.table, fields=fields) as copy:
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


def _weight(value: Any) -> float:
    return 0.0 if abs(weight := _number(value)) < LIGHTEST else weight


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
