"""Tables, views and queries: described here, and read inside the server."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg import errors

from dbbp import log
from dbbp.database.failures import cause
from dbbp.database.session import Session
from dbbp.database.templates import Sql, identifier
from dbbp.errors import InputError
from dbbp.sources import columns
from dbbp.sources.keys import NUMBERS, Key
from dbbp.sources.kinds import Query, Relation, Table

_FLOATS = {psycopg.postgres.types[name].oid for name in ("float4", "float8")}

_USERS_MISTAKES = ("0A", "21", "22", "25001", "25006", "3F", "42", "P0")
"""SQLSTATE prefixes that blame the query or its data rather than the server."""


def open_relation(
    session: Session, source: Table | Query, shape: columns.Shape, wanted: Sequence[str] | None
) -> Relation:
    """Check that a table or query can be read, and choose its columns."""
    origin = origin_of(source, shape.name)
    sql, described = describe(session, source, origin)
    names = [column.name for column in described]
    if isinstance(source, Query) and len(set(names)) < len(names):  # select a.id, b.id
        names = [
            f"{name[:50]}_{n}" if names.count(name) > 1 else name for n, name in enumerate(names, 1)
        ]
        aliases = [identifier(name) for name in names]
        source = Query(session.sql("graph/stage:rename", relation=sql, aliases=aliases))
        sql = _subquery(source.sql)
    chosen = columns.pick(shape, names, wanted, origin)
    may_have_third = wanted is None and chosen == [0, 1] and not (shape.keys_only or shape.wide)
    if may_have_third and isinstance(source, Query) and _selects_an_amount(described):
        chosen.append(2)
    if wanted is None:
        log.notices.info("%s: %s", origin, columns.describe(shape, names, chosen))
    read = [names[column] for column in chosen]
    with blaming(origin), session.as_caller():
        query = session.sql("graph/stage:types", relation=sql, columns=list(map(identifier, read)))
        [(types, collations)] = session.execute(query, single=True).fetchall()
    found = session.rows("graph/stage:keys", types=types, collations=collations)
    key_types = [column.key_type for column in found]
    record = {
        **({"table": str(sql)} if isinstance(source, Table) else {"query": source.sql}),
        "columns": read,
        "key_types": key_types,
        "is_float": all(
            described[column].type_code in _FLOATS for column in chosen[1 if shape.wide else -1 :]
        ),
        "search_path": session.callers_search_path,
    }
    collation = next(filter(None, (column.key_collation for column in found[: shape.keys])), None)
    spelled = any(column.spelled for column in found)
    return Relation(origin, sql, read, key_types, record, collation, spelled)


def recalled(record: dict[str, Any], key: Key) -> dict[str, Any] | None:
    """What the SQL needs to read a model's source again, if it is in the server."""
    if "columns" not in record:
        return None
    sql = Sql(record["table"]) if "table" in record else _subquery(record["query"])
    direct = [key.takes_directly(own_type) for own_type in record["key_types"]]
    return record | {"sql": sql, "direct": direct}


def _selects_an_amount(described: list[psycopg.Column]) -> bool:
    """Whoever selects exactly one more column, a number, means it to be read: unless it is a time
    or an id."""
    numbers = _FLOATS | {psycopg.postgres.types[name].oid for name in NUMBERS}
    return (
        len(described) == 3
        and described[2].type_code in numbers
        and not re.search(r"time|date|epoch|year|(^|_)(id|ts|at|day)$", described[2].name.lower())
    )


def _subquery(query: str) -> Sql:
    # The line break ends a comment that the query may close with.
    return Sql(f"(\n{query.strip().rstrip('; ')}\n)")


def origin_of(source: Table | Query, content: str) -> str:
    """Name a source for a message."""
    return f"the table {source.name}" if isinstance(source, Table) else f"the {content} query"


def describe(
    session: Session, source: Table | Query, origin: str
) -> tuple[Sql, list[psycopg.Column]]:
    """Give what stands for the source in a FROM clause, and its columns."""
    with blaming(origin), session.as_caller():
        sql = _find(session, source.name) if isinstance(source, Table) else _subquery(source.sql)
        found = session.execute(
            session.sql("graph/stage:first_rows", relation=sql, most=0), single=True
        )
    return sql, found.description or []


@contextmanager
def blaming(origin: str) -> Iterator[None]:
    """Report a mistake in the user's SQL or data as bad input."""
    try:
        yield
    except psycopg.Error as error:
        mistake = (error.sqlstate or "").startswith(_USERS_MISTAKES)
        if not mistake or isinstance(error, errors.InsufficientPrivilege):
            raise
        raise InputError(f"cannot read {origin}: {cause(error)}") from error


def _find(session: Session, name: str) -> Sql:
    """Resolve a name as SQL would, and failing that, exactly as it is written."""
    for spelling in (name, identifier(*name.split(".", 1)), identifier(name)):
        try:
            with session.connection.transaction():
                found = session.row("graph/stage:find_relation", table="".join(spelling))
        except (errors.InvalidName, errors.SyntaxError, errors.FeatureNotSupported):
            continue
        if found:
            return identifier(*found)
    raise InputError(
        f"there is no table or view {name!r} in the database {session.connection.info.dbname!r}. "
        "If it is outside the search_path, write SCHEMA.TABLE"
    )
