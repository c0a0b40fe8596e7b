"""Writes a model's features into a table of the user's."""

from dataclasses import dataclass

from dbbp.database.session import Session
from dbbp.database.templates import Sql, identifier
from dbbp.errors import InputError, listing
from dbbp.insight.features import Features
from dbbp.model import catalog
from dbbp.sources.keys import Key
from dbbp.sources.tables import blaming, describe
from dbbp.spec.sources import Table

_LONGEST_NAME = 63


@dataclass(frozen=True)
class Target:
    """A table that may be made."""

    table: Sql
    key: Key
    replace: bool


def target(session: Session, name: str, table: str, attributes: object, replace: bool) -> Target:
    """Refuses before the long work what could not be written after it."""
    with session.transaction(read_only=True):
        model = catalog.get(session, name)
        with blaming(f"the name {table!r}"), session.as_caller():
            schema, own = session.row("insight/features:place", given=table)
        if schema is None:
            raise InputError(
                f"the search_path has no schema to put {table!r} in: write SCHEMA.TABLE"
            )
        found, read = identifier(schema, own), [one.table for one in model.spec.sources.values()]
        if isinstance(attributes, Table):
            read.append(describe(session, attributes, f"the table {attributes.name}")[0])
        if found in read or (schema == session.schema and own.startswith("_")):
            raise InputError(f"the features are made from the table {table}: name another")
        if not replace and session.value("insight/features:exists", table=found):
            raise InputError(f"the table {table} exists: name another, or add --replace")
    return Target(found, model.kinds.main.key if model.kinds.main else model.key, replace)


def write(session: Session, into: Target, features: Features) -> int:
    """In one transaction, so that a reader finds the old table or the new. Gives its rows."""
    if long := [name for name in features.columns if len(name.encode()) > _LONGEST_NAME]:
        raise InputError(f"a column's name may have {_LONGEST_NAME} bytes, unlike {listing(long)}")
    types = [Sql(into.key.qualified), Sql("text"), *[Sql("float8")] * len(features.columns)]
    columns, count = dict(zip(map(identifier, features.columns), types, strict=False)), 0
    with session.transaction():
        into.key.prepare(session)
        session = session.using(table=into.table)
        session.run("insight/features:create", columns=columns, replace=into.replace)
        with session.copy("sources/stage:copy", fields=list(columns)) as stream:
            for row in features.rows:
                stream.write_row(row)
                count += 1
        session.run("insight/features:index")
    return count
