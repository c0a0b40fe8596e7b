"""The queue of changes: putting a batch or a comparison on it, and emptying it."""

from itertools import islice

from dbbp import citus, updates
from dbbp import model as models
from dbbp.database.session import Session
from dbbp.errors import InputError
from dbbp.model import Model
from dbbp.updates import Batch


def enqueue(session: Session, name: str, batch: Batch) -> int:
    """Check a batch and queue it, without waiting for a run or an update. Gives its length."""
    model = models.get(session, name)
    session = model.bind(session)
    updates.stage(session, model, batch)
    summed = model.settings.duplicates == "sum"
    queued: int = session.value("jobs/queue:from_batch", summed=summed)
    return queued


def clear(session: Session) -> None:
    """Delete all that is queued or set aside for a locked model, a slice at a time."""
    size = session.row("jobs/queue:limits").size
    session.run("jobs/queue:count_anew")
    with session.stream("jobs/queue:ids") as rows:
        while ids := [change for (change,) in islice(rows, size)]:
            session.run("jobs/queue:delete", ids=ids)


def check_refreshable(model: Model) -> None:
    """Refuse a model that has no source in the server."""
    if model.settings.distributed:
        raise citus.refuse("refresh")
    if not any("columns" in source for source in model.sources.values()):
        raise InputError(
            f"the model {model.name!r} was not loaded from a table or query, so there is nothing "
            "to compare it with. Use `dbbp update`, or `dbbp run --replace`"
        )
