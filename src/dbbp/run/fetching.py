"""Brings a run's edges to the memory engine. Where it can, they skip the staging tables."""

from collections.abc import Mapping
from dataclasses import replace

from dbbp.database.session import Session
from dbbp.engines.memory.numbering import Fetched
from dbbp.sources import checking, staging
from dbbp.sources.keys import Key
from dbbp.sources.parts import Part
from dbbp.sources.rows import Rows, Selection
from dbbp.spec.edges import is_edges
from dbbp.spec.times import Period


class Fetcher:
    """Stages the parts, and once they are checked, gives the edges."""

    def __init__(self, session: Session, parts: Mapping[str, Part], key: Key) -> None:
        self._session, self._parts, self._key = session, parts, key
        self._fetched = Fetched(key.type)
        self._left = [name for name in parts if is_edges(name)]

    def complete(self, period: Period, reader: str | None) -> None:
        """If an edge that skips the staging cannot be used, stage its source, to say which."""
        session, direct = self._session, list(filter(self._can_skip, self._left))
        session.run("sources/stage:create_packed")
        parts = [replace(part, packed=name in direct) for name, part in self._parts.items()]
        staging.complete(session, parts, self._key, session.spelling(), period, reader)
        for name in direct:
            part = self._parts[name]
            counts = self._fetched.take(session, name, weighted=part.has_number, is_unchecked=True)
            if counts is None:
                staging.complete(session, [part], self._key, session.spelling(), period, reader)
            else:
                checking.note_left_out(part, *counts)
                self._left.remove(name)
        session.run("sources/stage:empty_packed")

    def edges(self) -> Fetched:
        """With those that were staged."""
        for name in self._left:
            table, weighted = self._parts[name].table, self._parts[name].has_number
            self._session.run(
                "sources/stage:pack_staged", origin=name, table=table, weighted=weighted
            )
            self._fetched.take(self._session, name, weighted=weighted, is_unchecked=False)
        self._session.run("sources/stage:drop_packed")
        return self._fetched

    def _can_skip(self, name: str) -> bool:
        """The client can tell a loop only if equal keys are spelt alike. Types of edge, and doubts
        about the ends or about a header of the labels, are settled by the staged edges."""
        part, labels = self._parts[name], self._parts["labels"].source
        keys = [kind.key for kind in part.ends] or [self._key]
        return (
            isinstance(part.source, Selection)
            and part.is_tagged_as_read
            and all(key.has_one_spelling for key in keys)
            and not part.shape.typed
            and not (part.source.guess and part.source.guess.doubts_edges)
            and not (isinstance(labels, Rows) and labels.doubt is not None)
        )
