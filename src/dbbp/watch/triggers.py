"""Places and removes triggers, a table to a transaction; sql/watch/triggers.sql says why."""

from dbbp.database import locks
from dbbp.database.session import Session
from dbbp.model import catalog


def place(session: Session, name: str, *, patient: bool, in_turn: bool = True) -> str | None:
    """Give each watched table its triggers, and queue a comparison if one changed unseen.

    Gives a table that stayed busy. Without `in_turn`, it does nothing while the model is in use.
    """
    session = session.using(name=name)

    def attempt() -> str | None:
        while True:
            with session.transaction():
                if in_turn:
                    catalog.lock(session, name)
                elif not session.value("model/catalog:try_lock"):
                    return None
                step = session.row("watch/calls:place")
                if not step.placed:
                    session.run("watch/calls:notice")
                    return step.busy and str(step.busy)

    return locks.patiently(session, attempt) if patient else attempt()


def remove(session: Session, name: str | None, *, patient: bool) -> str | None:
    """Take off one model's retired triggers, or all. Gives a table that stayed busy."""

    def attempt() -> str | None:
        while True:
            with session.transaction():
                step = session.row("watch/calls:remove", name=name)
            if not step.removed:
                return step.busy and str(step.busy)

    return locks.patiently(session, attempt) if patient else attempt()
