"""Opens a connection from whatever the user has: a URL, an engine, a connection or nothing."""

import os
import re
from typing import TYPE_CHECKING, TypeAlias

import psycopg
from psycopg.conninfo import conninfo_to_dict

from dbbp import log
from dbbp.database import environment
from dbbp.database.embedded import EmbeddedServer
from dbbp.database.failures import cause
from dbbp.database.session import Connection, Link
from dbbp.errors import InputError, ServerError

if TYPE_CHECKING:
    import sqlalchemy

Target: TypeAlias = (
    "str | sqlalchemy.URL | sqlalchemy.Engine | sqlalchemy.Connection | Connection | None"
)

_OLDEST_SERVER = 140000
_SQLALCHEMY_SCHEME = re.compile(r"^postgres(ql)?\+\w+://")


def open_link(target: Target) -> Link:
    """Connect. Releasing the link never closes a connection of the caller's."""
    link = _open(target)
    if not link.connection.closed and link.connection.info.server_version < _OLDEST_SERVER:
        version = link.connection.info.server_version // 10000
        link.release()
        raise ServerError(f"dbbp needs PostgreSQL 14 or later, and this server is {version}")
    return link


def is_connection(target: Target) -> bool:
    """Whether this is a connection already, rather than a way to get one."""
    return hasattr(target, "commit")


def _open(target: Target) -> Link:
    if isinstance(target, psycopg.Connection):
        return Link(target)
    if target is None:
        target = os.environ.get("DBBP_DB") or None
    if target is None:
        server = EmbeddedServer()
        log.notices.info("no --db given: using the embedded PostgreSQL in %s", server.home)
        url = server.start()
        with environment.without_service():
            return Link.owning(_connect(url))
    if isinstance(target, str):
        return Link.owning(_connect(target))
    from dbbp.database import alchemy  # SQLAlchemy takes a while to import

    return alchemy.open_link(target, _connect)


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
