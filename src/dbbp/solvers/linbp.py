"""LinBP and LinBP* (Algorithm 1), and the choice of ε."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import psycopg

from dbbp import log
from dbbp import model as models
from dbbp.database.session import Session
from dbbp.errors import InputError, NotConvergedError, counted
from dbbp.model import Model
from dbbp.settings import Settings
from dbbp.solvers.bounds import Bounds, check_range
from dbbp.solvers.outcome import Outcome


def solve(session: Session, model: Model) -> Outcome:
    """Settle ε, then write the beliefs."""
    settle_epsilon(session, model)
    check_range(model)
    models.save(session, model)
    with within_float8(model):
        solved = session.row("linbp/calls:solve")
    if model.settings.iterations is None and not solved.converged:
        raise not_converged(model, solved.rounds, solved.residual)
    return Outcome(solved.rounds, solved.converged, solved.residual if solved.rounds else None)


def not_converged(model: Model, rounds: int, residual: float) -> NotConvergedError:
    """The error for a solver that gave up."""
    settings = model.settings
    return NotConvergedError(
        f"{settings.method} did not converge: after {counted(rounds, 'round')} the residual is "
        f"{residual:.2g}, above the tolerance {settings.tolerance:g}. Nothing was stored. "
        "Lower --strength, or raise --tolerance or --max-iterations"
    )


@contextmanager
def within_float8(model: Model) -> Iterator[None]:
    """Explain the overflow of fixed rounds that diverge."""
    try:
        yield
    except psycopg.errors.NumericValueOutOfRange:
        raise NotConvergedError(
            f"the beliefs left the range of float8 at ε = {model.settings.epsilon:g}; nothing was "
            "stored. Take fewer --iterations, or an ε inside the convergence bound"
        ) from None


def settle_epsilon(session: Session, model: Model) -> None:
    """Derive ε from the strength, or check the ε there is against Lemma 8's bound."""
    bounds = Bounds(session, model, echo=model.settings.method == "linbp")
    epsilon = _epsilon(model.settings, bounds)
    model.settings = replace(model.settings, epsilon=epsilon)
    if model.settings.iterations is None:
        session.run("linbp/calls:set_headroom", headroom=bounds.headroom(epsilon))


def _epsilon(settings: Settings, bounds: Bounds) -> float:
    must_converge = settings.iterations is None
    if settings.epsilon is not None:
        if not must_converge or bounds.allow(settings.epsilon):
            return settings.epsilon
        if settings.strength is None:
            raise InputError(
                f"ε = {settings.epsilon:g} is at or past the convergence bound of "
                f"{settings.method} on this graph, {bounds.exact():.6g}: give a smaller "
                "--epsilon, or a --strength below 1"
            )
    assert settings.strength is not None
    exact = bounds.exact()
    if must_converge and settings.strength >= 1:
        raise InputError(
            f"--strength {settings.strength:g} puts ε at or past the convergence bound of "
            f"{settings.method} on this graph, {exact:.6g}: give a strength below 1"
        )
    epsilon = settings.strength * (exact if math.isfinite(exact) else 1.0)
    if settings.epsilon is not None:
        log.notices.warning(
            "the graph's convergence bound fell to %.6g, so ε was derived again from the "
            "strength: %.6g in place of %.6g",
            *(exact, epsilon, settings.epsilon),
        )
    return epsilon
