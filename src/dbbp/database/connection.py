"""Opens a connection from whatever the user has: a URL, an engine, a connection or nothing."""

import os
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import psycopg
from psycopg.conninfo import conninfo_to_dict

from dbbp import log
from dbbp.database.embedded import EmbeddedServer
from dbbp.database.failures import cause
from dbbp.database.session import Connection
from dbbp.errors import InputError, ServerError

if TYPE_CHECKING:
    from sqlalchemy import URL, Engine

Target: TypeAlias = "str | URL | Engine | Connection | None"

_OLDEST_SERVER = 140000
_SQLALCHEMY_SCHEME = re.compile(r"^postgres(ql)?\+\w+://")


def open_connection(target: Target) -> tuple[Connection, Callable[[], None]]:
    """Give a connection and the call that releases it. A caller's connection is never closed."""
    connection, release = _open(target)
    if not connection.closed and connection.info.server_version < _OLDEST_SERVER:
        version = connection.info.server_version // 10000
        release()
        raise ServerError(f"dbbp needs PostgreSQL 14 or later, and this server is {version}")
    return connection, release


def _open(target: Target) -> tuple[Connection, Callable[[], None]]:
    if isinstance(target, psycopg.Connection):
        return target, lambda: None
    if target is None:
        target = os.environ.get("DBBP_DB") or _embedded_url()
    if not isinstance(target, str):
        return _from_sqlalchemy(target)
    connection = _connect(target)
    return connection, connection.close


def _embedded_url() -> str:
    server = EmbeddedServer()
    log.notices.info("no --db given: using the embedded PostgreSQL in %s", server.home)
    return server.start()


def _from_sqlalchemy(target: object) -> tuple[Connection, Callable[[], None]]:
    import sqlalchemy

    if isinstance(target, sqlalchemy.URL):
        return _open(target.render_as_string(hide_password=False))
    if not isinstance(target, sqlalchemy.Engine):
        raise InputError(
            f"cannot connect through a {type(target).__name__}: "
            "give a URL, a SQLAlchemy Engine or a psycopg 3 connection"
        )
    if target.driver != "psycopg":
        return _open(target.url)
    try:
        pooled = target.raw_connection()
    except (psycopg.Error, sqlalchemy.exc.SQLAlchemyError) as error:
        raise ServerError(f"cannot connect to PostgreSQL: {' '.join(str(error).split())}") from None
    assert isinstance(pooled.driver_connection, psycopg.Connection)
    return pooled.driver_connection, pooled.close


def _connect(url: str) -> Connection:
    url = _SQLALCHEMY_SCHEME.sub("postgresql://", url)
    try:
        given = conninfo_to_dict(url)
    except (psycopg.Error, UnicodeError):
        # libpq's own message would repeat the text, and the password with it.
        raise InputError(
            "--db is neither a URL like postgresql://user@host/database nor a string like "
            "'host=... dbname=...'. In a URL, write special characters as %40, %25 and so on"
        ) from None
    if "@" in str(given.get("host", ""))[1:] or not re.fullmatch(
        r"[\d,]*", str(given.get("port", ""))
    ):
        raise InputError(
            "--db has a malformed host or port. In a URL, write the characters @ / : of a "
            "password as %40 %2F %3A"
        )
    timed = "connect_timeout" in given or "PGCONNECT_TIMEOUT" in os.environ
    try:
        return psycopg.connect(
            url,
            autocommit=True,
            prepare_threshold=None,
            client_encoding="UTF8",
            fallback_application_name="dbbp",
            connect_timeout=None if timed else 10,
        )
    except psycopg.Error as error:
        raise ServerError(
            f"cannot connect to PostgreSQL: {cause(error)}. Check --db or DBBP_DB"
        ) from None
