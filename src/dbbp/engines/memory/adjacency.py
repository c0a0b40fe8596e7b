"""A, as a sparse matrix that multiplies in threads. Mirrors kernels/sweep.sql and degrees.sql."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_array

from dbbp.engines.memory.wire import Array

Item = TypeVar("Item")
Result = TypeVar("Result")

_THREADS = min(8, os.cpu_count() or 1)
_THREADED_FROM = 200_000


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """NumPy and SciPy let other threads run while they compute."""
    with ThreadPoolExecutor(_THREADS) as pool:
        return list(pool.map(work, items))


class Adjacency:
    """Row i is the node with the id i + 1. Without weights, every edge weighs 1."""

    def __init__(self, fanouts: Array, neighbours: Array, weights: Array | None) -> None:
        self.size, self.fanouts, self.neighbours = len(fanouts), fanouts, neighbours
        self.starts = np.concatenate([[0], np.cumsum(fanouts, dtype=np.int64)])
        self.weights = None if weights is None or (weights == 1).all() else weights
        self.is_signed = self.weights is not None and bool((self.weights < 0).any())
        self._slices: dict[str, list[Any]] = {}

    def times(self, x: Array, unsigned: Any = (), *, entries: str = "weights") -> Array:
        """A x. The columns `unsigned` ignore signs; or A has "ones", "sizes" or "squares" in it."""
        slices = self._matrix("ones" if self.weights is None else entries)
        products = in_parallel(lambda part: part @ x, slices) if slices[1:] else [slices[0] @ x]
        product: Array = np.concatenate(products)
        if self.is_signed and len(unsigned):
            product[:, unsigned] = self.times(np.ascontiguousarray(x[:, unsigned]), entries="sizes")
        return product

    @cached_property
    def degrees(self) -> Array:
        """The summed sizes of each node's weights."""
        if self.weights is None:
            return self.fanouts.astype(np.float64)
        return self.times(np.ones(self.size), entries="sizes")

    def volumes(self, normalized: bool) -> Array:
        """Each node's degree if the graph is normalised, and otherwise 1."""
        return np.where(normalized & (self.degrees > 0), self.degrees, 1.0)

    def echoes(self, normalized: bool) -> Array:
        """D of Section 5.2."""
        volumes = self.volumes(normalized)
        echoes: Array = self.times(1 / volumes, entries="squares") / volumes
        return echoes

    def edges_of(self, nodes: Array) -> tuple[Array, Array]:
        """For each edge of these nodes: the node, and the edge's place among all entries."""
        fanouts = self.fanouts[nodes]
        places = np.repeat(self.starts[nodes] - np.cumsum(fanouts) + fanouts, fanouts)
        places += np.arange(len(places))
        return np.repeat(nodes.astype(np.int32), fanouts), places

    def among(self, nodes: Array) -> tuple["Adjacency", Array]:
        """The edges between these ascending nodes, which are numbered anew; and their places."""
        slots = np.full(self.size, -1, np.int32)
        slots[nodes] = np.arange(len(nodes))
        owners, places = self.edges_of(nodes)
        is_inside = slots[self.neighbours[places]] >= 0
        fanouts = np.bincount(slots[owners[is_inside]], minlength=len(nodes)).astype(np.int32)
        places = places[is_inside]
        weights = None if self.weights is None else self.weights[places]
        return Adjacency(fanouts, slots[self.neighbours[places]], weights), places

    def weights_at(self, places: Array | slice) -> Array:
        """Those of these entries."""
        if self.weights is None:
            return np.ones(len(self.neighbours[places]))
        return self.weights[places]

    def _matrix(self, entries: str) -> list[Any]:
        """Cut into slices of rows, one for each thread."""
        entries = "weights" if entries == "sizes" and not self.is_signed else entries
        if entries not in self._slices:
            count = len(self.neighbours)
            width = count // _THREADS + 1 if count > _THREADED_FROM else count + 1
            ranges = blocks(self.starts, width)
            longest = max(self.starts[end] - self.starts[first] for first, end in ranges)
            ones = np.ones(longest) if entries == "ones" else None  # all slices share them
            self._slices[entries] = [self._slice(*rows, entries, ones) for rows in ranges]
        return self._slices[entries]

    def _slice(self, first: int, end: int, entries: str, ones: Array | None) -> Any:
        starts = self.starts[first : end + 1]
        place = slice(starts[0], starts[-1])
        if ones is not None:
            data = ones[: starts[-1] - starts[0]]
        else:
            assert self.weights is not None
            change: Any = {"weights": np.asarray, "sizes": np.abs, "squares": np.square}[entries]
            data = change(self.weights[place])
        parts = data, self.neighbours[place], (starts - starts[0]).astype(np.int32)
        return csr_array(parts, shape=(end - first, self.size))


def blocks(starts: Array, entries: int) -> list[tuple[int, int]]:
    """Ranges of rows that have about so many entries each."""
    cuts = np.searchsorted(starts, np.arange(entries, starts[-1], entries))
    return list(pairwise(sorted({0, *cuts.tolist(), len(starts) - 1})))
