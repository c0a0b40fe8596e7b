"""The chance that a top class is right, by logistic regression on held-out labels.

The view computes it from the weights found here; see sql/results/confidence.sql.
"""

from dataclasses import replace

import numpy as np

from dbbp import log, solvers
from dbbp.coupling import Matrix
from dbbp.engines import Engine
from dbbp.learning import folds
from dbbp.learning.guesses import Guesses
from dbbp.model import Model

FEWEST_LABELS = 50
_NEWTON_STEPS = 25


def calibrate(engine: Engine, model: Model, guesses: Guesses | None) -> None:
    """Set the model's calibration, from these guesses or else from folds solved for it."""
    if guesses is None and model.labels >= FEWEST_LABELS:
        parts = folds.each(engine, model, lambda fold: _solve(engine, model, fold))
        guesses = Guesses.joined(parts) if parts else None
    usable = np.isfinite(guesses.size).sum() if guesses else 0
    if guesses and usable >= FEWEST_LABELS and len(set(guesses.truth.tolist())) > 1:
        model.calibration = fit(guesses, len(model.coupling.classes))
    else:
        model.calibration = None
        log.notices.warning(
            "confidence is empty: it takes %d labels, of two classes or more, that other labels "
            "reach",
            FEWEST_LABELS,
        )


def fit(guesses: Guesses, classes: int) -> list[float]:
    """The range of sizes seen, the weights of size, lead and their product, and of each class."""
    usable = np.isfinite(guesses.size)
    size, lead, right = guesses.size[usable], guesses.lead[usable], guesses.credit[usable]
    low, high = np.quantile(size, [0.005, 0.995]).tolist()
    high = max(high, low + 1e-6)
    size = (np.clip(size, low, high) - low) / (high - low)
    shared = np.column_stack([size, lead, size * lead, np.ones(len(size))])
    features = np.hstack([shared, np.eye(classes)[guesses.guess[usable]]])
    # A class with few guesses stays near the others, and a perfect record short of certainty.
    weights = _regress(features, right, np.array([0.1] * 4 + [2.0] * classes))
    return [low, high, *weights[:3].tolist(), *(weights[3] + weights[4:]).tolist()]


def _regress(features: Matrix, outcomes: Matrix, penalties: Matrix) -> Matrix:
    weights = np.zeros(len(penalties))
    for _ in range(_NEWTON_STEPS):
        chances = (1 + np.tanh(features @ weights / 2)) / 2
        gradient = features.T @ (chances - outcomes) + penalties * weights
        hessian = features.T * (chances * (1 - chances)) @ features + np.diag(penalties)
        weights -= np.linalg.solve(hessian, gradient)
    return weights


def _solve(engine: Engine, model: Model, fold: folds.Fold) -> Guesses:
    trial = replace(model)
    folds.relearn(engine, trial)
    solvers.settle(engine, trial)
    return folds.solve_roughly(engine, trial, fold)
