"""From numbered edges to a model's lists or links. Mirrors run/build.sql and model/links.sql."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array

from dbbp.database.session import Session
from dbbp.database.templates import Names
from dbbp.engines.memory import lists, numbering
from dbbp.engines.memory.adjacency import Adjacency
from dbbp.engines.memory.links import Links
from dbbp.engines.memory.numbering import Block
from dbbp.engines.memory.wire import Array
from dbbp.model.record import Model

Prepared = Adjacency | Links


def build(session: Session, model: Model, blocks: list[Block]) -> Prepared:
    """Merge the numbered edges as model/merge.sql does, and store the lists or the links."""
    own, names = Names.of_model(session.schema, model.name), model.graph.relations
    nodes, summed = model.graph.nodes, model.settings.duplicates == "sum"
    if names:
        links = _merged(blocks, nodes, names, summed)
        lists.write_links(session, own, links, len(names))
        return links
    if summed or any(block.weights is not None for block in blocks):
        graph = _merged(blocks, nodes, [None], summed).entries
    else:
        columns = [_joined([block.ends[end] for block in blocks]) for end in (0, 1)]
        blocks.clear()
        pairs = np.empty((2, len(columns[0]), 2), "<i4")
        pairs[0, :, 1], pairs[0, :, 0] = pairs[1, :, 0], pairs[1, :, 1] = columns
        del columns
        entries = pairs.view("<i8").ravel()  # a node and its neighbour sort as one number
        entries.sort()
        both = entries.view("<i4").reshape(-1, 2)
        is_new = numbering.is_new(entries)
        fanouts = np.bincount(both[:, 1][is_new], minlength=nodes).astype(np.int32)
        graph = Adjacency(fanouts, both[:, 0][is_new], None)
        del pairs, entries, both
    lists.write_adjacency(session, own, graph)
    return graph


def _joined(parts: Sequence[Array]) -> Array:
    return np.concatenate([np.zeros(0, np.int32), *parts])


def _merged(blocks: list[Block], nodes: int, names: Sequence[str | None], summed: bool) -> Links:
    """In a matrix that has a column for each node in each relation."""
    count, weighted = len(names), np.zeros(len(names), bool)
    places = [names.index(block.relation) for block in blocks]
    weighted[places] = [block.weights is not None for block in blocks]
    sources, targets = (_joined([block.ends[end] for block in blocks]) for end in (0, 1))
    relations = np.repeat(np.array(places, np.int16), [len(block.ends[0]) for block in blocks])
    weights = _joined([np.ones(len(b.ends[0])) if b.weights is None else b.weights for b in blocks])
    blocks.clear()
    outward, inward = (
        coo_array((weights, (one, other * np.int64(count) + relations)), (nodes, nodes * count))
        for one, other in ((sources, targets), (targets, sources))
    )
    matrix = outward.tocsr() + inward.tocsr() if summed else outward.tocsr().maximum(inward.tocsr())
    matrix.sort_indices()
    neighbours, relations = np.divmod(matrix.indices, count)
    if not (summed or weighted.all()):
        matrix.data[~weighted[relations]] = 1
    fanouts = np.diff(matrix.indptr).astype(np.int32)
    entries = Adjacency(fanouts, neighbours.astype(np.int32, copy=False), matrix.data)
    return Links(entries, relations.astype(np.int16))
