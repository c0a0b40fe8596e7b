"""Finds the least of a smooth function, for the small fits that auto makes."""

from collections.abc import Callable
from functools import cache
from typing import Any

from dbbp.spec.coupling import Matrix

Loss = Callable[[Matrix], tuple[float, Matrix]]
"""From a point to the value and the gradient there."""


def least(loss: Loss, start: Matrix, **options: float) -> tuple[float, Matrix]:
    """The value and the point at which L-BFGS ends, with SciPy's options for it."""
    from scipy.optimize import minimize  # SciPy takes a while to import

    with _threads().limit(limits=1):  # on matrices this small, more take several times as long
        best = minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    return best.fun, best.x


@cache
def _threads() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
