"""Standard loopy belief propagation (Eq. 1 and 3). No bound says when it converges."""

import math
from dataclasses import replace

from dbbp import limits
from dbbp.engines import Engine
from dbbp.errors import InputError
from dbbp.model import Model
from dbbp.solvers.bounds import Bounds, check_range


def settle(engine: Engine, model: Model) -> None:
    """Take ε as a share of LinBP's bound, and check that each edge's coupling is a probability."""
    settings, classes = model.settings, len(model.coupling.classes)
    if 2 * model.edges * classes > limits.MOST_BELIEFS:
        raise InputError(
            f"bp keeps a message for each edge, direction and class, {limits.MOST_BELIEFS:,} at "
            "most. Use linbp for a graph of this size"
        )
    if (epsilon := settings.epsilon) is None:
        bound = Bounds(engine, model, echo=True).exact()
        epsilon = (settings.strength or 0) * (bound if math.isfinite(bound) else 1.0)
        model.settings = replace(settings, epsilon=epsilon)
    check_range(model)
    weights = engine.session.row("calls:weight_range", normalized=settings.normalize)
    lowest = -classes * min(float((model.coupling.matrix * (one or 0)).min()) for one in weights)
    if epsilon * lowest > 1 + 1e-12:
        raise InputError(
            f"with ε = {epsilon:g}, bp's coupling 1/k + w ε Ĥo has a negative entry: give an "
            f"--epsilon of {1 / lowest:.6g} at most"
        )
