"""Room for the tables and functions that a trial needs for a while."""

from collections.abc import Iterator
from contextlib import contextmanager

from dbbp.database.session import Session
from dbbp.database.templates import Names
from dbbp.model.record import Model


@contextmanager
def opened(session: Session, model: Model) -> Iterator[Session]:
    """A savepoint that is rolled back, and a session whose queries name objects in `scratch`.

    Those are temporary, or for a role that may not have such, beside the model's own.
    """
    names = Names("pg_temp", "dbbp_")
    if not session.value("database/settings:may_use_temporary"):
        names = Names(session.schema, f"_{model.name}__x_")
    with session.connection.transaction(force_rollback=True):
        yield session.using(scratch=names)
