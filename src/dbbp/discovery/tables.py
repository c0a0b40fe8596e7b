"""The user's tables as `init` sees them: their columns, and what a sample says of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from dbbp.database.session import Session
from dbbp.database.templates import Sql
from dbbp.discovery import words
from dbbp.limits import implausibly_many
from dbbp.sources.rows import MISSING
from dbbp.sources.tables import describe, origin_of
from dbbp.spec import sources

SAMPLE = 50_000
"""Rows of a table."""
_MOST_TABLES, _MOST_VALUES, _MOST_COLUMNS = 300, 100, 40
_FEW = 20
"""The most nodes that are a few."""
_FAMILIES = {
    "integer": "int2 int4 int8",
    "number": "numeric float4 float8",
    "text": "text varchar bpchar citext enum",
    "uuid": "uuid",
    "address": "inet cidr macaddr",
    "time": "timestamptz timestamp date",
    "boolean": "bool",
}


@dataclass(frozen=True)
class Column:
    """One that the role may read."""

    name: str
    sql: Sql
    family: str | None
    is_primary: bool
    is_unique: bool
    is_indexed: bool
    is_loose: bool
    """Whether its collation calls unlike texts equal."""
    refers_to: tuple[str, str] | None
    """The table and column of its foreign key."""

    def says(self, pattern: str) -> bool:
        """Whether its name has one of these words."""
        return words.says(self.name, pattern)


@dataclass(frozen=True, eq=False)
class Table:
    """A table, or a view that the user named."""

    name: str
    """With its schema, as SQL takes it."""
    short: str
    size: float
    """An estimate of its rows, or 0 for a view."""
    columns: list[Column]

    @property
    def sql(self) -> Sql:
        """For a query."""
        return Sql(self.name)

    @property
    def noun(self) -> str:
        """What one of its rows is."""
        return words.singular(self.short)

    def fraction(self, rows: int = SAMPLE) -> float:
        """The share of it that a sample of so many rows is."""
        return min(1.0, rows / max(self.size, 1))


class Value(NamedTuple):
    """A value, and the nodes of the sample that have it."""

    text: str
    nodes: int
    is_blank: bool


@dataclass(frozen=True)
class Sharing:
    """How the nodes of a sample share one column's values. A pair is a node with a value."""

    fraction: float
    sampled: int
    nodes: int
    filled: int
    pairs: int
    distinct_values: int
    length: float
    shared: int
    """The values that a few nodes have, and more than one."""
    few_pairs: int
    blank_pairs: int
    common: list[Value]

    @property
    def junk(self) -> list[Value]:
        """The values that are blank, or that too many nodes have to be a tie between them."""
        most = max(implausibly_many(self.nodes) * self.fraction, self.nodes / 200, _FEW / 2)
        return [value for value in self.common if value.is_blank or value.nodes > most]


def around(session: Session, nodes: str, labels: str) -> tuple[Table, Table, list[Table]]:
    """The two tables that were named, and all that may have to do with them, those included."""
    given = [sources.Table(name) for name in (nodes, labels)]
    named = [str(describe(session, table, origin_of(table, ""))[0]) for table in given]
    values = {"named": named, "own_schema": session.schema, "most": _MOST_TABLES}
    tables = []
    roles: dict[str, Table] = {}
    for name, group in groupby(session.rows("discovery/look:columns", **values), lambda r: r[0]):
        [first, *_] = rows = list(group)
        columns = [_column(row) for row in rows if row.is_readable]
        tables.append(Table(name, first.relname, first.size * first.is_stored, columns))
        roles |= {role: tables[-1] for role in ("is_nodes", "is_labels") if getattr(first, role)}
    return roles["is_nodes"], roles["is_labels"], tables


def sharing(
    session: Session, table: Table, node: Column, columns: Sequence[Column]
) -> dict[Column, Sharing]:
    """Of each column that has a value in the sample. Those with telling names come first."""
    telling = f"{words.SHARED}|{words.VERDICT}|{words.RISK}"
    columns = sorted(columns, key=lambda column: not column.says(telling))[:_MOST_COLUMNS]
    if not columns:
        return {}
    fraction, found = table.fraction(), {}
    limits = {"most": SAMPLE, "most_values": _MOST_VALUES, "few": max(2, round(_FEW * fraction))}
    asked = {"table": table, "node": node, "columns": columns, "missing": MISSING}
    for place, *counts, common in session.rows("discovery/look:sharing", **asked, **limits):
        found[columns[place - 1]] = Sharing(fraction, *counts, list(map(Value._make, common)))  # type: ignore[call-arg]
    return found


def latest(session: Session, table: Table, times: Sequence[Column]) -> dict[Column, int]:
    """For each, the rows of the sample in which it is the latest. Unix times are not compared."""
    found = dict.fromkeys(times, 0)
    if len(columns := [column for column in times if column.family == "time"]) > 1:
        counts = session.row("discovery/look:latest", table=table, columns=columns, most=SAMPLE)
        found |= zip(columns, counts, strict=True)
    return found


def _column(row: Any) -> Column:
    return Column(
        row.attname,
        Sql(row.quoted),
        next((name for name, types in _FAMILIES.items() if row.type_name in types.split()), None),
        row.is_primary,
        row.is_unique,
        row.is_indexed,
        row.is_loose,
        row.referred_table and (row.referred_table, row.referred_column),
    )
