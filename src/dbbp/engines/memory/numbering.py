"""Takes the edges from the server, and gives their nodes ids. Mirrors nodes in run/build.sql.

Ids follow the order of the keys. Only the server knows that order for any type and collation, and
when two spellings are one key. So the client finds the distinct spellings, and the server ranks
those. One table of integers needs none of that, and skips the staging tables as well.
"""

import struct
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from dbbp.database.session import Session
from dbbp.database.templates import Names, Sql
from dbbp.engines.memory import room, store, wire
from dbbp.engines.memory.adjacency import in_parallel
from dbbp.engines.memory.wire import Array
from dbbp.limits import HEAVIEST

Blocks = list[list[Array]]
"""Of the columns source, target, and if there are any, weight and relation."""

_PAGES = 500
"""Of each staging table, at a time."""
_ID_TYPES = {"int2": "i2", "int4": "i4", "int8": "i8"}
_SCATTER = np.uint64(0x9E3779B97F4A7C15)
"""2⁶⁴ over the golden ratio, whose multiples spread evenly."""


@dataclass
class Fetched:
    """Rows with the user's keys, and counts of those that were left out."""

    blocks: Blocks
    id_type: str
    incomplete: int
    loops: int = 0
    weightless: int = 0


def fetch(session: Session, key_type: str, weighted: bool) -> Fetched | None:
    """Take the packed rows from the server. None if one has a weight that cannot be used."""
    parts, id_type = session.rows("engines/memory:packed_parts"), _ID_TYPES[key_type]
    row: Any = np.dtype(f">{id_type}, >{id_type}" + ", >f8" * weighted)
    room.check(sum(part.size for part in parts) // row.itemsize)
    edges = Fetched([], id_type, sum(part.incomplete for part in parts))
    for part in parts:
        query = session.sql("engines/memory:packed", place=part.place)
        [(data,)] = session.execute(query, single=True).fetchall()
        rows = np.frombuffer(data or b"", row)
        columns = [rows[name].astype(row[name].newbyteorder("=")) for name in row.names or ()]
        kept = columns[0] != columns[1]
        edges.loops += int((~kept).sum())
        if weighted:
            if not ((columns[2] >= 0) & (columns[2] <= HEAVIEST)).all():
                return None
            edges.weightless += int((kept & (columns[2] == 0)).sum())
            kept &= columns[2] > 0
        edges.blocks.append(columns if kept.all() else [column[kept] for column in columns])
    return edges


def of_fetched(session: Session, own: Names, edges: Fetched) -> Blocks:
    """Store the nodes, in the order of their keys, and give the edges their ids."""
    [named] = wire.read(session, "engines/memory:named_nodes", ["i8"])
    ends = [column for block in edges.blocks for column in block[:2]]
    keys = _distinct(np.concatenate([named.astype(edges.id_type), *in_parallel(_distinct, ends)]))
    del ends
    places = _finder(keys)

    def renumber(block: list[Array]) -> None:
        block[:2] = map(places, block[:2])

    in_parallel(renumber, edges.blocks)
    ids = np.arange(1, len(keys) + 1, dtype=np.int32)
    wire.write(session, own["nodes"], "id, node", [wire.rows(ids, keys)])
    return edges.blocks


def of_staged(session: Session, *, weighted: bool, typed: bool) -> Blocks:
    """The same for the staged edges, whatever their keys."""
    pages, edges = session.row("engines/memory:staged_size")
    room.check(edges)
    types = ["f8"] * (weighted or typed) + ["i2"] * typed

    def pieces() -> Iterator[tuple[bytes, ...]]:
        for first in range(0, pages, _PAGES):
            place = {"first": f"({first},0)", "end": f"({first + _PAGES},0)", "more": len(types)}
            yield from session.execute(session.sql("engines/memory:spelled", **place), single=True)

    codes: dict[bytes, int] = defaultdict(count().__next__)
    blocks = []
    for sources, targets, *more in store.one_ahead(pieces()):
        ends = [(data or b"").split(b"\0")[:-1] for data in (sources, targets)]
        blocks.append(
            [np.fromiter(map(codes.__getitem__, end), np.int32, len(end)) for end in ends]
        )
        blocks[-1] += map(wire.numbers, more, types)

    head = struct.Struct(">hiii").pack
    rows = b"".join([head(2, 4, code, len(key)) + key for key, code in codes.items()])
    session.run("engines/memory:create_spellings")
    table = Sql("pg_temp.dbbp_spellings")
    wire.write(session, table, "code, spelling", [np.frombuffer(rows, np.uint8)])
    ranked, ids = wire.read(session, "engines/memory:rank_spellings", ["i4", "i4"])
    session.run("engines/memory:drop_spellings")
    places = np.empty(len(ids), np.int32)
    places[ranked] = ids - 1
    for block in blocks:
        block[:2] = places[block[0]], places[block[1]]
    return blocks


def _finder(keys: Array) -> Callable[[Array], Array]:
    """From values to their places among the sorted keys. A table by hash has nine in ten of them,
    at a fraction of the cost of a search."""
    bits = len(keys).bit_length() + 2

    def slots(values: Array) -> Array:
        return (values.astype(np.uint64) * _SCATTER >> np.uint64(64 - bits)).view(np.int64)

    table = np.zeros(2**bits, np.int32)
    table[slots(keys)] = np.arange(len(keys))

    def places(wanted: Array) -> Array:
        found: Array = table[slots(wanted)]
        missed = np.flatnonzero(keys[found] != wanted)
        found[missed] = np.searchsorted(keys, wanted[missed])
        return found

    return places


def _distinct(values: Array) -> Array:
    ordered = np.sort(values)
    distinct: Array = ordered[is_new(ordered)]
    return distinct


def is_new(ordered: Array) -> Array:
    """Which entries differ from the one before."""
    differs = np.ones(len(ordered), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=differs[1:])
    return differs
