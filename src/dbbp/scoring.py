"""Scores a node that is new, or has further edges. All the work is in sql/scoring/."""

import json
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import psycopg
from psycopg import errors

from dbbp import upgrades
from dbbp.database.failures import cause
from dbbp.database.session import Session
from dbbp.errors import InputError, ServerError
from dbbp.model import catalog
from dbbp.spec.sources import as_text

Ends: TypeAlias = Iterable[object] | Mapping[str, Iterable[object]]
"""The other ends of a node's edges, by relation if the model has several. One may be a pair of an
id and a weight."""

_NOT_YET = (errors.UndefinedFunction, errors.UndefinedObject, errors.InvalidSchemaName)


class Score(NamedTuple):
    """A node's score in one class, on the scale of the view of scores."""

    class_name: str
    score: float
    probability: float | None


class Reason(NamedTuple):
    """The "belief" of a node in a class, or the part that is from a "neighbour" or its "own label".

    A neighbour without a node is the sum of those beyond the limit.
    """

    part: str
    node: str | None
    class_name: str
    node_class: str | None
    known: bool | None
    relation: str | None
    contribution: float
    share: float | None


def ask(
    session: Session, query: str, name: str, node: object, edges: Ends | None, prior: float | None
) -> list[Any]:
    """Call one of the two SQL functions. The catalog is read only if the model is not ready."""
    catalog.check_name(name)
    if node is None or not (prior is None or isinstance(prior, Real)):
        raise InputError("a score needs a node, and a prior must be a number")
    session = session.using(
        name=name,
        node=as_text(node),
        edges=None if edges is None else json.dumps(_plain(edges)),
        prior=None if prior is None else float(prior),
    )
    with session.transaction(read_only=True):
        if (rows := _rows(session, query, is_last_try=False)) is not None:
            return rows
    return upgrades.reading(session, name, lambda *_: _rows(session, query, is_last_try=True)) or []


def _rows(session: Session, query: str, *, is_last_try: bool) -> list[Any] | None:
    try:
        with session.connection.transaction():
            return session.rows(f"scoring/calls:{query}")
    except psycopg.Error as error:
        hint = error.diag.message_hint or ""
        if not is_last_try and (isinstance(error, _NOT_YET) or "migrate" in hint):
            return None
        if isinstance(error, psycopg.DataError | errors.FeatureNotSupported):
            raise InputError(f"{cause(error)}{hint and '. ' + hint}") from error
        if hint.startswith("Ask for"):
            raise ServerError(f"{cause(error)}. {hint}") from error
        raise


def _plain(edges: object) -> object:
    if isinstance(edges, Mapping):
        return {str(relation): _listed(ends) for relation, ends in edges.items()}
    return _listed(edges)


def _listed(ends: object) -> list[object]:
    several = ends if isinstance(ends, Iterable) and not isinstance(ends, str | bytes) else [ends]
    return [list(map(_id, end)) if isinstance(end, tuple | list) else _id(end) for end in several]


def _id(value: object) -> str | None:
    return None if value is None else as_text(value)
