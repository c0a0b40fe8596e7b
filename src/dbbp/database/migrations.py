"""Keeps dbbp's schema at the revision that this client knows."""

import io
from functools import cache

from dbbp.database.session import Session
from dbbp.database.templates import identifier, render, shared_names, shipped
from dbbp.errors import InputError, ServerError

VERSION_TABLE = "_migrations"


@cache
def revisions() -> list[str]:
    """Every revision, oldest first, from the files' names: importing Alembic takes a while."""
    return sorted(path.name[:4] for path in shipped("migrations").glob("versions/[0-9]*.py"))


def current(session: Session) -> str | None:
    """The schema's revision, or None before the first. Refuses one newer than the client."""
    if not session.row("session/migrations:find", table=VERSION_TABLE).has_versions:
        return None
    revision: str | None = session.value("session/migrations:revision", table=VERSION_TABLE)
    if revision is not None and revision not in revisions():
        raise ServerError(
            f"the schema {session.schema!r} is at revision {revision}, which is newer than this "
            f"dbbp knows ({revisions()[-1]}). Upgrade dbbp"
        )
    return revision


def upgrade(session: Session) -> str:
    """Apply what is missing, and give the revision reached."""
    head = revisions()[-1]
    if current(session) != head:
        session.run("session/migrations:lock")
        start = current(session)
        # "if not exists" still demands the right to create schemas.
        if not session.row("session/migrations:find", table=VERSION_TABLE).has_schema:
            session.run("session/migrations:create_schema")
        if start != head:
            session.execute(_steps(session.schema, start))
    return head


def script(schema: str, start: str | None = None) -> str:
    """The SQL that takes a schema from a revision, or from nothing, to the newest."""
    if start is not None and start not in revisions():
        raise InputError(f"there is no revision {start!r}; there are {', '.join(revisions())}")
    create = "" if start else render("session/migrations:create_schema", schema=identifier(schema))
    return f"BEGIN;\n\n{create}\n\n{_steps(schema, start)}COMMIT;\n"


def _steps(schema: str, start: str | None) -> str:
    from alembic import command
    from alembic.config import Config

    output = io.StringIO()
    config = Config(
        output_buffer=output, attributes={"schema": schema, "version_table": VERSION_TABLE}
    )
    config.set_main_option("script_location", str(shipped("migrations")).replace("%", "%%"))
    command.upgrade(config, f"{start}:head" if start else "head", sql=True)
    return f"{output.getvalue()}{render('jobs/functions', **shared_names(schema))}\n\n"
