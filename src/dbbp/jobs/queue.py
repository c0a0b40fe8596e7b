"""The queue of changes: what may be put on it."""

from dbbp.database.session import Session
from dbbp.errors import InputError
from dbbp.model import catalog
from dbbp.model.record import Model
from dbbp.updates import batches
from dbbp.updates.batches import Batch


def enqueue(session: Session, name: str, batch: Batch) -> int:
    """Check a batch and queue it, without waiting for a run or an update. Gives its length."""
    model = catalog.get(session, name)
    session = model.bind(session)
    batches.stage(session, model, batch)
    summed = model.settings.duplicates == "sum"
    queued: int = session.value("jobs/queue:from_batch", summed=summed)
    return queued


def check_refreshable(model: Model) -> None:
    """Refuse a model that has no source in the server."""
    if not any(source.is_in_server for source in model.spec.sources.values()):
        raise InputError(
            f"the model {model.name!r} was not loaded from a table or query, so there is nothing "
            "to compare it with. Use `dbbp update`, or `dbbp run --replace`"
        )
