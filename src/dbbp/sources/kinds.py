"""Kinds of node, such as accounts and devices. sql/model/kinds.sql says how they are stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any
from uuid import UUID

from dbbp.errors import InputError, listing, nearest
from dbbp.sources.keys import Key
from dbbp.spec.description import Reading

_READERS = {"int2": int, "int4": int, "int8": int, "numeric": Decimal, "uuid": UUID}


@dataclass(frozen=True)
class Kind:
    """A kind of node, and the type of its ids."""

    name: str
    key: Key

    @property
    def prefix(self) -> str:
        """What its stored keys begin with."""
        return f"{self.name}:"


@dataclass(frozen=True)
class Kinds:
    """Those of a model, or none if all its nodes are of one."""

    types: Mapping[str, str] = field(default_factory=dict)
    labelled: str | None = None

    @property
    def all(self) -> list[Kind]:
        """By name."""
        return [Kind(name, Key(self.types[name])) for name in sorted(self.types)]

    @property
    def main(self) -> Kind | None:
        """The kind of the labels and priors, which the views show."""
        return None if self.labelled is None else self.named(self.labelled)

    def named(self, name: str) -> Kind:
        """The kind of this name, or an error."""
        if name not in self.types:
            others = f"only {listing(sorted(self.types))}" if self.types else "nor any other"
            raise InputError(
                f"the model has no kind of node {name!r}, {others}{nearest(name, self.types)}"
            )
        return Kind(name, Key(self.types[name]))

    def ends(self, reading: Reading) -> list[Kind]:
        """The kind of each id in a source's rows."""
        return [self.named(name) for name in reading.kinds]

    def shown(self, key: Any) -> Any:
        """A stored key for a person: the bare id in the labels' kind, and else as `device:26`."""
        if (main := self.main) is None or not key.startswith(main.prefix):
            return key
        return _READERS.get(main.key.type, str)(key.removeprefix(main.prefix))
