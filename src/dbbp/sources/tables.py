"""Tables, views and queries: described here, and read inside the server."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import psycopg
from psycopg import errors

from dbbp import log
from dbbp.database.failures import cause
from dbbp.database.session import Session
from dbbp.database.templates import Sql, identifier, render
from dbbp.errors import InputError, nearest
from dbbp.sources import columns, ends, flags, likeness
from dbbp.sources.guesses import Guess
from dbbp.sources.keys import NUMBERS
from dbbp.sources.rows import Selection
from dbbp.spec.description import Form, Reading
from dbbp.spec.sources import Query, Table
from dbbp.spec.times import Time

_FLOATS = {psycopg.postgres.types[name].oid for name in ("float4", "float8")}
_NUMBERS = _FLOATS | {psycopg.postgres.types[name].oid for name in NUMBERS}
_NO_IDS = _FLOATS | {
    psycopg.postgres.types[name].oid
    for name in ("bool", "date", "time", "timestamp", "timestamptz", "interval", "json", "jsonb")
}

_USERS_MISTAKES = ("0A", "21", "22", "25001", "25006", "3F", "42", "P0")
"""SQLSTATE prefixes that blame the query or its data rather than the server."""


def open_selection(
    session: Session,
    source: Table | Query,
    shape: columns.Shape,
    wanted: Sequence[str] | None,
    where: str | None,
) -> Selection:
    """Check that a table or query can be read, and choose its columns."""
    origin = origin_of(source, shape.name)
    sql, described = describe(session, source, origin)
    names = [column.name for column in described]
    if isinstance(source, Query) and len(set(names)) < len(names):  # select a.id, b.id
        names = [
            f"{name[:50]}_{n}" if names.count(name) > 1 else name for n, name in enumerate(names, 1)
        ]
        aliases = [identifier(name) for name in names]
        source = Query(session.sql("sources/stage:rename", relation=sql, aliases=aliases))
        sql = _subquery(source.sql)
    shape = likeness.with_time(shape.for_width(len(names)), names)
    untimed = [column for column in described if column.name != shape.time_column]
    means_third = isinstance(source, Query) and not (shape.keys_only or shape.wide or shape.typed)
    means_third = means_third and _selects_an_amount(untimed) and untimed[2] is described[2]
    chosen, is_guess = likeness.choose(
        shape,
        names,
        wanted,
        origin,
        means_third=means_third,
        is_numeric=lambda place: described[place].type_code in _NUMBERS,
    )
    if is_guess:
        ends.check(origin, shape, names, chosen, lambda n: described[n].type_code not in _NO_IDS)
    time = _typed_time(shape.time_among(names, chosen), described, origin)
    if wanted is None:
        log.notices.info("%s: %s", origin, columns.describe(shape, names, chosen))
        columns.note_weight(shape, names, chosen, origin)
    fields = shape.without_extras(chosen)
    read = [names[column] for column in chosen[: len(fields) + shape.typed]]
    with blaming(origin), session.as_caller():
        query = session.sql(
            "sources/stage:types", relation=sql, columns=list(map(identifier, read))
        )
        [(types, collations)] = session.execute(query, single=True).fetchall()
    found = session.rows("sources/stage:keys", types=types, collations=collations)
    key_types = [column.key_type for column in found]
    table = str(sql) if isinstance(source, Table) else None
    depends_on = {names[column] for column in chosen[len(fields) :]}
    depends_on.update(columns.mentioned(where or "", names, table or ""))
    reading = Reading(
        table=table,
        query=source.sql if isinstance(source, Query) else None,
        form=Form(len(names), tuple(fields), tuple(names)),
        type=read[-1] if shape.typed else None,
        time=time,
        columns=tuple(read[: len(fields)]),
        key_types=tuple(key_types),
        is_float=all(
            described[column].type_code in _FLOATS for column in fields[1 if shape.wide else -1 :]
        ),
        where=where,
        depends_on=tuple(sorted(depends_on.difference(read[: len(fields)]))),
        search_path=session.callers_search_path,
    )
    if where is not None:
        sql = rows_of(reading)
        _check_condition(session, sql, f"{origin} where {where}", names)
    elif filtered := _like_the_source(session, shape, sql, names, origin):
        sql = filtered
    else:
        likeness.check_unfiltered(shape, names, chosen, origin, is_asked=wanted is not None)
    for place in flags.unread(shape, names, chosen, wanted):
        flags.check(
            origin,
            shape,
            read[0],
            names[place],
            spellings(session, sql, names[place], origin, flags.NO),
        )
    collations = [column.key_collation for column in found]
    spelled = time is not None or any(column.spelled for column in found)
    unfit = _NO_IDS if shape.keys == 2 else _NO_IDS - {psycopg.postgres.types["bool"].oid}
    guess = Guess.of(shape, names, chosen, lambda place: described[place].type_code not in unfit)
    guess = replace(guess, is_third_unnamed=False) if is_guess else Guess()
    return Selection(origin, sql, read, key_types, reading, collations, spelled, guess)


def spellings(
    session: Session, relation: Sql, column: str, origin: str, first: Sequence[str]
) -> list[str]:
    """A few of a column's values, in lower case. All that are among `first` are there."""
    asked = {"relation": relation, "column": identifier(column), "first": list(first)}
    with blaming(origin), session.as_caller():
        found = session.execute(session.sql("sources/stage:spellings", **asked), single=True)
        return [value for (value,) in found.fetchall()]


