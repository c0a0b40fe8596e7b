"""Makes, retypes and drops a model's own tables and views."""

from dbbp.database.session import Session
from dbbp.errors import ServerError
from dbbp.model.record import Model


def shown_count(session: Session, model: Model) -> int:
    """The number of nodes that the views show, which are those of the labels' kind."""
    return int(session.value("results/read:shown_count")) if model.kinds.main else model.graph.nodes


def with_edges_counted(session: Session, model: Model) -> Model:
    """The model, once its neighbour lists have been written. The caller saves it."""
    session.run("model/tables:analyze_lists")
    return model.with_graph(edges=int(session.value("model/tables:measure_lists")), spectra={})


def check_replaceable(session: Session, model: Model) -> None:
    """Refuse to replace what belongs to another role. Format 1 let a member of the owner own it."""
    if stranger := session.value("model/owner:strangers"):
        raise ServerError(
            f"parts of the model {model.name!r} belong to the role {stranger}. Have that role, or "
            "a superuser, run `dbbp migrate` and then this command"
        )


def create(session: Session) -> None:
    """Make a new model's tables and views."""
    session.run("database/publications:check", allowed=[], altering=False)
    session.run("model/catalog:forget")  # a writer may have queued for a namesake as it was dropped
    session.run("model/tables:create")
    session.run("results/views:create")


def change_key_type(session: Session) -> None:
    """Retype the emptied node table. The views must be made anew, so their grants are copied."""
    grants = session.rows("results/views:grants")
    session.run("results/views:drop")
    session.run("model/tables:change_key_type")
    session.run("results/views:create")
    for grant in grants:
        session.execute(grant.statement)


def drop(session: Session, model: Model) -> None:
    """Remove a model with all that it owns, and switch its triggers off."""
    check_replaceable(session, model)
    session.run("results/views:drop")
    session.run("watch/calls:stop")
    session.run("model/functions")
    session.run("model/tables:drop")
    if model.settings.distributed:
        session.run("citus/tables:drop")
    session.run("model/catalog:forget")
