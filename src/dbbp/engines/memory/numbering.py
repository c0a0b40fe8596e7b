"""Takes the edges from the server, and gives their nodes ids. Mirrors nodes in run/build.sql.

Ids follow the order of the keys. Only the server knows that order for any type and collation, and
when two spellings are one key. So unless the keys are integers, the client finds the distinct
spellings, and the server ranks those.
"""

import struct
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import compress, count, islice
from typing import NamedTuple

import numpy as np

from dbbp.database.session import Session
from dbbp.database.templates import Names, Sql
from dbbp.engines.memory import room, wire
from dbbp.engines.memory.adjacency import in_parallel
from dbbp.engines.memory.wire import Array
from dbbp.limits import HEAVIEST, LONGEST_ID

_ID_TYPES = {"int2": "i2", "int4": "i4", "int8": "i8"}
_SCATTER = np.uint64(0x9E3779B97F4A7C15)
"""2⁶⁴ over the golden ratio, whose multiples spread evenly."""


class Block(NamedTuple):
    """Some edges of one relation."""

    ends: list[Array]
    weights: Array | None
    relation: str | None


class Fetched:
    """The edges that have come from the table dbbp_packed; see sources/stage.sql.

    Until they are numbered, their ends are integer keys, or else codes for their spellings.
    """

    def __init__(self, key_type: str) -> None:
        self._id_type = _ID_TYPES.get(key_type)
        self._codes: dict[bytes, int] = defaultdict(count().__next__)
        self._blocks: list[Block] = []

    def take(
        self, session: Session, part: str, *, weighted: bool, is_unchecked: bool
    ) -> tuple[int, int, int] | None:
        """Gives how many rows of this source are no edges: incomplete, loops and weightless.

        None, and nothing is taken, if one has a weight or an id that cannot be used.
        """
        pieces = session.rows("engines/memory:packed_parts", part=part)
        sizes = [int.from_bytes(piece.head) for piece in pieces]
        room.check(sum(sizes) + sum(len(block.ends[0]) for block in self._blocks))
        blocks, loops, weightless, known = [], 0, 0, len(self._codes)
        for piece, size in zip(pieces, sizes, strict=True):
            query = session.sql("engines/memory:packed", place=piece.place)
            [(data,)] = session.execute(query, single=True).fetchall()
            data, cut = memoryview(data), len(data) - 8 * size * weighted
            ends, weights = self._ends(data[4:cut]), None
            kept = ends[0] != ends[1]
            loops += size - int(kept.sum())
            if weighted:
                weights = wire.numbers(data[cut:], "f8")
                if not ((weights >= 0) & (weights <= HEAVIEST)).all():
                    return None
                weightless += int((kept & (weights == 0)).sum())
                kept &= weights > 0
                weights = weights[kept]
            ends = ends if kept.all() else [end[kept] for end in ends]
            blocks.append(Block(ends, weights, piece.relation))
        if is_unchecked and max(map(len, islice(self._codes, known, None)), default=0) > LONGEST_ID:
            return None
        self._blocks += blocks
        return sum(piece.incomplete for piece in pieces), loops, weightless

    def numbered(self, session: Session, own: Names) -> list[Block]:
        """Store the nodes, and hand the edges over with their ids, from 0."""
        blocks, self._blocks = self._blocks, []
        ends = [end for block in blocks for end in block.ends]
        places = self._sorted(session, own, ends) if self._id_type else self._ranked(session, ends)
        del ends

        def renumber(block: Block) -> None:
            block.ends[:] = map(places, block.ends)

        in_parallel(renumber, blocks)
        self._codes.clear()
        return blocks

    def _ends(self, data: memoryview) -> list[Array]:
        if self._id_type:
            pairs = np.frombuffer(data, f">{self._id_type}").reshape(-1, 2)
            return [end.astype(self._id_type) for end in pairs.T]
        spellings = bytes(data).split(b"\0")[:-1]
        codes = np.fromiter(map(self._codes.__getitem__, spellings), np.int32, len(spellings))
        return np.split(codes, 2)

    def _sorted(self, session: Session, own: Names, ends: list[Array]) -> Callable[[Array], Array]:
        [named] = wire.read(session, "engines/memory:named_nodes", ["i8"])
        distinct = in_parallel(_distinct, ends)
        keys = _distinct(np.concatenate([named.astype(self._id_type), *distinct]))
        ids = np.arange(1, len(keys) + 1, dtype=np.int32)
        wire.write(session, own["nodes"], "id, node", [wire.rows(ids, keys)])
        return _finder(keys)

    def _ranked(self, session: Session, ends: Sequence[Array]) -> Callable[[Array], Array]:
        is_used, places = np.zeros(len(self._codes), bool), np.zeros(len(self._codes), np.int32)
        for end in ends:
            is_used[end] = True
        head, used = struct.Struct(">hiii").pack, compress(self._codes.items(), is_used.tolist())
        rows = b"".join([head(2, 4, code, len(spelling)) + spelling for spelling, code in used])
        session.run("engines/memory:create_spellings")
        table = Sql("pg_temp.dbbp_spellings")
        wire.write(session, table, "code, spelling", [np.frombuffer(rows, np.uint8)])
        codes, ids = wire.read(session, "engines/memory:rank_spellings", ["i4", "i4"])
        session.run("engines/memory:drop_spellings")
        places[codes] = ids - 1
        return places.take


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
