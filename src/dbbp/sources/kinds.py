"""The sources that a user names, and the two forms in which dbbp reads them."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from dbbp.database.templates import Sql


@dataclass(frozen=True)
class Table:
    """A table or view of the user's, named as in SQL: `payments`, `shop."Payments"`."""

    name: str


@dataclass(frozen=True)
class Query:
    """One SELECT. It runs with the user's search_path, and cannot write."""

    sql: str


@dataclass(frozen=True)
class File:
    """A file, or "-" for standard input. What is left at None is detected."""

    path: str | os.PathLike[str]
    header: bool | None = None
    delimiter: str | None = None
    encoding: str | None = None


Source: TypeAlias = Table | Query | File | str | os.PathLike[str] | Iterable[Any]
"""A bare string is a path. An iterable is tuples, a mapping, a data frame or a NetworkX graph."""


@dataclass(frozen=True)
class Relation:
    """Rows that are in the server already, and stay there."""

    origin: str
    sql: Sql
    columns: list[str]
    """The two or three columns to read."""
    key_types: list[str]
    """The type that each of them would have as a node's key."""
    record: dict[str, Any]
    """What the model keeps of where its rows came from."""

    @property
    def width(self) -> int:
        """2, or 3 with a weight or belief."""
        return len(self.columns)


@dataclass(frozen=True)
class Rows:
    """Rows that stream in from the client, each with its number."""

    origin: str
    unit: str
    """What the numbers count: "line" or "row"."""
    rows: Iterator[tuple[int, Sequence[Any]]]
    width: int
    key_types: list[str]
    record: dict[str, Any]


def place(source: Relation | Rows, number: int | None) -> str:
    """Name a row for a message: "edges.csv, line 7"."""
    if isinstance(source, Rows) and number is not None:
        return f"{source.origin}, {source.unit} {number}"
    return source.origin
