"""Runs the SQL files on one connection, in transactions that leave no setting behind."""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any
from uuid import uuid4

import psycopg
from psycopg.pq import TransactionStatus
from psycopg.rows import namedtuple_row, tuple_row

from dbbp import log
from dbbp.database.failures import explained
from dbbp.database.templates import render, shared_names

Connection = psycopg.Connection[Any]

PINNED_PATH = "pg_catalog, pg_temp"
_PINNED = {
    "search_path": PINNED_PATH,
    "jit": "off",
    "default_statistics_target": "10",  # ids are dense, so a larger sample only costs time
    "extra_float_digits": "3",
    "DateStyle": "ISO",
    "IntervalStyle": "postgres",
}
_SPELLING = ("TimeZone", "bytea_output", "extra_float_digits", "DateStyle", "IntervalStyle")
"""The settings that decide how an id is written as text. A model keeps those of its run."""
_RAISED = (
    "role",
    "lock_timeout",
    "work_mem",
    "application_name",
    "client_connection_check_interval",
    "citus.enable_ddl_propagation",
    "citus.max_intermediate_result_size",
    "citus.local_table_join_policy",
    "citus.propagate_set_commands",
    "enable_memoize",
)
"""What dbbp may change besides, and gives back to a caller's transaction."""


@dataclass(frozen=True)
class Link:
    """A connection, and how to treat whoever it belongs to."""

    connection: Connection
    release: Callable[[], None] = lambda: None
    join: Callable[[], None] = lambda: None
    """Called before each of dbbp's transactions, to enter the owner's if there is one."""

    @classmethod
    def owning(cls, connection: Connection) -> "Link":
        """A connection of dbbp's own."""
        return cls(connection, connection.close)


class Session:
    """A connection, dbbp's schema, and the values that every query of this session can use."""

    def __init__(self, link: Link, schema: str) -> None:
        self.link = link
        self.connection = link.connection
        self.schema = schema
        self._values = shared_names(schema)
        self._callers_settings: dict[str, str] = {}
        self.facts: set[str] = set()
        """What has been seen to hold in this transaction, and need not be asked again."""

    def using(self, **values: object) -> "Session":
        """The same session, with more values for its queries."""
        session = copy.copy(self)
        session._values = {**self._values, **values}
        return session

    def finding_in(self, search_path: str | None) -> "Session":
        """The same, for the rest of a transaction, with another path for the user's SQL."""
        session = copy.copy(self)
        session._callers_settings = {"search_path": search_path or self.callers_search_path}
        return session

    @contextmanager
    def transaction(self, *, read_only: bool = False) -> Iterator[None]:
        """All or nothing. Inside a transaction of the caller's, this is a savepoint."""
        with (
            explained(self.connection, self.schema, writing=not read_only),
            self._reporting_progress(),
        ):
            self.link.join()
            outermost = self.connection.info.transaction_status == TransactionStatus.IDLE
            with self.connection.transaction():
                names = [*_PINNED, *_RAISED]
                opened = self.execute(_opening(tuple(names), outermost, read_only))
                while opened.description is None:
                    opened.nextset()
                known = zip(names, opened.fetchall()[0], strict=True)
                self._callers_settings.update(pair for pair in known if pair[1] is not None)
                self.facts.clear()
                yield
                if not outermost:
                    self._apply(self._callers_settings)

    @contextmanager
    def as_caller(self, *, read_only: bool = True) -> Iterator[None]:
        """A savepoint in which the user's SQL finds names as the user would.

        Unless it may write, it is rolled back, so that no lock on a user's table outlasts it.
        """
        with self.connection.transaction(force_rollback=read_only):
            [pinned] = self.row("database/settings:current", names=["search_path"])
            if read_only:
                self.run("sources/stage:forbid_writes")
            self._apply({"search_path": self.callers_search_path})
            yield
            self._apply({"search_path": pinned})

    def spelling(self) -> dict[str, str]:
        """The settings with which ids are written as text now."""
        found = self.execute(self.sql("database/settings:current", names=_SPELLING)).fetchall()
        return dict(zip(_SPELLING, found[0], strict=True))

    @property
    def callers_search_path(self) -> str:
        """Where the user's SQL finds names. Known inside a transaction."""
        return self._callers_settings["search_path"]

    def storable(self, message: str) -> str:
        """A message in characters that the database has. Not every encoding has an ε."""
        if self.connection.info.parameter_status("server_encoding") == "UTF8":
            return message
        return message.replace("ε", "epsilon").encode("ascii", "backslashreplace").decode()

    def sql(self, query: str, /, **values: object) -> str:
        """The text of a query in sql/."""
        return render(query, **{**self._values, **values})

    def execute(self, text: str, *, single: bool = False) -> psycopg.Cursor[tuple[Any, ...]]:
        """Run SQL text. With `single`, the server refuses more than one statement."""
        cursor = psycopg.Cursor(self.connection, row_factory=tuple_row)
        # Binary results need the extended protocol. Nothing is prepared, for the sake of poolers.
        return cursor.execute(text.encode(self._encoding), prepare=False, binary=single)

    def run(self, query: str, /, **values: object) -> None:
        """Run a query, or several, for the effect."""
        self.execute(self.sql(query, **values))

    def rows(self, query: str, /, **values: object) -> list[Any]:
        """Run a query and give its rows as named tuples."""
        cursor = self.execute(self.sql(query, **values))
        cursor.row_factory = namedtuple_row
        return cursor.fetchall()

    def row(self, query: str, /, **values: object) -> Any:
        """Run a query and give its first row, or None."""
        return next(iter(self.rows(query, **values)), None)

    def value(self, query: str, /, **values: object) -> Any:
        """Run a query and give its one value, or None."""
        row = self.execute(self.sql(query, **values)).fetchone()
        return None if row is None else row[0]

    @contextmanager
    def stream(self, query: str, /, **values: object) -> Iterator[Iterator[tuple[Any, ...]]]:
        """Run a query whose rows may not fit in memory."""
        name = f"dbbp_{uuid4().hex}"
        with psycopg.ServerCursor(self.connection, name, row_factory=tuple_row) as cursor:
            cursor.itersize = 10_000
            cursor.execute(self.sql(query, **values).encode(self._encoding))
            yield iter(cursor)

    @contextmanager
    def copy(self, query: str, /, **values: object) -> Iterator[psycopg.Copy]:
        """Run a COPY ... FROM STDIN."""
        text = self.sql(query, **values).encode(self._encoding)
        with psycopg.Cursor(self.connection) as cursor, cursor.copy(text) as stream:
            yield stream

    @property
    def _encoding(self) -> str:
        return self.connection.info.encoding

    def _apply(self, settings: Mapping[str, str]) -> None:
        self.run("database/settings:apply", settings=settings)

    @contextmanager
    def _reporting_progress(self) -> Iterator[None]:
        def report(message: psycopg.errors.Diagnostic) -> None:
            if message.severity_nonlocalized == "INFO":
                log.progress.debug("%s", message.message_primary)

        self.connection.add_notice_handler(report)
        try:
            yield
        finally:
            self.connection.remove_notice_handler(report)


@cache
def _opening(names: tuple[str, ...], outermost: bool, read_only: bool) -> str:
    """What a transaction begins with, as one message. Its first rows are these settings."""
    queries = ["isolate"] * outermost + ["current", "apply", "prepare_for_work"]
    values = {"names": names, "settings": _PINNED, "read_only": read_only}
    return "\n".join(render(f"database/settings:{query}", **values) for query in queries)
