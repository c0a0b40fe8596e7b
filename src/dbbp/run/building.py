"""Gives a run its model: from staged rows, or from the stored graph."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from dbbp import log
from dbbp.database.session import Session
from dbbp.database.templates import Names
from dbbp.learning import scoring
from dbbp.model import catalog, functions, relations, room, tables
from dbbp.model.record import Choice, Graph, Model
from dbbp.model.settings import filled
from dbbp.run import coverage
from dbbp.run.plan import Plan, coupling_for
from dbbp.run.reading import Staged
from dbbp.spec.description import Spec
from dbbp.updates import alerts

if TYPE_CHECKING:
    from dbbp.engines.memory.adjacency import Adjacency


class Built(NamedTuple):
    """A model whose graph and labels are in its tables."""

    model: Model
    adjacency: "Adjacency | None" = None
    """The graph, if it was made in the client."""


def revise(session: Session, plan: Plan) -> Built:
    """The stored graph, under this run's options."""
    assert plan.stored is not None
    found = plan.stored.bind(session).rows("run/build:labelled_classes")
    labelled, scored = (
        {row.class_name: f"the stored {part}" for row in found if row.part == part}
        for part in ("labels", "priors")
    )
    model = plan.revised(labelled, scored)
    room.check(session, model.graph.nodes, len(model.classes))
    return Built(
        relations.combined(model.bind(session), model, relations.wanted_multipliers(model))
    )


def equipped(session: Session, model: Model, plan: Plan) -> Model:
    """The saved model with its SQL functions, and what its labels and priors alone decide."""
    model = model.with_choice(carried=model.spec.is_ranked and room.can_carry(session, model))
    session = model.bind(session)
    model = catalog.save(session, functions.installed(session, model))
    model = model.with_choice(sought=scoring.sought_class(session, model))
    if plan.starts_anew:
        model = model.with_choice(prior_scale=scoring.prior_scale(session, model))
    return catalog.save(session, alerts.with_rules_of(model, plan.stored))


def build(session: Session, plan: Plan, staged: Staged) -> Built:
    """Make the staged rows the graph of a new model, or of the stored one."""
    model, replaced = _described(session, plan, staged), plan.stored
    session = model.bind(session)
    duplicates, has_weights = model.settings.duplicates, staged.parts["edges"].has_number
    session = session.using(staged_edges=staged.table, duplicates=duplicates)
    if replaced is None:
        tables.create(session)
    else:
        session.run("model/tables:empty")
        if replaced.settings.distributed:
            session.run("citus/tables:drop")
        if (replaced.key, replaced.kinds.main) != (model.key, model.kinds.main):
            tables.change_key_type(session)
    log.progress.debug("numbering the nodes")
    session.run("run/build:merge")
    own, prepared = Names.of_model(session.schema, model.name), None
    if staged.fetched:
        from dbbp.engines.memory import preparation

        preparation.number(session, own, staged.fetched)
    else:
        session.run("run/build:nodes")
    session.run("run/build:labels")
    nodes, searchable = session.row("run/build:node_count")
    session = session.using(searchable=searchable)
    room.check(session, nodes, len(model.classes))
    log.progress.debug("building the neighbour lists")
    if staged.fetched:
        prepared = preparation.build(session, own, staged.fetched, nodes, duplicates == "sum")
    elif staged.shards:
        session.run("citus/tables:create", shard_count=staged.shards)
        session.run("citus/build", has_weights=has_weights)
        session.run("citus/tables:unstage")
    elif model.graph.relations:
        session.run("model/links:build")
        model = relations.combined(session, model, relations.wanted_multipliers(model))
    else:
        session.run("run/build:adjacency", weighted=has_weights or duplicates == "sum")
    if replaced is None:
        session.run("model/tables:index_graph")
    else:
        session.run("model/owner:hand_over")
    if model.kinds.main:
        session.run("model/tables:index_shown")
    session.run("model/tables:analyze_graph")
    model = model.with_graph(**session.row("model/tables:sizes")._asdict())
    coverage.check(session, model, staged)
    session.run("sources/stage:drop")
    return Built(model, prepared)


def _described(session: Session, plan: Plan, staged: Staged) -> Model:
    multipliers = {**staged.multipliers, **(plan.options.multipliers or {})}
    options = replace(plan.options, multipliers=multipliers)
    settings, classes = filled(options), (staged.found["labels"], staged.found.get("priors", {}))
    key, stored = staged.key, plan.stored
    return Model(
        plan.name,
        Spec(staged.readings, options),
        Graph(
            key.type, key.collation, session.spelling(), staged.kinds.types, tuple(staged.relations)
        ),
        Choice(settings, coupling_for(settings.coupling, plan.matrix, options, *classes)),
        revision=stored.revision if stored else 0,
        sql_version=stored.sql_version if stored else "",
    )
