"""Carries out a run: load a graph or take the stored one, settle the settings, solve, store."""

import time
from dataclasses import replace
from datetime import UTC, datetime

from dbbp import engines, functions, graph, loading, log, relations, sizes, solvers
from dbbp import model as models
from dbbp.alerts import rules
from dbbp.coupling import NAMED, Coupling
from dbbp.database.session import Session
from dbbp.engines import Engine, Solved
from dbbp.jobs import queue, watching
from dbbp.learning import auto, scoring
from dbbp.model import Model
from dbbp.phases import Phases
from dbbp.plans import Plan, coupling_for
from dbbp.settings import EngineName, Options, choose
from dbbp.sources import couplings
from dbbp.sources.couplings import CouplingSource


def run(
    session: Session,
    name: str,
    sources: loading.Sources | None,
    options: Options,
    coupling: CouplingSource | None,
    *,
    replace_model: bool,
    engine_name: EngineName,
) -> Model:
    """Solve a model, inside the caller's transaction."""
    started = time.perf_counter()
    models.lock(session, name)
    stored = models.get(session, name) if sources is None else models.find(session, name)
    matrix = None if isinstance(coupling, str) and coupling in ("auto", *NAMED) else coupling
    if coupling is not None:
        options = replace(options, coupling=str(coupling) if matrix is None else "custom")
    plan = Plan.of(name, options, stored, sources is not None, replace_model)
    reader = None
    if sources and stored:
        is_followed = watching.is_followed(session, name)
        plan = _keeping_within(plan, stored, is_followed)
        reader = session.value("watch/calls:other_owner", name=name) if is_followed else None
        queue.clear(stored.bind(session))  # first, so that what the reading misses stays queued
    for flag in plan.unused:
        log.notices.warning("--%s has no effect on sbp", flag)

    custom = None if matrix is None else couplings.read(session, matrix, options.classes)
    timed, staged, prepared = Phases(), None, None
    if sources:
        with timed("reading"):
            classes = custom.classes if custom else plan.options.classes or ()
            staged = loading.stage(
                session, name, sources, plan.options, engine_name, classes, reader
            )
    with timed("preparing"):
        if stored and plan.starts_anew:
            rules.before_run(stored.bind(session), stored)
        if staged:
            model = _new_model(session, name, staged, plan, custom)
            prepared = graph.build(model.bind(session), model, staged, plan.stored)
        else:
            model = _revise(session, plan, custom)
        model.carried = model.is_ranked and sizes.can_carry(session, model)
        engine = engines.for_model(session, model, engine_name, prepared)
        functions.install(engine.session, model)
    with timed("choosing"):
        _learn(engine, model, plan)
    with timed("solving"):
        solved = solvers.solve(engine, model)
    with timed("scoring"):
        engine.score(model)
        if not model.last_run:
            engine.session.run("model/tables:analyze_result")
    seconds = round(time.perf_counter() - started, 3)
    _record(
        engine.session, model, solved, seconds=seconds, phases=timed.seconds, engine=engine_name
    )
    if stored:
        rules.after_run(engine.session, model, stored, renumbered=plan.starts_anew)
    if sources and stored:
        watching.after_replacing(engine.session, model, stored)
    return model


def _keeping_within(plan: Plan, stored: Model, is_followed: bool) -> Plan:
    """`watch` sets --within too, so the command that made a followed model may not name it."""
    within = stored.settings.within
    if plan.named.within is not None or not within:
        return plan
    if is_followed and plan.options.can_be_within:
        log.notices.info("keeping --within %g; --within 0 makes updates exact", within)
        return replace(plan, named=replace(plan.named, within=within))
    log.notices.warning("--within %g no longer holds, and updates are exact", within)
    return plan


def _new_model(
    session: Session, name: str, staged: loading.Staged, plan: Plan, custom: Coupling | None
) -> Model:
    options = plan.options
    options = replace(options, multipliers=staged.multipliers | (options.multipliers or {}))
    settings, classes = choose(options), (staged.found["labels"], staged.found.get("priors", {}))
    model = Model(
        name,
        staged.key.type,
        staged.records,
        options,
        settings,
        coupling_for(settings.coupling, custom, options, *classes),
        key_collation=staged.key.collation,
        spelling=session.spelling(),
        relations=staged.relations,
        kind_types=dict(staged.kinds.types),
    )
    if plan.stored:
        model.sql_version, model.revision = plan.stored.sql_version, plan.stored.revision
    return model


def _revise(session: Session, plan: Plan, custom: Coupling | None) -> Model:
    assert plan.stored is not None
    found = plan.stored.bind(session).rows("graph/build:labelled_classes")
    labelled, scored = (
        {row.class_name: f"the stored {part}" for row in found if row.part == part}
        for part in ("labels", "priors")
    )
    model = plan.revised(custom, labelled, scored)
    sizes.check(session, model.nodes, len(model.coupling.classes))
    relations.combine(model.bind(session), model, relations.wanted_multipliers(model))
    return model


def _learn(engine: Engine, model: Model, plan: Plan) -> None:
    """Settle the settings, and keep or renew what held-out labels say of them."""
    models.save(engine.session, model)
    model.sought = scoring.sought_class(engine, model)
    if plan.starts_anew:
        scoring.scale_priors(engine, model)
    held_out = auto.tune(engine, model) if plan.tunes else None
    solvers.settle(engine, model)
    if model.tuning and not model.options.auto:
        log.notices.warning(
            "with a coupling given, auto's other choices no longer hold; they were %s",
            plan.stored and plan.stored.flags,
        )
        model.tuning = None
    elif model.tuning and not (plan.tunes or plan.keeps_validation(model)):
        model.tuning = auto.without_scores(model.tuning)  # they were of other settings
    if plan.fits(model):
        scoring.give_readout(engine, model, held_out)
        models.save(engine.session, model)
        _note_few_labels(model)


def _note_few_labels(model: Model) -> None:
    is_fitted = bool(model.readout and model.readout["validation"])
    if model.sought:
        if model.is_calibrated and not is_fitted:
            log.notices.warning(
                "there are too few labels to learn from, so the ranking is a default and no "
                "further node is called %s: it takes %d",
                model.sought,
                scoring.FEWEST_OF_ONE_CLASS,
            )
        log.notices.info(
            "all labels are %s: nodes are ranked by their likeness to those, with no probability",
            model.sought,
        )
    elif model.is_calibrated and not is_fitted:
        is_default = (
            model.tuning and "held_out" not in model.tuning and model.labels < auto.FEWEST_LABELS
        )
        log.notices.warning(
            "there are too few labels to learn from, so %sconfidence is empty: it takes %d "
            "labels, of two classes or more, that other labels reach",
            "the settings are a default and " if is_default else "",
            scoring.FEWEST_LABELS,
        )


def _record(session: Session, model: Model, solved: Solved, **more: object) -> None:
    model.revision += 1
    model.last_update = None
    model.last_run = {
        "iterations": solved.rounds,
        "converged": solved.converged,
        "residual": solved.residual if solved.rounds else None,
        "residuals": [float(f"{entry:.3g}") for entry in solved.history or ()],
        "finished_at": datetime.now(UTC).isoformat(timespec="seconds"),
    } | more
    models.save(session, model)
