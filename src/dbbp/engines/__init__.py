"""Engines do the work that passes over the whole graph. Only loading knows which one runs."""

import os
from typing import TYPE_CHECKING, cast, get_args

from dbbp import citus
from dbbp.database.session import Session
from dbbp.engines.interface import Engine, Solved
from dbbp.engines.sql import SqlEngine
from dbbp.errors import InputError, nearest
from dbbp.model import Model
from dbbp.settings import EngineName

if TYPE_CHECKING:
    from dbbp.engines.memory.graph import Graph

__all__ = ["Engine", "Solved", "chosen", "for_model"]


def chosen(given: str | None = None) -> EngineName:
    """The engine that is named, or else DBBP_ENGINE's. The memory engine is never used unasked."""
    name = given or os.environ.get("DBBP_ENGINE") or "sql"
    if name not in get_args(EngineName):
        raise InputError(
            f"{'--engine' if given else 'DBBP_ENGINE'} is {name!r}, and must be sql or memory"
            f"{nearest(name, get_args(EngineName))}"
        )
    return cast(EngineName, name)


def for_model(
    session: Session, model: Model, name: str | None = None, graph: "Graph | None" = None
) -> Engine:
    """The engine for this model's work in this session. `graph` is one that it has prepared."""
    if chosen(name) == "sql":
        return SqlEngine(session, model)
    if model.settings.distributed:
        raise citus.refuse("--engine memory")
    from dbbp.engines.memory.engine import MemoryEngine  # SciPy takes a while to import

    return MemoryEngine(session, model, graph)
