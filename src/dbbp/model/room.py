"""Whether a model fits the server's arrays, and the memory that dbbp may use there."""

from dbbp import limits
from dbbp.database.session import Session
from dbbp.errors import InputError
from dbbp.model.record import Model


def check(session: Session, nodes: int, classes: int) -> None:
    """Refuse a model whose beliefs would not fit one array, or the memory that dbbp may use."""
    size, needed = (
        f"{nodes:,} nodes with {classes} classes",
        limits.estimated_memory(nodes, classes),
    )
    if nodes * classes > limits.MOST_BELIEFS:
        raise InputError(
            f"{size} are more than dbbp can solve: nodes × classes may be "
            f"{limits.MOST_BELIEFS:,} at most"
        )
    allowed = session.value("database/settings:max_memory", default=limits.DEFAULT_MAX_MEMORY)
    if needed > allowed:
        enough = f"{needed // 2**30 + 1}GB"
        raise InputError(
            f"{size} need about {needed / 2**20:,.0f} MB of the server's memory, and "
            f"dbbp.max_memory allows {allowed / 2**20:,.0f} MB. If the server has more, raise it: "
            f"set PGOPTIONS='-c dbbp.max_memory={enough}', or have a superuser ALTER ROLE ... SET "
            f"dbbp.max_memory = '{enough}'"
        )


def can_carry(session: Session, model: Model) -> bool:
    """Whether the model's method can carry the read-out's columns, within the limits on size."""
    options = model.options
    return (
        options.method in (None, "linbp", "linbp-star")
        and options.iterations is None
        and model.width(carried=True) + 1 <= min(limits.MOST_CARRIED, most_columns(session, model))
    )


def most_columns(session: Session, model: Model) -> int:
    """How many numbers for each node the server has room to work on."""
    allowed: int = session.value("database/settings:max_memory", default=limits.DEFAULT_MAX_MEMORY)
    nodes = max(model.graph.nodes, 1)
    fixed, with_one = (limits.estimated_memory(nodes, columns) for columns in (0, 1))
    return min(limits.MOST_BELIEFS // nodes - 1, (allowed - fixed) // (with_one - fixed))
