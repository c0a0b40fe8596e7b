"""Carries out a run: load a graph or take the stored one, settle the settings, solve, store."""

import time
from dataclasses import replace
from datetime import UTC, datetime

from dbbp import engines, graph, log, relations, solvers
from dbbp import model as models
from dbbp.coupling import NAMED, Coupling
from dbbp.database.session import Session
from dbbp.engines import Engine
from dbbp.jobs import watching
from dbbp.learning import auto, scoring
from dbbp.model import Model
from dbbp.plans import Plan, coupling_for
from dbbp.settings import Options, choose
from dbbp.sources import couplings
from dbbp.sources.couplings import CouplingSource


def run(
    session: Session,
    name: str,
    sources: graph.Sources | None,
    options: Options,
    coupling: CouplingSource | None,
    *,
    replace_model: bool,
) -> Model:
    """Solve a model, inside the caller's transaction."""
    started = time.perf_counter()
    models.lock(session, name)
    stored = models.get(session, name) if sources is None else models.find(session, name)
    matrix = None if isinstance(coupling, str) and coupling in ("auto", *NAMED) else coupling
    if coupling is not None:
        options = replace(options, coupling=str(coupling) if matrix is None else "custom")
    plan = Plan.of(name, options, stored, sources is not None, replace_model)
    for flag in plan.unused:
        log.notices.warning("--%s has no effect on sbp", flag)

    custom = None if matrix is None else couplings.read(session, matrix, options.classes)
    model = (
        _load(session, name, sources, plan, custom) if sources else _revise(session, plan, custom)
    )
    model.carried = model.is_ranked and models.can_carry(session, model)
    engine = engines.for_model(session, model)
    models.install_functions(engine.session, model)
    _learn(engine, model, plan)
    _solve(engine, model, started)
    if sources and stored:
        watching.after_replacing(engine.session, model, stored)
    return model


def _load(
    session: Session, name: str, sources: graph.Sources, plan: Plan, custom: Coupling | None
) -> Model:
    options = plan.options
    staged = graph.stage(session, name, sources, options)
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
    graph.build(model.bind(session), model, staged, plan.stored)
    return model


def _revise(session: Session, plan: Plan, custom: Coupling | None) -> Model:
    assert plan.stored is not None
    found = plan.stored.bind(session).rows("graph/build:labelled_classes")
    labelled, scored = (
        {row.class_name: f"the stored {part}" for row in found if row.part == part}
        for part in ("labels", "priors")
    )
    model = plan.revised(custom, labelled, scored)
    models.check_size(session, model.nodes, len(model.coupling.classes))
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
        unscored: dict[str, object] = {"auc_gains": {}} if "auc_gains" in model.tuning else {}
        model.tuning = {"choice": model.tuning["choice"]} | unscored  # they were of other settings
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


def _solve(engine: Engine, model: Model, started: float) -> None:
    """Replace the model's result with one from scratch."""
    log.progress.debug("solving")
    solved = solvers.solve(engine, model)
    engine.session.run("calls:score")
    if not model.last_run:
        engine.session.run("model/tables:analyze_result")
    model.revision += 1
    model.last_update = None
    model.last_run = {
        "iterations": solved.rounds,
        "converged": solved.converged,
        "residual": solved.residual if solved.rounds else None,
        "residuals": [float(f"{entry:.3g}") for entry in solved.history or ()],
        "finished_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "seconds": round(time.perf_counter() - started, 3),
    }
    models.save(engine.session, model)
