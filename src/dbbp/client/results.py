"""The calls that read a model's result."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import starmap

from dbbp.client.connected import Connected
from dbbp.learning import targets
from dbbp.model import catalog
from dbbp.results.frames import Results
from dbbp.results.rows import (
    Belief,
    ClassSize,
    Ranked,
    TopBelief,
    class_sizes,
    stream,
    stream_ranked,
)


class ResultsApi(Connected):
    """Methods of `Client`."""

    def top(
        self,
        name: str = catalog.SCRATCH,
        *,
        node: object = None,
        class_name: str | None = None,
        limit: int | None = None,
    ) -> Results[TopBelief]:
        """Each node's top classes, by node; or with `class_name`, its nodes by falling belief."""
        with self.stream_top(name, node=node, class_name=class_name, limit=limit) as rows:
            return Results(TopBelief, rows)

    def beliefs(
        self, name: str = catalog.SCRATCH, *, node: object = None, limit: int | None = None
    ) -> Results[Belief]:
        """Each node's belief in each class."""
        with self.stream_beliefs(name, node=node, limit=limit) as rows:
            return Results(Belief, rows)

    @contextmanager
    def stream_top(
        self,
        name: str = catalog.SCRATCH,
        *,
        node: object = None,
        class_name: str | None = None,
        limit: int | None = None,
    ) -> Iterator[Iterator[TopBelief]]:
        """The rows of `top`, in constant memory, for use in a `with` block."""
        with stream(
            self._session, "results/read:top", name, node=node, class_name=class_name, limit=limit
        ) as rows:
            yield starmap(TopBelief, rows)

    @contextmanager
    def stream_beliefs(
        self, name: str = catalog.SCRATCH, *, node: object = None, limit: int | None = None
    ) -> Iterator[Iterator[Belief]]:
        """The rows of `beliefs`, in constant memory, for use in a `with` block."""
        query = "results/read:beliefs"
        with stream(self._session, query, name, node=node, limit=limit) as rows:
            yield starmap(Belief, rows)

    def rank(
        self,
        name: str,
        class_name: str | None = None,
        *,
        labelled: bool = False,
        limit: int | None = None,
        kind: str | None = None,
    ) -> Results[Ranked]:
        """The nodes without a label, or all, by falling score in a class, or the hunted one.

        They are of the labels' kind, unless another is named.
        """
        with self.stream_rank(name, class_name, labelled=labelled, limit=limit, kind=kind) as rows:
            return Results(Ranked, rows)

    @contextmanager
    def stream_rank(
        self,
        name: str,
        class_name: str | None = None,
        *,
        labelled: bool = False,
        limit: int | None = None,
        kind: str | None = None,
    ) -> Iterator[Iterator[Ranked]]:
        """The rows of `rank`, in constant memory, for use in a `with` block."""
        class_name = self.target(name) if class_name is None else class_name
        with stream_ranked(self._session, name, class_name, labelled, limit, kind) as rows:
            yield rows

    def target(self, name: str = catalog.SCRATCH) -> str:
        """The class that the model hunts: as `run` was told, or else as its labels imply."""
        with self._session.transaction(read_only=True):
            model = catalog.get(self._session, name)
            return targets.hunted(model.bind(self._session), model)

    def class_sizes(self, name: str = catalog.SCRATCH) -> Results[ClassSize]:
        """How many nodes have each class as their one top class, and how many as their label."""
        with self._session.transaction(read_only=True):
            model = catalog.get(self._session, name)
            return Results(ClassSize, class_sizes(model.bind(self._session), model))
