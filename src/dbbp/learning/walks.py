"""LinBP*'s beliefs and signals at any strength, from one walk over the graph."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from dbbp.engines.interface import Engine, Walk
from dbbp.learning.folds import Fold
from dbbp.model.record import Model
from dbbp.readout.signals import Signals
from dbbp.spec.coupling import Coupling, Matrix

STEPS, FEWER_STEPS = 16, 7
"""Of a walk, on a small graph and on a large one."""
STRONGEST_WALK, STRONGEST_SHORT_WALK = 0.97, 0.9
"""The strengths up to which those give the beliefs well enough to learn from."""
_EIGENVALUES = np.cos(np.linspace(0, np.pi, 201))
_TYPICAL = np.sqrt(np.maximum(0.3 - _EIGENVALUES**2, 0)) + 0.01 + 30 * (np.abs(_EIGENVALUES) == 1)
"""How A's spectrum usually lies: a bulk near 0, the eigenvalue 1, and a few others anywhere. It is
symmetric, so that homophily and heterophily tie where they are the same thing."""


def without_each(
    engine: Engine, model: Model, radius: float, folds: Sequence[Fold]
) -> dict[int, Walk]:
    """By a fold's number: the other folds' labels, walked to its nodes."""
    return engine.walk(model, radius, reach(model)[0], {fold.number: fold.ids for fold in folds})


def signals_from(
    own: Signals, walk: Walk, coupling: Coupling, strength: float, balance: bool, normalize: bool
) -> Signals:
    """The nodes of `own` with LinBP*'s signals, for a model that carries them."""
    classes = len(coupling.classes)
    ahead = _series(np.array([strength]), len(walk.terms))[:, 0]
    priors = walk.terms[:, :, classes + 1 :]
    spread = np.zeros_like(own.prior)
    if priors.size:
        spread = _through(priors, coupling, strength) - priors[0]
    return replace(
        own,
        belief=beliefs_from(walk, coupling, strength, balance),
        taken=np.broadcast_to(walk.mean if balance else 1 / classes, own.belief.shape),
        mass=np.maximum(ahead @ walk.masses, 0),
        whole=np.maximum(ahead @ walk.terms[:, :, classes], 1e-9),
        spread=spread,
        volume=walk.volumes if normalize else np.ones(len(own.volume)),
    )


def beliefs_from(walk: Walk, coupling: Coupling, strength: float, balance: bool) -> Matrix:
    """LinBP*'s beliefs at the walk's nodes, with no further pass over the graph."""
    terms = walk.terms[:, :, : len(coupling.classes)]
    centred = terms - balance * terms.sum(axis=2, keepdims=True) * walk.mean
    return _through(centred, coupling, strength)


def _through(terms: Matrix, coupling: Coupling, strength: float) -> Matrix:
    shares = strength * coupling.eigenvalues / coupling.radius
    components = np.einsum("tnj,tj->nj", terms @ coupling.basis, _series(shares, len(terms)))
    vectors: Matrix = components @ coupling.basis.T
    return vectors


def _series(shares: Matrix, count: int) -> Matrix:
    return np.column_stack([_weights(float(share), count) for share in shares])


@lru_cache(maxsize=256)
def _weights(share: float, count: int) -> Matrix:
    """Those of so many Chebyshev polynomials whose sum is nearest 1 / (1 − share × x).

    Fitted where the eigenvalues usually are, a few terms do better than many of the exact series.
    """
    roots = np.sqrt(_TYPICAL)
    terms = chebvander(_EIGENVALUES, count - 1) * (roots * (1 - share * _EIGENVALUES))[:, None]
    fitted: Matrix = np.linalg.lstsq(terms, roots, None)[0]
    return fitted


def reach(model: Model) -> tuple[int, float]:
    """The length of this model's walks, and the greatest strength that they serve."""
    return (FEWER_STEPS, STRONGEST_SHORT_WALK) if model.is_large else (STEPS, STRONGEST_WALK)
