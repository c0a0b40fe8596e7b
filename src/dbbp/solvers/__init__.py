"""The methods. Each takes a model whose graph is stored, and writes its beliefs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import psycopg

from dbbp import model as models
from dbbp.database.session import Session
from dbbp.errors import NotConvergedError, counted
from dbbp.model import Model
from dbbp.solvers import bounds, bp, linbp


@dataclass(frozen=True)
class Solver:
    """A method: what settles and checks its ε, and the query that solves."""

    settle: Callable[[Session, Model], None]
    query: str
    """Gives one row: rounds, residual and converged."""


SOLVERS = {
    "linbp": Solver(linbp.settle, "linbp/calls:solve"),
    "linbp-star": Solver(linbp.settle, "linbp/calls:solve"),
    "sbp": Solver(lambda _, model: bounds.check_range(model), "sbp/calls:solve"),
    "bp": Solver(bp.settle, "bp/calls:solve"),
}


def settle(session: Session, model: Model) -> None:
    """Give the model an ε that its method can use on its graph, and save it."""
    SOLVERS[model.settings.method].settle(session, model)
    models.save(session, model)


def solve(session: Session, model: Model) -> dict[str, object]:
    """Write the beliefs. Gives the rounds or levels, and how near the fixed point they ended."""
    with within_float8(model):
        solved = session.row(SOLVERS[model.settings.method].query)
    if model.settings.iterations is None and not solved.converged:
        raise not_converged(model, solved.rounds, solved.residual)
    residual = solved.residual if solved.rounds else None
    history = [float(f"{entry:.3g}") for entry in getattr(solved, "history", None) or ()]
    return {
        "iterations": solved.rounds,
        "converged": solved.converged,
        "residual": residual,
        "residuals": history,
    }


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
