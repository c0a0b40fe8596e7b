"""Engines do the work of a run that passes over the whole graph, in the server or in the client."""

from typing import TYPE_CHECKING

from dbbp.database import citus
from dbbp.database.session import Session
from dbbp.engines.sql import SqlEngine
from dbbp.model.record import Model
from dbbp.spec.request import engine_name

if TYPE_CHECKING:
    from dbbp.engines.memory.adjacency import Adjacency

from dbbp.engines.interface import Engine, Solved

__all__ = ["Engine", "Solved", "for_model"]


def for_model(
    session: Session, model: Model, name: str | None = None, prepared: "Adjacency | None" = None
) -> Engine:
    """The engine for this model's work in this session. It may have prepared the graph itself."""
    if engine_name(name) == "sql":
        return SqlEngine(session, model)
    if model.settings.distributed:
        raise citus.refuse("--engine memory")
    from dbbp.engines.memory.engine import MemoryEngine  # SciPy takes a while to import

    return MemoryEngine(session, model, prepared)
