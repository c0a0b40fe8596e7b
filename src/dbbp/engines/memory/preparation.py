"""From packed rows of integer ids to a model's nodes and lists. Mirrors run/build.sql."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dbbp.database.session import Session
from dbbp.database.templates import Names
from dbbp.engines.memory import room, wire
from dbbp.engines.memory.adjacency import Adjacency, in_parallel
from dbbp.engines.memory.wire import Array
from dbbp.limits import HEAVIEST

_ID_TYPES = {"int2": "i2", "int4": "i4", "int8": "i8"}
_SCATTER = np.uint64(0x9E3779B97F4A7C15)
"""2⁶⁴ over the golden ratio, whose multiples spread evenly."""


@dataclass
class Fetched:
    """Rows (source, target[, weight]) in a few blocks, and counts of those that were left out."""

    blocks: list[list[Array]]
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


def build(session: Session, own: Names, edges: Fetched, nodes: int, summed: bool) -> Adjacency:
    """Merge the numbered edges as model/merge.sql does, and store the lists."""
    columns = [np.concatenate(parts) for parts in zip(*edges.blocks, strict=True)]
    edges.blocks.clear()
    if not columns:
        graph = Adjacency(np.zeros(nodes, np.int32), np.zeros(0, np.int32), None)
    elif summed or columns[2:]:
        graph = _weighted(columns, nodes, summed)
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
    fields = "id, fanout, degree, neighbours, weights"
    wire.write(session, own["adjacency"], fields, graph.list_rows())
    session.run("engines/memory:set_weighted", weighted=graph.weights is not None)
    return graph


def _weighted(columns: list[Array], nodes: int, summed: bool) -> Adjacency:
    from scipy.sparse import coo_array

    weights = columns[2] if columns[2:] else np.ones(len(columns[0]))
    outward = coo_array((weights, tuple(columns[:2])), shape=(nodes, nodes)).tocsr()
    matrix = outward + outward.T if summed else outward.maximum(outward.T)
    matrix.sort_indices()
    fanouts = np.diff(matrix.indptr).astype(np.int32)
    return Adjacency(fanouts, matrix.indices.astype(np.int32, copy=False), matrix.data)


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
