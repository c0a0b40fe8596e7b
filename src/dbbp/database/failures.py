"""Turns PostgreSQL's errors into messages that say what to do."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from psycopg import errors
from psycopg.pq import TransactionStatus
from psycopg.rows import scalar_row

from dbbp.database.templates import render
from dbbp.errors import DbbpError, InputError, PassingError, ServerError

_ADVICE: dict[type[psycopg.Error], str] = {
    errors.QueryCanceled: "if statement_timeout stopped it, raise that for dbbp's role",
    errors.LockNotAvailable: "another session holds a lock; try again, or raise lock_timeout",
    errors.DeadlockDetected: "try again",
    errors.ConfigurationLimitExceeded: "ask for a higher temp_file_limit for dbbp's role",
    errors.DiskFull: "free some of the server's disk and try again",
    errors.OutOfMemory: "the server needs more memory for a graph of this size",
    errors.ReadOnlySqlTransaction: "this server or role is read-only; connect to the primary",
    errors.SerializationFailure: "try again",
    **dict.fromkeys(
        (errors.UndefinedFunction, errors.UndefinedColumn),
        "if an older dbbp made the model, have its owner run `dbbp migrate`",
    ),
}
_PUBLISHED = "DB003"
"""Raised by sql/database/publications.sql."""
_NOT_AS_OWNER = "DB004"
"""Raised by sql/database/roles.sql."""
_READ_AS = "The sources are read as "
"""How the functions that read sources begin the detail of a refusal. The role follows."""
_DENIED = re.compile(
    r"(permission denied for|must be owner of) (?P<kind>database|schema|(\w+ )?table|(\w+ )?view) "
    r"(?P<name>.+)|permission denied to create temporary tables .*"
)


def cause(error: psycopg.Error) -> str:
    """The server's own words, on one line."""
    return " ".join((error.diag.message_primary or str(error)).split())


@contextmanager
def explained(
    connection: psycopg.Connection[Any], schema: str, *, writing: bool = True
) -> Iterator[None]:
    """Raise dbbp's errors in place of psycopg's."""
    try:
        yield
    except psycopg.Error as error:
        raise _explain(error, connection, schema, writing) from error
    except UnicodeEncodeError as error:
        near = error.object[max(0, error.start - 20) : error.end + 20]
        raise InputError(f"the text {near!a} cannot be written in {error.encoding}") from None


def _explain(
    error: psycopg.Error, connection: psycopg.Connection[Any], schema: str, writing: bool
) -> DbbpError:
    # Citus may pass on the end of a worker's session as the end of the coordinator's.
    is_a_workers = re.fullmatch(r"from \S+:\d+", error.diag.message_detail or "")
    if connection.closed and not is_a_workers:
        return ServerError(
            f"lost the connection to PostgreSQL ({cause(error)}). Work that was not committed "
            "left nothing behind; run the command again once the server is back"
        )
    if error.sqlstate == _PUBLISHED:
        return InputError(cause(error))
    if error.sqlstate == _NOT_AS_OWNER:
        return ServerError(cause(error))
    if isinstance(error, errors.DependentObjectsStillExist):
        dependents = "; ".join((error.diag.message_detail or "").splitlines())
        return InputError(f"other objects depend on this model: {dependents}. Drop them first")
    if isinstance(error, errors.InsufficientPrivilege):
        if grant := _missing_grant(error, connection, schema, writing):
            return ServerError(f"{cause(error)}. Ask for: {grant}")
        return ServerError(
            f"{cause(error)}. dbbp needs USAGE and CREATE on the schema {schema!r}, TEMPORARY on "
            "the database, and SELECT on the sources"
        )
    if isinstance(error, errors.UntranslatableCharacter):
        return InputError(f"the database cannot hold this text: {cause(error)}")
    if isinstance(error, errors.ConnectionFailure | errors.AdminShutdown):
        return ServerError(
            f"a Citus worker failed: {cause(error)}. Nothing was changed; run the command again "
            "once all workers are up"
        )
    advice = _ADVICE.get(type(error))
    return (PassingError if isinstance(error, psycopg.OperationalError) else ServerError)(
        f"PostgreSQL stopped the work: {cause(error)}. Nothing was changed"
        + (f"; {advice}" if advice else "")
    )


def _missing_grant(
    error: psycopg.Error, connection: psycopg.Connection[Any], schema: str, writing: bool
) -> str | None:
    """PostgreSQL names the object only in its message, which this can read if it is in English."""
    denied = _DENIED.fullmatch(cause(error))
    if not denied or connection.info.transaction_status == TransactionStatus.INERROR:
        return None
    query = render(
        "database/rights:missing",
        kind=denied["kind"],
        object=denied["name"] or "",
        role=(error.diag.message_detail or "").partition(_READ_AS)[2] or None,
        own_schema=schema,
        writing=writing,
    )
    pin = render("database/settings:apply", settings={"search_path": "pg_catalog, pg_temp"})
    with suppress(psycopg.Error), connection.transaction(force_rollback=True):
        cursor = psycopg.Cursor(connection, row_factory=scalar_row)
        cursor.execute(pin.encode(), prepare=False)
        return cursor.execute(query.encode(connection.info.encoding), prepare=False).fetchone()
    return None
