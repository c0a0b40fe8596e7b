"""Keeps the tables and functions that a schema's models share at the revision this client knows."""

import io
from collections.abc import Sequence
from functools import cache

from dbbp.database import locks
from dbbp.database.session import Session
from dbbp.database.templates import render, shared_names, shipped
from dbbp.errors import InputError, ServerError, listing

VERSION_TABLE = "_migrations"

FUNCTIONS = (
    "database/roles",
    "model/keys",
    "sources/read",
    "watch/tables",
    "watch/writers",
    "watch/stale",
    "watch/triggers",
    "jobs/agenda",
    "jobs/status",
    "jobs/functions",
    "scoring/functions",
)
"""The files of shared functions. Each upgrade installs them, so a change needs a new revision."""


@cache
def revisions() -> list[str]:
    """Every revision, oldest first, from the files' names: importing Alembic takes a while."""
    return sorted(path.name[:4] for path in shipped("migrations").glob("versions/[0-9]*.py"))


def current(session: Session) -> str | None:
    """The schema's revision, or None before the first. Refuses one newer than the client."""
    is_there = (
        VERSION_TABLE in session.facts or session.row("database/migrations:find").has_versions
    )
    return _revision(session) if is_there else None


def has(session: Session, revision: str) -> bool:
    """Whether the schema is at this revision or a later one. A reader may find an older."""
    return (current(session) or "") >= revision


def for_writing(session: Session) -> str | None:
    """The same as `current`, once a role that is new here may use the shared tables."""
    found = session.row("database/migrations:find")
    if not found.has_versions:
        return None
    if found.is_newcomer and not found.admits:
        raise _not_the_owner(session, found.owner)
    if found.is_newcomer:
        session.run("database/migrations:lock")
        session.run("database/migrations:admit")
    return _revision(session)


def upgrade(session: Session, allowed: Sequence[str] = ()) -> str:
    """Apply what is missing, in a short transaction of its own. Gives the revision reached.

    `allowed` names publications that may carry dbbp's tables from now on.
    """
    head = revisions()[-1]

    def apply() -> None:
        if for_writing(session) == head and not allowed:
            return
        if unknown := session.rows("database/publications:unknown", allowed=list(allowed)):
            raise InputError(f"this database has no publication {listing(unknown[0])}")
        session.run("database/migrations:lock")
        start, found = current(session), session.row("database/migrations:find")
        if start == head:
            session.run("database/publications:allow", allowed=list(allowed))
        elif start and not found.is_owner:
            raise _not_the_owner(session, found.owner)
        else:
            session.execute(_steps(session.schema, start, allowed))

    locks.alter(session, f"the tables of the schema {session.schema}", apply)
    return head


def script(schema: str, start: str | None = None, allowed: Sequence[str] = ()) -> str:
    """The SQL that takes a schema from a revision, or from nothing, to the newest."""
    if start is not None and start not in revisions():
        raise InputError(f"there is no revision {start!r}; there are {', '.join(revisions())}")
    return f"BEGIN;\n\n{_steps(schema, start, allowed)}\n\nCOMMIT;\n"


def _revision(session: Session) -> str | None:
    revision: str | None = session.value("database/migrations:revision")
    session.facts.add(VERSION_TABLE)
    if revision is not None and revision not in revisions():
        raise ServerError(
            f"the schema {session.schema!r} is at revision {revision}, which is newer than this "
            f"dbbp knows ({revisions()[-1]}). Upgrade dbbp"
        )
    return revision


def _not_the_owner(session: Session, owner: str) -> ServerError:
    return ServerError(
        f"the schema {session.schema!r} was made by an older dbbp, and its tables belong to "
        f"{owner}. Have that role run `dbbp migrate`, or use another --schema"
    )


def _steps(schema: str, start: str | None, allowed: Sequence[str]) -> str:
    from alembic import command
    from alembic.config import Config

    output = io.StringIO()
    values = shared_names(schema) | {"allowed": list(allowed), "altering": start is not None}

    def include(*queries: str) -> None:
        output.writelines(f"{render(query, **values)}\n\n" for query in queries)

    attributes = {"schema": schema, "version_table": VERSION_TABLE, "include": include}
    config = Config(output_buffer=output, attributes=attributes)
    config.set_main_option("script_location", str(shipped("migrations")).replace("%", "%%"))
    include("database/migrations:settings", "database/publications:check")
    include("database/migrations:become_owner" if start else "database/migrations:create_schema")
    command.upgrade(config, f"{start}:head" if start else "head", sql=True)
    include(*FUNCTIONS, "database/publications:allow")
    if start:
        include("database/migrations:resume_role")
    return output.getvalue().strip()
