"""Turns PostgreSQL's errors into messages that say what to do."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg import errors

from dbbp.errors import DbbpError, InputError, ServerError

_ADVICE: dict[type[psycopg.Error], str] = {
    errors.QueryCanceled: "if statement_timeout stopped it, raise that for dbbp's role",
    errors.LockNotAvailable: "another session holds a lock; try again, or raise lock_timeout",
    errors.DeadlockDetected: "try again",
    errors.ConfigurationLimitExceeded: "ask for a higher temp_file_limit for dbbp's role",
    errors.DiskFull: "free some of the server's disk and try again",
    errors.OutOfMemory: "the server needs more memory for a graph of this size",
    errors.ReadOnlySqlTransaction: "this server or role is read-only; connect to the primary",
}


def cause(error: psycopg.Error) -> str:
    """The server's own words, on one line."""
    return " ".join((error.diag.message_primary or str(error)).split())


@contextmanager
def explained(connection: psycopg.Connection[Any], schema: str) -> Iterator[None]:
    """Raise dbbp's errors in place of psycopg's."""
    try:
        yield
    except psycopg.Error as error:
        raise _explain(error, connection, schema) from error
    except UnicodeEncodeError as error:
        near = error.object[max(0, error.start - 20) : error.end + 20]
        raise InputError(f"the text {near!a} cannot be written in {error.encoding}") from None


def _explain(error: psycopg.Error, connection: psycopg.Connection[Any], schema: str) -> DbbpError:
    if connection.closed:
        return ServerError(
            f"lost the connection to PostgreSQL ({cause(error)}). Work that was not committed "
            "left nothing behind; run the command again once the server is back"
        )
    if isinstance(error, errors.DependentObjectsStillExist):
        dependents = "; ".join((error.diag.message_detail or "").splitlines())
        return InputError(f"other objects depend on this model: {dependents}. Drop them first")
    if isinstance(error, errors.InsufficientPrivilege):
        return ServerError(f"{cause(error)}. dbbp needs USAGE and CREATE on the schema {schema!r}")
    advice = _ADVICE.get(type(error))
    return ServerError(
        f"PostgreSQL stopped the work: {cause(error)}. Nothing was changed"
        + (f"; {advice}" if advice else "")
    )
