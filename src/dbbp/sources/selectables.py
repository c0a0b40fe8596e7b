"""SQLAlchemy's tables, selects and mapped classes, as the table or query that they stand for."""

import sys
from typing import Any

from dbbp.errors import InputError
from dbbp.spec.sources import Query, Table


def as_sql(source: Any) -> Any:
    """A `Table` or a `Query` for one of those, and any other source as it is."""
    if "sqlalchemy" not in sys.modules or isinstance(source, Table | Query):
        return source
    import sqlalchemy
    from sqlalchemy.dialects import postgresql

    given = getattr(source, "__table__", source) if isinstance(source, type) else source
    if type(given).__module__.startswith("sqlalchemy.orm"):
        given = getattr(given, "statement", given)
    if not isinstance(given, sqlalchemy.ClauseElement):
        return source
    dialect = postgresql.dialect(paramstyle="named")  # type: ignore[no-untyped-call]
    dialect._backslash_escapes = False  # a dialect learns that only when it connects
    if isinstance(given, sqlalchemy.TableClause):
        return Table(dialect.identifier_preparer.format_table(given))
    if isinstance(given, sqlalchemy.FromClause):
        given = given.select()
    try:
        return Query(str(given.compile(dialect=dialect, compile_kwargs={"literal_binds": True})))
    except (sqlalchemy.exc.SQLAlchemyError, NotImplementedError) as error:
        raise InputError(
            f"cannot write this SQLAlchemy statement as SQL ({error}): give it as dbbp.Query"
        ) from None
