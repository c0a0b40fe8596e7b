"""Which columns hold the ids of the nodes: by foreign keys, or else by names, types and overlap."""

from collections.abc import Sequence
from dataclasses import dataclass

from dbbp.database.session import Session
from dbbp.discovery import words
from dbbp.discovery.tables import SAMPLE, Column, Table
from dbbp.errors import InputError, listing

_KEYS = ("integer", "text", "uuid")
_ROWS = 3000


@dataclass(frozen=True)
class Parent:
    """A table whose rows other tables name, by this column."""

    table: Table
    key: Column


def of_nodes(nodes: Table, labels: Table, tables: Sequence[Table]) -> Parent:
    """By the column that the labels refer to, or most other tables do; or else that looks it."""
    referred = [c.refers_to for table in tables for c in table.columns]

    def claim(column: Column) -> tuple[object, ...]:
        own = nodes.name, column.name
        is_named = words.words(column.name) in ("id", f"{nodes.noun} id", nodes.noun)
        is_the_labels = any(other.refers_to == own for other in labels.columns)
        is_like = column.is_unique, is_named, column.says(words.IDENTIFIER)
        return is_the_labels, referred.count(own), column.is_primary, *is_like

    possible = [column for column in nodes.columns if column.family in (*_KEYS, "number")]
    if not possible or not any(claim(key := max(possible, key=claim))):
        raise InputError(
            f"cannot tell which column of {nodes.name} is the id, among "
            f"{listing(column.name for column in nodes.columns)}: give it a primary key"
        )
    return Parent(nodes, key)


def to(session: Session, parent: Parent, table: Table, tables: Sequence[Table]) -> list[Column]:
    """The table's columns that hold the parent's ids. In the parent, those besides its key."""
    others = [
        one.noun for one in tables if one is not parent.table and one.noun != parent.table.noun
    ]
    return [
        column
        for column in table.columns
        if column.refers_to == (parent.table.name, parent.key.name)
        or (
            column.refers_to is None
            and not (table is parent.table and column == parent.key)
            and _seems_to(session, parent, table, column, others)
        )
    ]


def by_name(parent: Parent, table: Table) -> list[Column]:
    """The same for a parent that is not the nodes', which takes a foreign key or its very name."""
    noun, key = parent.table.noun, parent.key

    def is_named(column: Column) -> bool:
        last = words.words(column.name).split()[-2:]
        is_alike = column.name == key.name and words.words(key.name) != "id"
        return is_alike or (noun in last and last[-1] in ("id", noun) and not column.is_primary)

    return [
        column
        for column in table.columns
        if column.refers_to == (parent.table.name, key.name)
        or ((column.refers_to, column.family) == (None, key.family) and is_named(column))
    ]


def filled(session: Session, table: Table, column: Column) -> float:
    """The share of the rows that have a value there."""
    return float(session.value("discovery/look:filled", table=table, column=column, most=_ROWS))


def meanings(
    session: Session, table: Table, column: Column, codes: list[str], tables: Sequence[Table]
) -> dict[str, str]:
    """What a small table of codes says that each of these stands for, if one has them all."""
    for other in (one for one in tables if one is not table and 0 < one.size <= _ROWS):
        texts = [c for c in other.columns if c.family == "text"]
        for key in other.columns:
            is_code = column.family == key.family == "text" and key.says(words.CODE)
            names = [c for c in texts if c != key and c.says(f"{words.MEANING}|{words.CODE}")]
            is_named = key.says("id") and column in by_name(Parent(other, key), table)
            if names and (is_code or is_named or column.refers_to == (other.name, key.name)):
                name = max(names, key=lambda c: c.says(words.MEANING))
                asked = {"table": other, "key": key, "column": name, "codes": codes}
                if len(found := dict(session.rows("discovery/look:meanings", **asked))) == len(
                    codes
                ):
                    return found
    return {}


def _seems_to(
    session: Session, parent: Parent, table: Table, column: Column, others: Sequence[str]
) -> bool:
    """Integers from 1 up overlap whatever they count, so for those the name weighs most."""
    key, own = parent.key, words.words(column.name).split()
    if column.family != key.family or column.says(words.MEASURE):
        return False
    last = next((word for word in reversed(own) if not words.says(word, words.IDENTIFIER)), "")
    is_named = last == parent.table.noun or (column.says(words.PARTY) and last not in others)
    is_other = last != parent.table.noun and (last in others or words.says(last, words.SHARED))
    if not (key.is_indexed or 0 < parent.table.size <= 4 * SAMPLE):  # each lookup would be a scan
        return is_named and not is_other
    asked = {"table": table, "column": column, "parent": parent.table, "key": key, "most": _ROWS}
    share, reach, density = session.row("discovery/look:overlap", **asked)
    if not share or share < 0.5:
        return False
    if (density or 0) < 0.25:
        return True
    if is_other or not last:
        return False
    return is_named or (share > 0.95 and (reach or 0) > 0.9 and not column.is_unique)
