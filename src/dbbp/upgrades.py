"""Brings what an older release stored up to this one's format: the schema, and then each model.

An upgrade takes locks that block others. So it commits before the work that needed it begins.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TypeVar

from dbbp import log
from dbbp.database import locks, migrations
from dbbp.database.session import Session
from dbbp.database.templates import shipped
from dbbp.errors import DbbpError, ServerError
from dbbp.model import catalog, functions, tables
from dbbp.model.record import FORMAT, Model
from dbbp.watch import triggers

Found = TypeVar("Found")


@contextmanager
def writing(session: Session, name: str | None) -> Iterator[None]:
    """A transaction in which the schema, and this model if it exists, are in today's format."""
    if name is not None:
        catalog.check_name(name)
    with session.transaction():
        revision = migrations.for_writing(session)
        if revision is None or (
            revision == migrations.revisions()[-1] and not _is_outdated(session, name)
        ):
            yield
            return
    migrations.upgrade(session)
    with session.transaction():
        is_outdated = _is_outdated(session, name)
    if name is not None and is_outdated:
        _upgrade(session, name)
    with session.transaction():
        yield


def prepare(session: Session, name: str) -> None:
    """The same, for work that has transactions of its own."""
    with writing(session, name):
        pass


def reading(session: Session, name: str, read: Callable[[Session, Model], Found]) -> Found:
    """Read a model through its functions, from one snapshot. Replaces another release's first.

    A snapshot does not hold functions, so if a run replaces them meanwhile, this reads again.
    """

    def latest() -> Model:
        with session.transaction(read_only=True):
            return catalog.get(session, name)

    if not (model := latest()).is_current:
        with suppress(DbbpError), writing(session, name):  # a standby or a mere reader cannot
            functions.locked(session, name)
    while True:
        try:
            with session.transaction(read_only=True):
                model = catalog.get(session, name)
                found = read(model.bind(session), model)
        except Exception:  # new functions on old rows can fail in any way
            if session.connection.closed or latest().sql_version == model.sql_version:
                raise
        else:
            if latest().sql_version == model.sql_version:
                return found


def everything(session: Session, allowed: Sequence[str]) -> str:
    """Upgrade the schema, and each model that this role may change. Gives the revision."""
    revision = migrations.upgrade(session, allowed)
    with session.transaction(read_only=True):
        allowed_names = []
        for model in catalog.every(session):
            if session.row("model/owner:standing", name=model.name).allowed:
                allowed_names.append(model.name)
            elif model.format < FORMAT:
                owner = session.row("model/owner:who", name=model.name).name
                log.notices.warning("%s: left for its owner, %s, to upgrade", model.name, owner)
    for name in allowed_names:
        _upgrade(session, name)
    return revision


def script(session: Session, allowed: Sequence[str]) -> str:
    """The SQL that `everything` would run on this database, for someone else to apply."""
    with session.transaction(read_only=True):
        parts = [migrations.script(session.schema, migrations.current(session), allowed)]
        for model in catalog.every(session):
            if not model.is_current:
                bound = model.bind(session)
                parts.append(f"BEGIN;\n\n{_steps(bound, model)}\n\nCOMMIT;\n")
                # One transaction for each table that has to be locked.
                for step in ("watch/calls:place", "watch/calls:remove"):
                    parts += [f"{bound.sql(step)}\n"] * len(model.spec.sources)
    return "\n".join(parts)


def _is_outdated(session: Session, name: str | None) -> bool:
    """Whether the model is in an older format. Refuses one that this role may not change."""
    standing = None if name is None else session.row("model/owner:standing", name=name)
    if standing and not standing.allowed:
        owner = session.row("model/owner:who", name=name)
        grant = f". Ask for: GRANT {owner.name} TO {owner.asker}"
        raise ServerError(
            f"the model {name!r} belongs to the role {owner.name}. Connect as that role, or "
            f"make a model of another name{'' if owner.is_superuser else grant}"
        )
    return standing is not None and standing.format < FORMAT


def _upgrade(session: Session, name: str) -> None:
    def apply() -> None:
        catalog.lock(session, name)
        if (model := catalog.find(session, name)) is None:
            return
        bound = model.bind(session)
        if not model.is_current:
            log.progress.debug("upgrading %s", name)
            tables.check_replaceable(bound, model)
            bound.execute(_steps(bound, model))
        else:
            bound.run("model/owner:hand_over")

    locks.alter(session, f"the model {name!r}", apply)
    # The old triggers stay on duty until the new ones are placed, here or later by a worker.
    triggers.place(session, name, patient=False)
    triggers.remove(session, name, patient=False)


def _steps(session: Session, model: Model) -> str:
    """A model's tables, views and functions, from its format to the newest."""
    version, statements = functions.script(session, model)
    queries = ["model/catalog:check_unchanged", "database/migrations:settings"]
    if model.format < FORMAT:
        steps = sorted(path.stem for path in shipped("sql").glob("upgrades/[0-9]*.sql"))
        queries.append("database/publications:check")
        queries += [f"upgrades/{step}:model" for step in steps if int(step[:4]) > model.format]
        queries.append("results/views:create")
    session = session.using(
        allowed=[], altering=True, was=model.sql_version, format=FORMAT, sql_version=version
    )
    closing = ["readout/calls:score_the_rest"] * (model.format < 3) + ["model/catalog:save_format"]
    return "\n\n".join([*map(session.sql, queries), *statements, *map(session.sql, closing)])
