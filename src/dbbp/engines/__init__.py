"""Engines do the work that passes over the whole graph. No other module knows which one runs."""

from dbbp.database.session import Session
from dbbp.engines.interface import Engine, Solved
from dbbp.engines.sql import SqlEngine
from dbbp.model import Model

__all__ = ["Engine", "Solved", "for_model"]


def for_model(session: Session, model: Model) -> Engine:
    """The engine for this model's work in this session."""
    return SqlEngine(model.bind(session), model.carried and bool(model.relations))
