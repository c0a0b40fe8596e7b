"""Reads and writes a model's neighbour lists and links, in blocks."""

from collections.abc import Iterator

import numpy as np

from dbbp.database.session import Session
from dbbp.database.templates import Names, Sql
from dbbp.engines.memory import store, wire
from dbbp.engines.memory.adjacency import Adjacency, blocks
from dbbp.engines.memory.links import Links
from dbbp.engines.memory.wire import Array

_READ, _WRITTEN = 1_000_000, 100_000
"""Entries at a time."""


def read_adjacency(session: Session, own: Names) -> Adjacency:
    """The stored A."""
    [fanouts] = wire.read(session, "engines/memory:fanouts", ["i4"])
    columns = {"neighbours": "i4"}
    if session.value("engines/memory:is_weighted"):
        columns["weights"] = "f8"
    neighbours, *weights = _read(session, own["adjacency"], fanouts, columns)
    return Adjacency(fanouts, np.subtract(neighbours, 1, out=neighbours), next(iter(weights), None))


def read_links(session: Session, own: Names) -> Links:
    """The stored links."""
    [counts] = wire.read(session, "engines/memory:link_counts", ["i4"])
    columns = {"neighbours": "i4", "weights": "f8", "relations": "i2"}
    neighbours, weights, relations = _read(session, own["links"], counts, columns)
    return Links(Adjacency(counts, neighbours - 1, weights), relations - 1)


def write_adjacency(session: Session, own: Names, graph: Adjacency) -> None:
    """Into the empty table."""

    def rows() -> Iterator[Array]:
        for ids, nodes, place in _blocks(graph):
            weights = None if graph.weights is None else graph.weights[place]
            columns = [ids, graph.fanouts[nodes], graph.degrees[nodes]]
            yield wire.ragged_rows(columns, columns[1], [graph.neighbours[place] + 1, weights])

    _write(session, own["adjacency"], "id, fanout, degree, neighbours, weights", rows(), graph.size)


def write_links(session: Session, own: Names, links: Links, relations: int) -> None:
    """Into the empty table, with their sizes. A node without any has no row."""
    entries = links.entries

    def rows() -> Iterator[Array]:
        for ids, nodes, place in _blocks(entries):
            counts, weights = entries.fanouts[nodes], entries.weights_at(place)
            lists = [entries.neighbours[place] + 1, links.relations[place] + 1, weights]
            yield wire.ragged_rows([ids[counts > 0]], counts[counts > 0], lists)

    _write(session, own["links"], "id, neighbours, relations, weights", rows(), entries.size)
    edges = np.bincount(links.relations, minlength=relations) // 2
    weights = np.bincount(links.relations, entries.weights, relations) / 2
    session.run("engines/memory:set_link_sizes", edges=edges.tolist(), weights=weights.tolist())


def _write(session: Session, table: Sql, fields: str, rows: Iterator[Array], size: int) -> None:
    with store.key_afterwards(session.using(table=table), size):
        wire.write(session, table, fields, store.one_ahead(rows))


def _blocks(graph: Adjacency) -> Iterator[tuple[Array, slice, slice]]:
    for first, end in blocks(graph.starts, _WRITTEN):
        ids = np.arange(first + 1, end + 1, dtype=np.int32)
        yield ids, slice(first, end), slice(graph.starts[first], graph.starts[end])


def _read(session: Session, table: Sql, lengths: Array, columns: dict[str, str]) -> list[Array]:
    starts = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
    found = [np.empty(starts[-1], kind) for kind in columns.values()]
    session = session.using(table=table, lists=list(map(Sql, columns)))
    for first, end in blocks(starts, _READ):
        query = session.sql("engines/memory:lists", after=first, upto=end)
        [row] = session.execute(query, single=True).fetchall()
        for values, data, kind in zip(found, row, columns.values(), strict=True):
            values[starts[first] : starts[end]] = np.frombuffer(data or b"", f">i4, >{kind}")["f1"]
    return found
