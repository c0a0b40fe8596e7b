"""Each relation's edges, and their sum. Mirrors model/links.sql."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbbp.engines.memory.adjacency import Adjacency
from dbbp.engines.memory.wire import Array
from dbbp.limits import ROUNDING


class Links(NamedTuple):
    """A node has an entry for each neighbour in each relation, in that order."""

    entries: Adjacency
    relations: Array
    """The position of each entry's relation, from 0."""

    def terms(self, multipliers: Sequence[float]) -> Array:
        """Each entry's weight, times its multiplier."""
        terms: Array = self.entries.weights_at(slice(None)) * np.take(multipliers, self.relations)
        return terms

    def combined(self, multipliers: Sequence[float]) -> Adjacency:
        """A."""
        entries, terms = self.entries, self.terms(multipliers)
        is_first = np.ones(len(terms) + 1, bool)
        is_first[1:-1] = entries.neighbours[1:] != entries.neighbours[:-1]
        is_first[entries.starts] = True
        firsts = np.flatnonzero(is_first[:-1])
        sums, sizes = (np.add.reduceat(values, firsts) for values in (terms, np.abs(terms)))
        is_edge = np.abs(sums) > ROUNDING * sizes
        firsts = firsts[is_edge]
        fanouts = np.diff(np.searchsorted(firsts, entries.starts)).astype(np.int32)
        return Adjacency(fanouts, entries.neighbours[firsts], sums[is_edge])
