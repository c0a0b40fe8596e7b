"""Engines do the work that passes over the whole graph, in the server or in the client."""

from typing import TYPE_CHECKING

from dbbp.database import citus
from dbbp.database.session import Session
from dbbp.engines.interface import Engine, Solved
from dbbp.engines.sql import SqlEngine
from dbbp.errors import InputError
from dbbp.model import relations
from dbbp.model.record import Model
from dbbp.spec.request import engine_name

if TYPE_CHECKING:
    from dbbp.engines.memory.preparation import Prepared

__all__ = ["Engine", "Solved", "for_model", "memory_refusal"]


def for_model(
    session: Session,
    model: Model,
    name: str | None = None,
    prepared: "Prepared | None" = None,
    *,
    update_id: int | None = None,
    warm: bool = False,
) -> Engine:
    """The engine for this model's work in this session. It may have prepared the graph itself.

    For an update it writes the feed, and in SQL can start from the stored beliefs.
    """
    if engine_name(name) == "sql":
        return SqlEngine(session, model, warm=warm, update_id=update_id)
    if model.settings.distributed:
        raise citus.refuse("--engine memory")
    from dbbp.engines.memory.engine import MemoryEngine  # SciPy takes a while to import

    return MemoryEngine(session, model, prepared, update_id)


def memory_refusal(session: Session, model: Model) -> str | None:
    """Why the memory engine cannot take this model, if it cannot."""
    from dbbp.engines.memory import room

    if model.settings.distributed:
        return "--engine memory does not work on a distributed model"
    try:
        room.check_model(model, sum(edges for edges, _ in relations.sizes(session, model)))
    except InputError as error:
        return str(error).partition(". Use")[0]
    return None
