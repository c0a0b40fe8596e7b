"""How the rows of each table lead to nodes: by a column of their ids, or through other tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dbbp.database.session import Session
from dbbp.discovery import references, words
from dbbp.discovery.references import Parent
from dbbp.discovery.tables import Column, Table

_MOST_JOINS = 2


@dataclass(frozen=True)
class Way:
    """The first of `ends` says whose row it is."""

    table: Table
    ends: list[Column]
    """They hold the ids of nodes, or else the `key` of the table that leads `onward`."""
    onward: "Way | None" = None
    key: Column | None = None
    seldom: Sequence[Column] = ()
    """Beside such keys, the columns that name a node in a minority of the rows."""
    staff: Sequence[Column] = ()

    def source(self, named: list[Column], time: Column | None) -> dict[str, object]:
        """The keys of an entry that reads the node, and then these columns."""
        names, timed = [column.name for column in named], {"time": time and time.name}
        if not self.onward:
            return {"table": self.table.name, "columns": [self.ends[0].name, *names], **timed}
        way, alias, joins = self, "own", [f"{self.table.name} as own"]
        while way.onward and way.key:
            joined = f"via{len(joins)}"
            on = f"{joined}.{way.key.sql} = {alias}.{way.ends[0].sql}"
            joins.append(f"{way.onward.table.name} as {joined} on {on}")
            way, alias = way.onward, joined
        read = [f"{alias}.{way.ends[0].sql} as dbbp_node"]
        read += [f"own.{column.sql}" for column in (*named, time) if column]
        query = f"select {', '.join(read)} from {' join '.join(joins)}"
        return {"query": query, "columns": ["dbbp_node", *names], **timed}


def find(session: Session, nodes: Parent, tables: Sequence[Table]) -> dict[Table, Way]:
    """Of the tables that have one. The shortest is taken, unless most rows lack it."""
    ways: dict[Table, Way] = {}
    weak: dict[Table, Way] = {}
    for table in tables:
        own = [nodes.key] * (table is nodes.table) + references.to(session, nodes, table, tables)
        staff = [column for column in own if column.says(words.STAFF)]
        if ends := [column for column in own if column not in staff] or own:
            way = Way(table, ends, staff=staff)
            is_weak = table is not nodes.table and references.filled(session, table, ends[0]) < 0.5
            (weak if is_weak else ways)[table] = way
    for _ in range(_MOST_JOINS):
        known = [way for way in ways.values() if way.table is not nodes.table]
        for table in (table for table in tables if table not in ways):
            if longer := next(filter(None, (_through(way, table) for way in known)), None):
                ways[table] = replace(longer, seldom=weak[table].ends if table in weak else ())
    return weak | ways


def _through(way: Way, table: Table) -> Way | None:
    keys = [c for c in way.table.columns if c.is_primary or words.words(c.name) == "id"]
    key = next(iter(keys), way.table.columns[0])
    if key in way.ends or not (keys or key.says(words.IDENTIFIER)):
        return None
    ends = references.by_name(Parent(way.table, key), table)
    return Way(table, ends, way, key) if ends else None
