"""From numbered edges to a model's lists or links. Mirrors run/build.sql and model/links.sql."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array

from dbbp.database.session import Session
from dbbp.database.templates import Names
from dbbp.engines.memory import lists, numbering
from dbbp.engines.memory.adjacency import Adjacency
from dbbp.engines.memory.links import Links
from dbbp.engines.memory.numbering import Blocks
from dbbp.engines.memory.wire import Array
from dbbp.model.record import Model

Prepared = Adjacency | Links


def build(session: Session, model: Model, blocks: Blocks, weighted: Sequence[bool]) -> Prepared:
    """Merge the numbered edges as model/merge.sql does, and store the lists or the links.

    `weighted` says of each relation whether its rows have weights.
    """
    columns = [np.concatenate(parts) for parts in zip(*blocks, strict=True)]
    blocks.clear()
    own = Names.of_model(session.schema, model.name)
    nodes, summed = model.graph.nodes, model.settings.duplicates == "sum"
    columns = columns or [np.zeros(0, np.int16)] * 4
    if model.graph.relations:
        links = _merged(columns, nodes, weighted, summed)
        lists.write_links(session, own, links, len(weighted))
        return links
    if summed or columns[2:]:
        graph = _merged(columns, nodes, weighted, summed).entries
    else:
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
