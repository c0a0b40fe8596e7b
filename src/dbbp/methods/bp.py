"""Standard loopy belief propagation (Eq. 1 and 3). Appendix G says when it surely converges."""

import math

import numpy as np

from dbbp import limits
from dbbp.engines import Engine
from dbbp.errors import InputError
from dbbp.methods.bounds import Bounds, check_range
from dbbp.model.record import Model
from dbbp.spec.coupling import Matrix


def settle(engine: Engine, model: Model) -> Model:
    """Take ε as a share of LinBP's bound, and check that each edge's coupling is a probability."""
    settings, classes = model.settings, len(model.classes)
    if 2 * model.graph.edges * classes > limits.MOST_BELIEFS:
        raise InputError(
            f"bp keeps a message for each edge, direction and class, {limits.MOST_BELIEFS:,} at "
            "most. Use linbp for a graph of this size"
        )
    if (epsilon := settings.epsilon) is None:
        bound = Bounds(engine, model, echo=True).exact()
        epsilon = (settings.strength or 0) * (bound if math.isfinite(bound) else 1.0)
        model = model.with_settings(epsilon=epsilon)
    check_range(model)
    weights = engine.session.row("engines/calls:weight_range", normalized=settings.normalize)
    lowest = -classes * min(
        float((model.choice.coupling.matrix * (one or 0)).min()) for one in weights
    )
    if epsilon * lowest > 1 + 1e-12:
        raise InputError(
            f"with ε = {epsilon:g}, bp's coupling 1/k + w ε Ĥo has a negative entry: give an "
            f"--epsilon of {1 / lowest:.6g} at most"
        )
    return model


def sufficient_bound(engine: Engine, model: Model) -> float | None:
    """Eq. 34: the ε up to which c(H) ρ(A_edge) < 1. None unless every edge has the same H."""
    weights = engine.session.row("engines/calls:weight_range", normalized=model.settings.normalize)
    if model.settings.normalize or tuple(weights) != (1, 1) or model.format < 2:
        return None
    from scipy.optimize import brentq

    coupling, radius = model.choice.coupling.matrix, Bounds(engine, model, echo=False).edge_radius()

    def excess(epsilon: float) -> float:
        return _strength(1 / len(coupling) + epsilon * coupling) * radius - 1

    # At the last of these, an entry of H is nearly 0.
    tried = np.linspace(0, (1 - 1e-12) / (-len(coupling) * coupling.min()), 33)
    beyond = next((place for place, epsilon in enumerate(tried) if excess(epsilon) >= 0), None)
    if beyond is None:
        return float(tried[-1])
    return float(brentq(excess, tried[beyond - 1], tried[beyond], xtol=1e-300, rtol=1e-12))


def _strength(potential: Matrix) -> float:
    """c(H), from the largest cross-ratio H(c1, d1) H(c2, d2) / (H(c2, d1) H(c1, d2)).

    That is Mooij and Kappen's definition. The paper prints H(c1, d2) above and H(c2, d2) below.
    """
    logs = np.log(potential)
    return math.tanh(max(float(np.ptp(row - logs, axis=1).max()) for row in logs) / 4)
