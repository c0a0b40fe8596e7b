"""The methods: what ε each can use on a graph, and what it means when one does not converge."""

from collections.abc import Callable

import psycopg

from dbbp import model as models
from dbbp.engines import Engine, Solved
from dbbp.errors import NotConvergedError, counted
from dbbp.model import Model
from dbbp.solvers import bounds, bp, linbp

_SETTLERS: dict[str, Callable[[Engine, Model], None]] = {
    "linbp": linbp.settle,
    "linbp-star": linbp.settle,
    "sbp": lambda _, model: bounds.check_range(model),
    "bp": bp.settle,
}


def settle(engine: Engine, model: Model) -> None:
    """Give the model an ε that its method can use on its graph, and save it."""
    _SETTLERS[model.settings.method](engine, model)
    models.save(engine.session, model)


def solve(
    engine: Engine, model: Model, *, warm: bool = False, update_id: int | None = None
) -> Solved:
    """Store the beliefs of a model that is saved, or say why there are none."""
    settings = model.settings
    try:
        solved = engine.solve(model, warm=warm, update_id=update_id)
    except (psycopg.errors.NumericValueOutOfRange, OverflowError):  # fixed rounds that diverge
        raise NotConvergedError(
            f"the beliefs left the range of float8 at ε = {settings.epsilon:g}; nothing was "
            "stored. Take fewer --iterations, or an ε inside the convergence bound"
        ) from None
    if settings.iterations is None and not solved.converged:
        raise NotConvergedError(
            f"{settings.method} did not converge: after {counted(solved.rounds, 'round')} the "
            f"residual is {solved.residual:.2g}, above the tolerance {settings.tolerance:g}. "
            "Nothing was stored. Lower --strength, or raise --tolerance or --max-iterations"
        )
    return solved
