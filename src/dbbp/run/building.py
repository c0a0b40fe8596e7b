"""Gives a run its model: from staged rows, or from the stored graph."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from dbbp import log
from dbbp.database.session import Session
from dbbp.database.templates import Names
from dbbp.errors import counted
from dbbp.learning import scoring, targets
from dbbp.model import catalog, functions, room, tables
from dbbp.model.record import Choice, Graph, Model
from dbbp.model.settings import filled
from dbbp.run import coverage
from dbbp.run.plan import Plan, coupling_for
from dbbp.run.reading import Staged
from dbbp.spec.description import Spec
from dbbp.spec.times import Period
from dbbp.updates import alerts

if TYPE_CHECKING:
    from dbbp.engines.memory.preparation import Prepared


class Built(NamedTuple):
    """A model whose graph and labels are in its tables. Its relations are yet to be combined."""

    model: Model
    prepared: "Prepared | None" = None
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
    return Built(model)


def equipped(session: Session, model: Model, plan: Plan) -> Model:
    """The saved model with its SQL functions, and what its labels and priors alone decide."""
    model = model.with_choice(carried=model.spec.is_ranked and room.can_carry(session, model))
    session = model.bind(session)
    model = catalog.save(session, functions.installed(session, model))
    is_continued = plan.stored and (plan.name != catalog.SCRATCH or not plan.loads)
    before = plan.stored.choice.sought if plan.stored and is_continued else None
    model = model.with_choice(sought=targets.sought(session, model, before))
    if plan.starts_anew:
        model = model.with_choice(prior_scale=scoring.prior_scale(session, model))
    return catalog.save(session, alerts.with_rules_of(model, plan.stored))


def build(session: Session, plan: Plan, staged: Staged) -> Built:
    """Make the staged rows the graph of a new model, or of the stored one."""
    model, replaced = _described(session, plan, staged), plan.stored
    session = model.bind(session)
    session = session.using(staged_edges=staged.table, duplicates=model.settings.duplicates)
    session.run("run/build:merge")
    if replaced is None:
        tables.create(session)
    else:
        _keep_cleared(session, model, replaced, staged)
        session.run("model/tables:empty")
        if replaced.settings.distributed:
            session.run("citus/tables:drop")
        if (replaced.key, replaced.kinds.main) != (model.key, model.kinds.main):
            tables.change_key_type(session)
    log.progress.debug("numbering the nodes")
    if not (staged.fetched and model.key.has_one_spelling):
        session.run("run/build:nodes", tables=staged.tables)
    if staged.fetched:
        blocks = staged.fetched.numbered(session, Names.of_model(session.schema, model.name))
    session.run("run/build:labels")
    model = model.with_graph(**session.row("model/tables:sizes")._asdict())
    room.check(session, model.graph.nodes, len(model.classes))
    log.progress.debug("building the neighbour lists")
    if staged.fetched:
        from dbbp.engines.memory import preparation

        prepared = preparation.build(session, model, blocks)
    else:
        prepared = None
        _build_lists(session, model, staged)
    if replaced is None:
        session.run("model/tables:index_graph")
    else:
        session.run("model/owner:hand_over")
    if model.kinds.main:
        session.run("model/tables:index_shown")
    if not model.graph.relations:
        model = tables.with_edges_counted(session, model)
    coverage.check(session, model, staged)
    session.run("sources/stage:drop")
    if staged.timing:
        session.run("sources/history:store")
    return Built(model, prepared)


def _keep_cleared(session: Session, model: Model, replaced: Model, staged: Staged) -> None:
    """Sources that name one class cannot say who was cleared, so that outlasts their reloading."""
    if not (cleared := session.value("learning/folds:cleared")):
        return
    now, then = (m.spec.sources["labels"].table for m in (model, replaced))
    named, said = staged.found["labels"], f"{counted(cleared, 'node')} that updates had cleared"
    obstacles = {
        "these are other labels": model.name == catalog.SCRATCH and (now is None or now != then),
        "the labels name both classes now": len(named) > 1,
        "the ids are of another type": (model.key, model.kinds.main)
        != (replaced.key, replaced.kinds.main),
        "--as-of cannot tell when that was": model.options.as_of is not None,
    }
    if reason := next(filter(obstacles.get, obstacles), None):
        log.notices.warning("forgetting %s, since %s", said, reason)
    else:
        others = [name for name in model.classes if name not in named]
        session.run("run/build:keep_cleared", class_names=others)
        log.notices.info("%s stay so, unless the labels name them", said)


def _build_lists(session: Session, model: Model, staged: Staged) -> None:
    """In the server, fill the adjacency, or in a model of several relations the links."""
    session = session.using(searchable=session.value("run/build:is_searchable"))
    if staged.shards:
        session = session.using(tables=staged.tables, has_weights=staged.has_weights)
        session.run("citus/tables:create", shard_count=staged.shards)
        session.run("citus/build:entries")
        for step in ("links",) if model.graph.relations else ("lists", "adjacency"):
            session.run(f"citus/build:{step}")
        session.run("citus/tables:unstage")
    elif model.graph.relations:
        session.run("model/links:build")
    else:
        session.run(
            "run/build:adjacency", weighted=staged.has_weights or model.settings.duplicates == "sum"
        )


def _described(session: Session, plan: Plan, staged: Staged) -> Model:
    multipliers = {**staged.multipliers, **(plan.options.multipliers or {})}
    options = replace(plan.options, multipliers=multipliers)
    settings, classes = filled(options), (staged.found["labels"], staged.found.get("priors", {}))
    key, stored = staged.key, plan.stored
    return Model(
        plan.name,
        Spec(staged.readings, options),
        Graph(
            *(key.type, key.collation, session.spelling(), staged.kinds.types),
            relations=tuple(staged.relations),
            period=staged.timing.period if staged.timing else Period(),
        ),
        Choice(settings, coupling_for(settings.coupling, plan.matrix, options, *classes)),
        revision=stored.revision if stored else 0,
        sql_version=stored.sql_version if stored else "",
    )
