"""The sources of a model's edges: what a user says of each, and what must hold among them."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from dbbp.errors import InputError, about, listing, nearest
from dbbp.limits import MOST_RELATIONS
from dbbp.spec.options import check_multiplier
from dbbp.spec.sources import File, Source, Table


@dataclass(frozen=True)
class Edges:
    """One source of a model's edges, as an `[[edges]]` entry of a config file has it."""

    source: Source
    name: str | None = None
    """Of its relation. By default, that of the table or file."""
    columns: Sequence[str] | None = None
    where: str | None = None
    """An SQL condition on the rows of a table or query."""
    kinds: Sequence[str] | None = None
    """Of the nodes at its two ends. By default, both are of the labels' kind."""
    type: str | None = None
    """A column that names each row's relation, in place of `name`."""
    multiplier: float | Mapping[str, float] | None = None
    """For all its relations, or for some by name. By default it is learned."""
    time: str | None = None
    """The column that says when each row became known."""
    expires: bool = True
    """Whether a window applies to it, if it has a time. A customer's phone does not grow old."""

    def __post_init__(self) -> None:
        if self.name is not None and not (isinstance(self.name, str) and self.name):
            raise InputError(f"{self.name!r} cannot name a relation: give some text")
        if self.name is not None and self.type is not None:
            raise InputError(
                "give 'name' or 'type', not both: a column of types names the relations"
            )
        if self.kinds is not None:
            if isinstance(self.kinds, str) or len(self.kinds) != 2:
                raise InputError(f"kinds is {self.kinds!r}, and must name one for each of two ends")
            for kind in self.kinds:
                _check_kind(kind)
        given = self.multiplier
        for value in given.values() if isinstance(given, Mapping) else [given]:
            if value is not None:
                check_multiplier(value)


EdgeSources: TypeAlias = Source | Edges | Sequence[Edges]


def listed(given: EdgeSources, **flags: Any) -> dict[str, Edges]:
    """The sources by the name of their part of a model, with the fields that flags give one."""
    is_several = isinstance(given, list | tuple) and any(isinstance(one, Edges) for one in given)
    several = list(given) if is_several else [given]  # type: ignore[arg-type]
    edges = [one if isinstance(one, Edges) else Edges(one) for one in several]
    if flags := {field: value for field, value in flags.items() if value is not None}:
        if edges[1:]:
            raise InputError(
                "--edge-columns, --edges-where, --edge-type and --edge-time are for one source of "
                f"edges, and there are {len(edges)}: give each its own columns, where, type or time"
            )
        flags |= {"name": None} if "type" in flags else {}
        edges = [replace(edges[0], **flags)]
    return {part_name(number): one for number, one in enumerate(edges, 1)}


def part_name(number: int) -> str:
    """Under which a model records its source of edges with this number."""
    return "edges" if number == 1 else f"edges_{number}"


def is_edges(part: str) -> bool:
    """Whether this part of a model's sources has edges, and not labels or priors."""
    return part.startswith("edges")


def multipliers(
    edges: Mapping[str, Edges], found: Mapping[str, Collection[str]]
) -> dict[str, float]:
    """Those that the sources came with, once the relations `found` in each are checked."""
    given: dict[str, float] = {}
    names: list[str] = []
    for part, one in edges.items():
        with about(part):
            if twice := [name for name in found[part] if name in names]:
                raise InputError(
                    f"two sources have the relation {twice[0]!r}: give each its own name"
                )
            if len(names := [*names, *found[part]]) > MOST_RELATIONS:
                raise InputError(f"a model takes {MOST_RELATIONS} relations at most")
            own = one.multiplier
            own = own if isinstance(own, Mapping) else dict.fromkeys(found[part], own or 0.0)
            for name in own.keys() - found[part]:
                raise InputError(
                    f"there is a multiplier for {name!r}, and these edges have only "
                    f"{listing(found[part])}{nearest(name, found[part])}"
                )
        given |= {} if one.multiplier is None else own
    return given


def relation_name(part: str, edges: Edges) -> str:
    """Of a source that has no column of types."""
    source = edges.source.path if isinstance(edges.source, File) else edges.source
    if edges.name is not None:
        return edges.name
    if isinstance(source, Table):
        return source.name.rpartition(".")[2].strip('"')
    return (isinstance(source, str | os.PathLike) and Path(source).name.partition(".")[0]) or part


def kinds_by_part(edges: Mapping[str, Edges], labelled: str | None) -> dict[str, list[str]]:
    """The kinds at each source's ends; or nothing, if all nodes are of one kind."""
    named = {kind for one in edges.values() for kind in one.kinds or ()}
    with about("labels"):
        if labelled is not None:
            _check_kind(labelled)
        elif len(named) > 1 or (named and not all(one.kinds for one in edges.values())):
            raise InputError(
                f"the edges join nodes of the kinds {listing(sorted(named))}: say which the labels "
                "are of, with kind under [labels], or label_kind in Python"
            )
        if labelled is None or named <= {labelled}:
            return {}
        ends = {part: list(one.kinds or [labelled] * 2) for part, one in edges.items()}
        if not any(labelled in pair for pair in ends.values()):
            raise InputError(
                f"no relation has nodes of the labels' kind {labelled!r}, only of "
                f"{listing(sorted(named))}{nearest(labelled, named)}"
            )
    for part, pair in ends.items():
        for kind in pair:
            if alike := [
                k for k in sorted({labelled, *named} - {kind}) if k.lower() == kind.lower()
            ]:
                with about(part):
                    raise InputError(f"the kinds {kind!r} and {alike[0]!r} differ only in case")
    reached = {labelled}
    for _ in ends:
        reached.update(*(pair for pair in ends.values() if reached.intersection(pair)))
    for part, pair in ends.items():
        if not reached.intersection(pair):
            with about(part):
                raise InputError(
                    f"no relation leads from the labels' kind to {pair[0]!r} or {pair[1]!r}"
                    f"{nearest(pair[0], reached) or nearest(pair[1], reached)}"
                )
    return ends


def _check_kind(name: object) -> None:
    """Refuse what cannot stand before the colon of a key."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name):
        raise InputError(
            f"{name!r} cannot name a kind of node: use a letter, then up to 39 letters, digits "
            "or underscores"
        )
