"""Reads a model's result."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import chain
from typing import Any, NamedTuple

import psycopg

from dbbp import log
from dbbp.database.session import Session
from dbbp.errors import InputError
from dbbp.model import catalog, tables
from dbbp.model.record import Model


class TopBelief(NamedTuple):
    """One of a node's top classes. Class and belief are None where no label reaches the node."""

    node: Any
    class_name: str | None
    belief: float | None
    tied: bool
    label: str | None
    confidence: float | None
    """The chance that the class is right. None unless the model is calibrated."""


class _Ranked(NamedTuple):
    node: Any
    belief: float
    top_class: str
    confidence: float | None
    label: str | None


class Ranked(_Ranked):
    """A node's place in a ranking by one class, beside its top class ("a|b" for a tie).

    As a tuple it has five fields. `score` and `probability` are attributes only.
    """

    COLUMNS = (*_Ranked._fields, "score", "probability")
    score: float = 0.0
    """What the nodes are ordered by."""
    probability: float | None = None
    """The chance that the node is of the class. None unless the model is calibrated."""

    @classmethod
    def of(cls, row: Sequence[Any]) -> "Ranked":
        """From the values of all COLUMNS."""
        ranked = cls(*row[:-2])
        ranked.score, ranked.probability = row[-2:]
        return ranked

    def __repr__(self) -> str:
        return f"Ranked({', '.join(f'{n}={getattr(self, n)!r}' for n in self.COLUMNS)})"


class ClassSize(NamedTuple):
    """The nodes of a class, and its labels. None stands for a tie or no class."""

    class_name: str | None
    nodes: int
    labels: int


class Belief(NamedTuple):
    """A node's belief in one class, centred on zero, and standardized as in Definition 11."""

    node: Any
    class_name: str
    belief: float
    standardized: float


class Change(NamedTuple):
    """A node's top class before and after an update: None for none, and "a|b" for a tie."""

    update_id: int
    changed_at: datetime
    node: Any
    old_class: str | None
    new_class: str | None


@contextmanager
def stream(
    session: Session,
    query: str,
    name: str,
    *,
    node: object = None,
    class_name: str | None = None,
    limit: int | None = None,
    kind: str | None = None,
) -> Iterator[Iterator[tuple[Any, ...]]]:
    """The rows of one of a model's views, from one snapshot."""
    check_limit(limit)
    with session.transaction(read_only=True):
        model = catalog.get(session, name)
        session = model.bind(session)
        if node is not None:
            node = str(node)
            find_node(session, model, node)
        place = None
        if class_name is not None:
            place = model.place_of(class_name)
            class_name = model.classes[place - 1]
        values = {"node": node, "class_name": class_name, "place": place, "limit": limit}
        of_kind = model.kinds.main if kind is None else model.kinds.named(kind)
        with session.stream(query, kind=of_kind, **values) as rows:
            yield rows


@contextmanager
def stream_ranked(
    session: Session,
    name: str,
    class_name: str,
    labelled: bool,
    limit: int | None,
    kind: str | None,
) -> Iterator[Iterator[Ranked]]:
    """The nodes by falling score in one class. A notice says why if there are none."""
    query = "results/read:rank"
    with stream(
        session.using(labelled=labelled), query, name, class_name=class_name, limit=limit, kind=kind
    ) as rows:
        first = next(rows, None)
        if first is None and limit != 0:
            log.notices.warning(
                "there is nothing to rank: %s", _why_none(catalog.get(session, name))
            )
        yield map(Ranked.of, chain([first] if first else [], rows))


def _why_none(model: Model) -> str:
    if not model.graph.labels:
        return "the model has no labels"
    if model.graph.labels < model.graph.nodes:
        return "no label reaches a node that has none. --labelled lists those that have one"
    return (
        "every node has a label. If one of their values only means that nobody has looked, load "
        "them again with --unlabelled VALUE; or list labelled nodes with --labelled"
    )


def class_sizes(session: Session, model: Model) -> list[ClassSize]:
    """A row for each class, and one for the other nodes if there are any."""
    nodes = dict(session.rows("results/read:class_sizes"))
    labels = dict(session.rows("learning/folds:label_counts"))
    sizes = [
        ClassSize(name, nodes.get(place, 0), labels.get(name, 0))
        for place, name in enumerate(model.classes, 1)
    ]
    rest = tables.shown_count(session, model) - sum(size.nodes for size in sizes)
    return [*sizes, ClassSize(None, rest, 0)] if rest else sizes


def class_names(model: Model, places: list[int] | None) -> str | None:
    """A node's top classes as one text: "a", or "a|b" for a tie."""
    return "|".join(model.classes[place - 1] for place in places) if places else None


def check_limit(limit: int | None) -> None:
    """Refuse what is no number of rows."""
    if limit is not None and not (isinstance(limit, int) and 0 <= limit < 2**63):
        raise InputError(f"--limit is {limit!r}, and must be a whole number from 0")


def find_node(session: Session, model: Model, node: str, *, of_any_kind: bool = False) -> int:
    """The dense id of a node that the user named. Refuses one that the model does not have."""
    query = "find_of_any_kind" if of_any_kind and model.kinds.main else "find_node"
    try:
        found: int | None = session.value(f"results/read:{query}", node=node)
    except (psycopg.DataError, UnicodeError):
        found = None
    if found is None:
        of_kind = (
            f" of the kind {main.name}" if (main := model.kinds.main) and not of_any_kind else ""
        )
        raise InputError(f"the model {model.name!r} has no node {node!r}{of_kind}")
    return found
