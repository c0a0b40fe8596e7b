"""A run, from what was asked to the stored result. Each step returns what the next one takes."""

from dataclasses import replace
from datetime import UTC, datetime

from dbbp import engines, methods
from dbbp.database.session import Session
from dbbp.engines.interface import Solved
from dbbp.learning import base_rates
from dbbp.model import catalog
from dbbp.model.record import LastRun, Model
from dbbp.run import building, choosing, reading, replacing
from dbbp.run.phases import Phases
from dbbp.run.plan import planned
from dbbp.spec.options import EngineName
from dbbp.spec.request import Request
from dbbp.updates import alerts


def run(session: Session, name: str, request: Request) -> Model:
    """Solve a model, inside the caller's transaction."""
    timed = Phases()
    plan = planned(session, name, request)
    if request.sources:
        plan = replacing.before(session, plan)
        with timed("reading"):
            staged = reading.read(session, plan, request.sources)
    with timed("preparing"):
        listed = alerts.before_run(session, plan.stored if plan.starts_anew else None)
        built = (
            building.build(session, plan, staged)
            if request.sources
            else building.revise(session, plan)
        )
        model = building.equipped(session, built.model, plan)
        engine = engines.for_model(session, model, request.engine, built.prepared)
    with timed("choosing"):
        model = choosing.choose(engine, model, plan)
    with timed("solving"):
        solved = methods.solve(engine, model)
    with timed("scoring"):
        model = base_rates.settled(engine.session, model)
        engine.score(model)
        if plan.loads:
            engine.session.run("model/tables:analyze_result")
    model = _stored(engine.session, model, solved, timed, request.engine)
    alerts.after_run(engine.session, model, renumbered=listed)
    if plan.stored and plan.loads:
        replacing.after(engine.session, model, plan.stored)
    return model


def _stored(
    session: Session, model: Model, solved: Solved, timed: Phases, engine: EngineName
) -> Model:
    last_run = LastRun(
        iterations=solved.rounds,
        converged=solved.converged,
        residual=solved.residual if solved.rounds else None,
        residuals=[float(f"{entry:.3g}") for entry in solved.history or ()],
        finished_at=datetime.now(UTC).isoformat(timespec="seconds"),
        seconds=timed.total,
        phases=timed.seconds,
        engine=engine,
    )
    model = replace(model, last_run=last_run, last_update=None, revision=model.revision + 1)
    return catalog.save(session, model)
