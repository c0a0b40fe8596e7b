"""Connects through SQLAlchemy: to the same server, as securely and with the same settings."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import psycopg
import sqlalchemy
from psycopg.conninfo import make_conninfo
from psycopg.pq import Conninfo, TransactionStatus

from dbbp.database.failures import explained
from dbbp.database.session import Connection, Link
from dbbp.database.templates import render
from dbbp.errors import InputError, ServerError

Connect = Callable[[str], Connection]


def open_link(target: object, connect: Connect) -> Link:
    """dbbp speaks psycopg 3. It borrows such a connection, and opens a twin of any other."""
    if isinstance(target, sqlalchemy.URL):
        return Link.owning(connect(_text(target)))
    if not isinstance(target, sqlalchemy.Engine | sqlalchemy.Connection):
        raise InputError(
            f"cannot connect through a {type(target).__name__}: "
            "give a URL, a SQLAlchemy Engine or Connection, or a psycopg 3 connection"
        )
    if target.dialect.name != "postgresql":
        raise InputError(f"this engine is for {target.dialect.name}, and dbbp needs PostgreSQL")
    if isinstance(target, sqlalchemy.Connection):
        return _from_connection(target, connect)
    if target.dialect.is_async or not (target.driver.startswith("psycopg") or _has_hooks(target)):
        return Link.owning(connect(_whole_url(target)))
    with _connecting(target):
        pooled = target.raw_connection()
    if isinstance(pooled.driver_connection, psycopg.Connection):
        return Link(pooled.driver_connection, pooled.close)
    with closing(pooled):
        return Link.owning(_twin(target, pooled, connect))


def _from_connection(target: sqlalchemy.Connection, connect: Connect) -> Link:
    with _connecting(target.engine):
        pooled = target.connection
    if isinstance(borrowed := pooled.driver_connection, psycopg.Connection):

        def join() -> None:
            # SQLAlchemy's begin() sends nothing, and dbbp must not commit what is the caller's.
            is_idle = borrowed.info.transaction_status == TransactionStatus.IDLE
            if is_idle and target.in_transaction() and not borrowed.autocommit:
                borrowed.execute("select")

        return Link(borrowed, join=join)

    def refuse_transaction() -> None:
        if target.in_transaction() and not getattr(pooled.driver_connection, "autocommit", False):
            raise InputError(
                f"dbbp cannot take part in a transaction of {target.dialect.driver}'s: commit it "
                "first, or make the engine with postgresql+psycopg://"
            )

    refuse_transaction()
    twin = _twin(target.engine, pooled, connect)
    return Link(twin, twin.close, refuse_transaction)


def _twin(engine: sqlalchemy.Engine, pooled: Any, connect: Connect) -> Connection:
    """A second connection like this one, with what it has SET since it was opened."""
    if engine.driver == "psycopg2":
        info, known = pooled.driver_connection.info, Conninfo.get_defaults()
        given = info.dsn_parameters | {"host": info.host, "port": info.port}
        given |= {"password": info.password} if info.password else {}
        # Each driver has its own libpq. An option that only the other's knows is safe if it is off.
        keywords = {option.keyword.decode() for option in known}
        kept = {k: v for k, v in given.items() if k in keywords or v not in ("", "0", "disable")}
        if unknown := kept.keys() - keywords:
            raise InputError(
                f"psycopg 3 does not know the engine's option {min(unknown)}: upgrade it, or make "
                "the engine with postgresql+psycopg://"
            )
        address = make_conninfo(**kept)
    else:
        address = _whole_url(engine)
    with _connecting(engine), closing(pooled.cursor()) as cursor:
        cursor.execute(render("database/settings:of_session"))
        settings = dict(cursor.fetchall())
        pooled.rollback()
    twin = connect(address)
    try:
        with explained(twin, ""):
            twin.execute(render("database/settings:adopt", settings=settings).encode())
    except ServerError:
        twin.close()
        raise
    return twin


def _has_hooks(engine: sqlalchemy.Engine) -> bool:
    """Whether the program does something to the engine's connections before it uses them."""
    hooks = [*engine.pool.dispatch.connect, *engine.pool.dispatch.checkout]
    return any(not getattr(hook, "__module__", "").startswith("sqlalchemy.") for hook in hooks)


def _whole_url(engine: sqlalchemy.Engine) -> str:
    """The engine's URL, if that is all it connects with. SQLAlchemy has no public way to tell."""
    creator = engine.pool._creator
    found = inspect.getclosurevars(creator).nonlocals if inspect.isfunction(creator) else {}
    from_url = engine.dialect.create_connect_args(engine.url)[1]
    if found.get("cparams") != from_url or engine.dialect.dispatch.do_connect:
        raise InputError(
            f"dbbp cannot repeat the connect_args or creator of an engine on {engine.driver}: "
            "make it with postgresql+psycopg:// or postgresql+psycopg2://, or give a URL"
        )
    return _text(engine.url)


def _text(url: sqlalchemy.URL) -> str:
    return url.render_as_string(hide_password=False)


@contextmanager
def _connecting(engine: sqlalchemy.Engine) -> Iterator[None]:
    try:
        yield
    except (engine.dialect.loaded_dbapi.Error, sqlalchemy.exc.SQLAlchemyError) as error:
        raise ServerError(f"cannot connect to PostgreSQL: {' '.join(str(error).split())}") from None
