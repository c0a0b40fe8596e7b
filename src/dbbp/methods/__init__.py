"""The methods: what ε each can use on a graph, and what it means when one does not converge."""

import psycopg

from dbbp.engines import Engine, Solved
from dbbp.errors import NotConvergedError, counted
from dbbp.methods import bounds, bp, linbp
from dbbp.model import catalog
from dbbp.model.record import Model


def settle(engine: Engine, model: Model) -> Model:
    """The model with an ε that its method can use on its graph. It is saved."""
    if model.settings.method == "sbp":
        bounds.check_range(model)
    else:
        model = (bp if model.settings.method == "bp" else linbp).settle(engine, model)
    return catalog.save(engine.session, model)


def solve(engine: Engine, model: Model) -> Solved:
    """Store the beliefs of a model that is saved, or say why there are none."""
    settings = model.settings
    try:
        solved = engine.solve(model)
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