def _typed_time(time: Time | None, described: list[psycopg.Column], origin: str) -> Time | None:
    """With what the column's type says. What a number counts takes a look at some rows."""
    if time is None:
        return None
    known = psycopg.postgres.types.get(described[time.place].type_code)
    if (name := known.name if known else None) in ("timestamptz", "timestamp", "date"):
        return Time(time.column, time.place, "moment")
    if name not in (*NUMBERS, "float4", "float8"):
        raise InputError(
            f"the column {time.column!r} of {origin} is {name or 'of a type of its own'}, and a "
            "time must be a timestamp, a date or a number: cast it in a view or a query"
        )
    return Time(time.column, time.place, is_whole=name in NUMBERS[:3])


def rows_of(reading: Reading) -> Sql:
    """What stands for a table or query, with its condition, in a FROM clause."""
    sql = _subquery(reading.query) if reading.query else Sql(reading.table)
    if reading.where is None:
        return sql
    return _filtered(sql, Sql("given") if reading.query else None, reading.where)


def _filtered(relation: Sql, alias: Sql | None, where: str) -> Sql:
    values = {"relation": relation, "alias": alias, "condition": Sql(where)}
    return Sql(render("sources/stage:filtered", **values))


def _like_the_source(
    session: Session, shape: columns.Shape, sql: Sql, names: list[str], origin: str
) -> Sql | None:
    """A batch under the name and the condition of the model's source, if it can meet that."""
    if shape.like is None or (where := likeness.condition(shape, names)) is None:
        return None
    table = shape.like.table
    sql = _filtered(sql, Sql('"' + table.rpartition('"."')[2] if table else "given"), where)
    try:
        _check_condition(session, sql, origin, names)
    except InputError:
        return None
    log.notices.info("%s: as in the model's source, only rows where %s", origin, where)
    return sql


def _check_condition(session: Session, sql: Sql, origin: str, names: list[str]) -> None:
    try:
        with blaming(origin), session.as_caller():
            text = session.sql("sources/stage:first_rows", relation=sql, most=0)
            session.execute(text, single=True)
    except InputError as error:
        wrong = re.search(r'column (?:"|\S+\.)(.+?)"? does not exist$', str(error))
        raise InputError(f"{error}{nearest(wrong[1], names) if wrong else ''}") from error


def _selects_an_amount(described: list[psycopg.Column]) -> bool:
    """Whoever selects exactly one more column, a number, means it to be read: unless it is a time
    or an id."""
    return (
        len(described) == 3
        and described[2].type_code in _NUMBERS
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
            session.sql("sources/stage:first_rows", relation=sql, most=0), single=True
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
                found = session.row("sources/stage:find_relation", table="".join(spelling))
        except (errors.InvalidName, errors.SyntaxError, errors.FeatureNotSupported):
            continue
        if found:
            return identifier(*found)
    known = [
        row.relname if row.is_visible and "." not in name else f"{row.nspname}.{row.relname}"
        for row in session.rows("sources/stage:table_names", own_schema=session.schema)
    ]
    elsewhere = [other for other in known if other.endswith(f".{name}")]
    raise InputError(
        f"there is no table or view {name!r} in the database {session.connection.info.dbname!r}. "
        "If it is outside the search_path, write SCHEMA.TABLE"
        f"{nearest(next(iter(elsewhere), name), known)}"
    )
