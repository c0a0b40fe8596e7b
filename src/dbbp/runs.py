"""A run: load a graph or take the stored one, settle the settings, solve, store."""

import time
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime

from dbbp import citus, graph, log, solvers
from dbbp import model as models
from dbbp.coupling import NAMED, Coupling
from dbbp.database.session import Session
from dbbp.errors import InputError, listing
from dbbp.jobs import watching
from dbbp.learning import auto, confidence
from dbbp.model import SCRATCH, Model
from dbbp.settings import LEARNED, SAFE, Choice, Options, choose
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
    if sources and stored and name != SCRATCH and not replace_model:
        raise InputError(
            f"the model {name!r} exists: add --replace to load new sources into it, or leave them "
            "out to solve its stored graph again"
        )
    planned = options.over(stored.options) if stored and not sources else options
    if planned.distributed and planned.method == "bp":
        raise citus.refuse("--method bp")
    custom = None
    if isinstance(coupling, str) and coupling in ("auto", *NAMED):
        options = replace(options, coupling=coupling)
    elif coupling is not None:
        options = replace(options, coupling="custom")
        custom = couplings.read(session, coupling, options.classes)
    if sources is None:
        assert stored is not None
        model = _with_new_options(stored.bind(session), stored, options, custom)
    else:
        model = _load(session, name, sources, options, custom, stored)
    if model.settings.method == "sbp":
        for unused in ("strength", "iterations", "tolerance"):
            if getattr(options, unused) is not None:
                log.notices.warning("--%s has no effect on sbp", unused)
    if options.optimize and not model.options.auto:
        raise InputError("--optimize guides what auto chooses: give it with --coupling auto")
    session = model.bind(session)
    models.install_functions(session, model)
    # Unless asked, a run without sources keeps what auto chose and what was calibrated.
    anew = sources is not None or options.retunes
    guesses = None
    if not model.options.auto:
        if model.tuning:
            log.notices.warning(
                "with a coupling given, auto's other choices no longer hold; they were %s",
                stored and stored.settings.flags,
            )
        model.tuning = None
    elif anew:
        guesses = auto.tune(session, model)
    solvers.settle(session, model)
    alike = stored is not None and _solves_alike(model, stored)
    if model.tuning and not (anew or alike):
        model.tuning = {"choice": model.tuning["choice"]}  # its scores were of other settings
    if not (model.options.auto if model.options.calibrate is None else model.options.calibrate):
        model.calibration = None
    elif anew or not (alike and model.calibration) or options.calibrate:
        confidence.calibrate(session, model, guesses)
    _solve(session, model, started)
    if sources and stored:
        watching.after_replacing(session, model, stored)
    return model


def _solve(session: Session, model: Model, started: float) -> None:
    """Replace the model's result with one from scratch."""
    log.progress.debug("solving")
    outcome = solvers.solve(session, model)
    if not model.last_run:
        session.run("model/tables:analyze_result")
    model.revision += 1
    model.last_update = None
    model.last_run = outcome | {
        "finished_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "seconds": round(time.perf_counter() - started, 3),
    }
    models.save(session, model)


def _load(
    session: Session,
    name: str,
    sources: graph.Sources,
    options: Options,
    custom: Coupling | None,
    replaced: Model | None,
) -> Model:
    staged = graph.stage(session, name, sources, distributed=bool(options.distributed))
    settings = choose(options)
    model = Model(
        name,
        staged.key.type,
        {"edges": staged.edges.record, "labels": staged.labels.record},
        options,
        settings,
        _coupling(settings.coupling, custom, options, staged.classes),
        key_collation=staged.key.collation,
        spelling=session.spelling(),
    )
    if replaced:
        model.sql_version, model.revision = replaced.sql_version, replaced.revision
    graph.build(model.bind(session), model, staged, replaced)
    return model


def _with_new_options(
    session: Session, stored: Model, named: Options, custom: Coupling | None
) -> Model:
    before = stored.settings
    for flag in ("duplicates", "distributed"):
        if getattr(named, flag) not in (None, getattr(before, flag)):
            raise InputError(
                f"--{flag} acts while edges are loaded: give the sources again with it"
            )
    options = named.over(stored.options)
    choice = Choice(**stored.tuning["choice"]) if stored.tuning and not named.retunes else SAFE
    settings = choose(options, choice)
    if settings.coupling in ("custom", LEARNED):
        custom = custom or stored.coupling
    elif named.classes is None:
        options = replace(options, classes=stored.coupling.classes)
    if named.classes is None and custom:
        options = replace(options, classes=None)
    labelled = {row[0]: "the stored labels" for row in session.rows("graph/build:labelled_classes")}
    coupling = _coupling(settings.coupling, custom, options, labelled)
    models.check_size(session, stored.nodes, len(coupling.classes))
    # Updates move the bound and keep ε. So does a run that names nothing on which ε depends.
    same_system = (settings.method, settings.normalize) == (before.method, before.normalize)
    if same_system and not (named.retunes or named.epsilon or named.strength):
        settings = replace(settings, epsilon=before.epsilon)
    return replace(stored, options=options, settings=settings, coupling=coupling)


def _solves_alike(model: Model, stored: Model) -> bool:
    return (model.settings.flags, model.settings.epsilon) == (
        stored.settings.flags,
        stored.settings.epsilon,
    )


def _coupling(
    name: str, custom: Coupling | None, options: Options, labelled: Mapping[str, str]
) -> Coupling:
    """The model's coupling, which must have every class that is labelled or asked for."""
    used = dict.fromkeys(options.classes or (), "--classes")
    used |= {class_name: labelled[class_name] for class_name in sorted(labelled)}
    if custom is None:
        return Coupling.named(name, list(used))
    for class_name, where in used.items():
        if class_name not in custom.classes:
            raise InputError(
                f"{where}: the coupling has no class {class_name!r}, only {listing(custom.classes)}"
            )
    return custom
