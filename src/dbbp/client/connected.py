"""An object that holds a connection, and can get another when that is lost."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

from dbbp import upgrades
from dbbp.database.connection import Target, is_connection, open_link
from dbbp.database.session import Session
from dbbp.errors import DbbpError, InputError
from dbbp.model import functions
from dbbp.model.record import Model

DEFAULT_SCHEMA = "dbbp"


class Connected:
    """A session on one schema, usable in a `with` block."""

    def __init__(self, target: Target = None, *, schema: str = DEFAULT_SCHEMA) -> None:
        self.schema = checked_schema(schema)
        self._target = target
        self._session = Session(open_link(target), schema)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection, unless it is the caller's own."""
        self._session.link.release()

    def _reconnect(self) -> Session:
        if is_connection(self._target):
            raise DbbpError("the connection was lost, and dbbp has no URL or engine to get another")
        with suppress(Exception):  # a pool may object to getting a broken connection back
            self._session.link.release()
        self._session = Session(open_link(self._target), self.schema)
        return self._session

    @contextmanager
    def _trying(self, name: str) -> Iterator[tuple[Session, Model]]:
        """The model, locked, in a transaction that is rolled back."""
        session = self._session
        with upgrades.writing(session, name), session.connection.transaction(force_rollback=True):
            model = functions.locked(session, name)
            yield model.bind(session), model


def checked_schema(schema: str) -> str:
    """Refuse a name that PostgreSQL would cut, or that would end a function's body."""
    if not 0 < len(schema.encode(errors="replace")) < 64 or "$$" in schema or "\0" in schema:
        raise InputError(f"{schema!r} cannot be dbbp's schema: use 1 to 63 bytes, without $$")
    return schema
