"""The settings that auto tries, and their LinBP* beliefs at held-out nodes.

All of them come from one walk over the graph for each of the two normalisations:
1 / (1 − s x) is (1 + 2 Σ rᵗ Tₜ(x)) / √(1 − s²), with r = s / (1 + √(1 − s²)) and Chebyshev's Tₜ.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from dbbp.coupling import Coupling, Matrix
from dbbp.engines import Engine
from dbbp.learning.folds import Fold
from dbbp.learning.guesses import Guesses
from dbbp.settings import SAFE, Choice, Options

STRENGTHS = (SAFE.strength, 0.2, 0.5, 0.7, 0.97)
_STEPS = 16
"""Leaves out a fiftieth of the series at the largest strength."""
_AS_SBP = 0.01
"""A strength at which LinBP* ranks classes as SBP does (Theorem 19)."""


@dataclass(frozen=True)
class Grid:
    """The choices that the user left open. The first of each is the safe one."""

    options: Options
    radii: Mapping[bool, float]
    """ρ(A), for each value of normalize to try."""

    def guesses(
        self, engine: Engine, fold: Fold, couplings: Mapping[str, Coupling]
    ) -> Iterator[tuple[Choice, Guesses]]:
        """Judge every candidate on one fold."""
        for normalize, radius in self.radii.items():
            walked = engine.walk(normalize, radius, _STEPS, fold.ids)
            terms = walked.terms
            balances = either(self.options.balance)
            for (name, coupling), balance in product(couplings.items(), balances):
                centred = terms - balance * terms.sum(axis=2, keepdims=True) * walked.mean
                components = centred @ coupling.basis
                for strength, acting in self._strengths(radius * coupling.radius):
                    shares = acting * coupling.eigenvalues / coupling.radius
                    beliefs = np.einsum("tnj,tj->nj", components, _series(shares))
                    choice = Choice(SAFE.method, name, strength, normalize, balance)
                    yield choice, Guesses.of(fold.truth, beliefs @ coupling.basis.T)

    def _strengths(self, radius: float) -> list[tuple[float, float]]:
        """Each strength to record, with the one at which LinBP* stands in for the method."""
        options, strongest = self.options, max(STRENGTHS)
        if options.method == "sbp":
            return [(SAFE.strength, _AS_SBP)]
        if options.epsilon is not None:
            acting = options.epsilon * radius
            usable = acting < 1 or options.iterations is not None
            return [(SAFE.strength, min(acting, strongest))] if usable else []
        if options.strength is not None:
            return [(SAFE.strength, min(options.strength, strongest))]
        return [(strength, strength) for strength in STRENGTHS]


def either(given: bool | None) -> list[bool]:
    """The values to try for a switch."""
    return [True, False] if given is None else [bool(given)]


def _series(shares: Matrix) -> Matrix:
    root = np.sqrt(1 - shares**2)
    coefficients: Matrix = 2 * (shares / (1 + root)) ** np.arange(_STEPS + 1)[:, None] / root
    coefficients[0] /= 2
    return coefficients
