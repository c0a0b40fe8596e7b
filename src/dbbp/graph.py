"""Makes staged rows a model's graph and labels."""

from typing import TYPE_CHECKING

from dbbp import coverage, log, relations, sizes
from dbbp import model as models
from dbbp.database.session import Session
from dbbp.database.templates import Names
from dbbp.loading import Staged
from dbbp.model import Model

if TYPE_CHECKING:
    from dbbp.engines.memory.graph import Graph


def build(session: Session, model: Model, staged: Staged, replaced: Model | None) -> "Graph | None":
    """Make the staged rows the model's graph. Gives that too, if it was made in the client."""
    duplicates, has_weights = model.settings.duplicates, staged.parts["edges"].has_number
    session = session.using(staged_edges=staged.table, duplicates=duplicates)
    if replaced is None:
        models.create(session)
    else:
        session.run("model/tables:empty")
        if replaced.settings.distributed:
            session.run("citus/tables:drop")
        if (replaced.key, replaced.kinds.main) != (model.key, model.kinds.main):
            models.change_key_type(session)
    log.progress.debug("numbering the nodes")
    session.run("graph/build:merge")
    own, prepared = Names.of_model(session.schema, model.name), None
    if staged.fetched:
        from dbbp.engines.memory import preparation

        preparation.number(session, own, staged.fetched)
    else:
        session.run("graph/build:nodes")
    session.run("graph/build:labels")
    nodes, searchable = session.row("graph/build:node_count")
    session = session.using(searchable=searchable)
    sizes.check(session, nodes, len(model.coupling.classes))
    log.progress.debug("building the neighbour lists")
    if staged.fetched:
        prepared = preparation.build(session, own, staged.fetched, nodes, duplicates == "sum")
    elif staged.shards:
        session.run("citus/tables:create", shard_count=staged.shards)
        session.run("citus/build", has_weights=has_weights)
        session.run("citus/tables:unstage")
    elif model.relations:
        session.run("graph/links:build")
        relations.combine(session, model, relations.wanted_multipliers(model))
    else:
        session.run("graph/build:adjacency", weighted=has_weights or duplicates == "sum")
    if replaced is None:
        session.run("model/tables:index_graph")
    else:
        session.run("model/owner:hand_over")
    if model.kinds.main:
        session.run("model/tables:index_shown")
    session.run("model/tables:analyze_graph")
    model.nodes, model.edges, model.labels, model.priors = session.row("graph/build:sizes")
    coverage.check(session, model, staged)
    session.run("graph/stage:drop")
    return prepared
