"""The convergence bounds that `info` shows. On a large graph they take longer than a run."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn, cast

from dbbp import engines
from dbbp.database.session import Session
from dbbp.engines import Engine
from dbbp.errors import ServerError
from dbbp.methods import bp
from dbbp.methods.bounds import Bounds
from dbbp.model.record import Model

_MOST_UNASKED = 10_000
"""Edges and nodes, up to which the bounds take about a second."""


@dataclass(frozen=True)
class Bound:
    """The ε below which a method converges: by Lemma 8, and by Lemma 9. None without edges."""

    exact: float | None
    sufficient: float | None
    simple: float | None = None
    """For LinBP, by Lemma 23."""


class _NotKnownError(Exception):
    """A bound needs a pass over the edges."""


class _NoEngine:
    """In an engine's place, lets only those bounds be found that the model has kept."""

    def __getattr__(self, _: str) -> NoReturn:
        raise _NotKnownError


def find(session: Session, model: Model, *, is_asked: bool) -> dict[str, Bound] | None:
    """By method. None if that would take long and was not asked for."""
    may_pass = is_asked or model.graph.edges + model.graph.nodes <= _MOST_UNASKED
    engine = engines.for_model(session, model) if may_pass else cast(Engine, _NoEngine())
    bounds = {}
    try:
        for method, echo in (("linbp", True), ("linbp_star", False)):
            found = Bounds(engine, model, echo=echo, beliefs_alone=True)
            simple = _finite(found.simple()) if echo else None
            bounds[method] = Bound(_finite(found.exact()), _finite(found.sufficient()), simple)
        if model.settings.method == "bp":
            bounds["bp"] = Bound(None, bp.sufficient_bound(engine, model))
    except _NotKnownError:
        return None
    return bounds


def keep(session: Session, model: Model) -> None:
    """Save the spectra that `find` has added to the model.

    That is a favour to the next call, which a standby or a mere reader cannot do.
    """
    session = session.using(name=model.name, revision=model.revision, spectra=model.graph.spectra)
    with suppress(ServerError), session.transaction():
        if session.value("model/catalog:try_lock"):
            session.run("model/catalog:save_spectra")


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
