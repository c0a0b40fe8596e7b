"""From packed rows of edges to a model's lists or links. Mirrors run/build.sql.

Only the server knows when two keys of any type are equal, and their order. So it numbers the nodes,
unless the edges are one table of integers, which can skip the staging tables as well.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from dbbp.database.session import Session
from dbbp.database.templates import Names
from dbbp.engines.memory import lists, room, wire
from dbbp.engines.memory.adjacency import Adjacency, in_parallel
from dbbp.engines.memory.links import Links
from dbbp.engines.memory.wire import Array
from dbbp.limits import HEAVIEST
from dbbp.model.record import Model

Prepared = Adjacency | Links
Blocks = list[list[Array]]
"""Of the columns source, target, and if there are any, weight and relation."""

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
    row = np.dtype(f">{id_type}, >{id_type}" + ", >f8" * weighted)
    room.check(sum(part.size for part in parts) // row.itemsize)
    edges = Fetched([], id_type, sum(part.incomplete for part in parts))
    for part in parts:
        query = session.sql("engines/memory:packed", place=part.place)
        [(data,)] = session.execute(query, single=True).fetchall()
        columns = _columns(data, row)
        kept = columns[0] != columns[1]
        edges.loops += int((~kept).sum())
        if weighted:
            if not ((columns[2] >= 0) & (columns[2] <= HEAVIEST)).all():
                return None
            edges.weightless += int((kept & (columns[2] == 0)).sum())
            kept &= columns[2] > 0
        edges.blocks.append(columns if kept.all() else [column[kept] for column in columns])
    return edges


def number(session: Session, own: Names, edges: Fetched) -> None:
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


def numbered(session: Session, model: Model, *, weighted: bool) -> Blocks:
    """Take the staged edges from the server, with its ids for their keys."""
    room.check(session.value("engines/memory:staged_count"))
    weighted = weighted or bool(model.graph.relations)
    row = np.dtype(">i4, >i4" + ", >f8" * weighted + ", >i2" * bool(model.graph.relations))
    query = session.sql("engines/memory:numbered", weighted=weighted)
    return [_columns(data, row) for (data,) in session.execute(query, single=True)]


def build(
    session: Session, own: Names, model: Model, blocks: Blocks, weighted: Sequence[bool]
) -> Prepared:
    """Merge the numbered edges as model/merge.sql does, and store the lists or the links.

    `weighted` says of each relation whether its rows have weights.
    """
    columns = [np.concatenate(parts) for parts in zip(*blocks, strict=True)]
    blocks.clear()
    nodes, summed = model.graph.nodes, model.settings.duplicates == "sum"
    if model.graph.relations:
        columns = columns or [np.zeros(0, np.int16)] * 4
        links = _merged(columns, nodes, weighted, summed)
        lists.write_links(session, own, links, len(weighted))
        return links
    if not columns:
        graph = Adjacency(np.zeros(nodes, np.int32), np.zeros(0, np.int32), None)
    elif summed or columns[2:]:
        graph = _merged(columns, nodes, weighted, summed).entries
    else:
        pairs = np.empty((2, len(columns[0]), 2), "<i4")
        pairs[0, :, 1], pairs[0, :, 0] = pairs[1, :, 0], pairs[1, :, 1] = columns
        del columns
        entries = pairs.view("<i8").ravel()  # a node and its neighbour sort as one number
        entries.sort()
        both = entries.view("<i4").reshape(-1, 2)
        is_new = _is_new(entries)
        fanouts = np.bincount(both[:, 1][is_new], minlength=nodes).astype(np.int32)
        graph = Adjacency(fanouts, both[:, 0][is_new], None)
        del pairs, entries, both
    lists.write_adjacency(session, own, graph)
    return graph


def _columns(data: bytes | None, row: np.dtype[Any]) -> list[Array]:
    rows = np.frombuffer(data or b"", row)
    return [rows[name].astype(row[name].newbyteorder("=")) for name in row.names or ()]


def _merged(columns: list[Array], nodes: int, weighted: Sequence[bool], summed: bool) -> Links:
    """In a matrix that has a column for each node in each relation."""
    sources, targets, *more = columns
    weights, count = more[0].astype(float) if more else np.ones(len(sources)), len(weighted)
    shape = nodes, nodes * count
    outward, inward = (
        coo_array((weights, (one, other * np.int64(count) + more[1] if more[1:] else other)), shape)
        for one, other in ((sources, targets), (targets, sources))
    )
    matrix = outward.tocsr() + inward.tocsr() if summed else outward.tocsr().maximum(inward.tocsr())
    matrix.sort_indices()
    neighbours, relations = np.divmod(matrix.indices, count)
    if not (summed or all(weighted)):
        matrix.data[~np.take(weighted, relations)] = 1
    fanouts = np.diff(matrix.indptr).astype(np.int32)
    entries = Adjacency(fanouts, neighbours.astype(np.int32, copy=False), matrix.data)
    return Links(entries, relations.astype(np.int16))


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
    distinct: Array = ordered[_is_new(ordered)]
    return distinct


def _is_new(ordered: Array) -> Array:
    is_new = np.ones(len(ordered), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_new[1:])
    return is_new
