"""The choice of ε for LinBP and LinBP*."""

import math

from dbbp import log
from dbbp.engines import Engine
from dbbp.errors import InputError
from dbbp.methods.bounds import Bounds, check_range
from dbbp.model.record import Model
from dbbp.model.settings import Settings


def settle(engine: Engine, model: Model) -> Model:
    """Derive ε from the strength, or check the ε there is against Lemma 8's bound."""
    bounds = Bounds(engine, model, echo=model.settings.method == "linbp")
    epsilon = _epsilon(model.settings, bounds)
    model = model.with_settings(epsilon=epsilon)
    check_range(model)
    if model.settings.iterations is None:
        engine.session.run("engines/calls:set_headroom", headroom=bounds.headroom(epsilon))
    return model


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
