"""The sources that a user can name."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from dbbp.errors import InputError
from dbbp.spec.coupling import Coupling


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
    decimal: str | None = None
    """The decimal mark: a point or a comma."""

    def __post_init__(self) -> None:
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"--delimiter is {self.delimiter!r}: give one character, tab or space")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {self.decimal!r}: give point or comma")


Source: TypeAlias = Table | Query | File | str | os.PathLike[str] | Iterable[Any]
"""A bare string is a path. An iterable is tuples, a mapping, a data frame or a NetworkX graph."""


CouplingSource: TypeAlias = Coupling | Source


def as_text(value: object) -> str:
    """An id or a class. A data frame turns integers into floats as soon as one value is missing."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"  # as PostgreSQL and Parquet have it
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def spelt_as(known: Iterable[str], name: str) -> str:
    """A class as a model or coupling has it. Only true and false may differ in case."""
    alike = [one for one in known if one.lower() == name.lower() in ("true", "false")]
    return name if name in alike or not alike else alike[0]


def texts(given: object) -> list[str]:
    """One value or several, as text."""
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return list(map(as_text, several))
