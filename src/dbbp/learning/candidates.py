"""The settings that auto tries, and their LinBP* beliefs at held-out nodes.

All of them come from one walk over the graph.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

from dbbp.engines.interface import Walk
from dbbp.learning.folds import Fold
from dbbp.learning.predictions import Predictions
from dbbp.learning.walks import STRONGEST_WALK, beliefs_from
from dbbp.model.settings import SAFE, Candidate
from dbbp.spec.coupling import Coupling
from dbbp.spec.options import Options

STRENGTHS = (SAFE.strength, 0.2, 0.5, 0.7, STRONGEST_WALK)
_AS_SBP = 0.01
"""A strength at which LinBP* ranks classes as SBP does (Theorem 19)."""


@dataclass(frozen=True)
class Grid:
    """The choices that the user left open. The first of each is the safe one."""

    options: Options
    radius: float
    """ρ(A), of the graph as the options have it: normalised, unless they say otherwise."""
    strongest: float = STRONGEST_WALK

    def predictions(
        self, walk: Walk, fold: Fold, couplings: Mapping[str, Coupling]
    ) -> Iterator[tuple[Candidate, Predictions]]:
        """Judge every candidate on one fold."""
        balances = [True, False] if self.options.balance is None else [self.options.balance]
        for (name, coupling), balance in product(couplings.items(), balances):
            for strength, acting in self.strengths(self.radius * coupling.radius):
                beliefs = beliefs_from(walk, coupling, acting, balance)
                choice = replace(SAFE, coupling=name, strength=strength, balance=bool(balance))
                yield choice, Predictions.of(fold.truth, beliefs)

    def strengths(self, radius: float) -> list[tuple[float, float]]:
        """Each strength to record, with the one at which LinBP* stands in for the method."""
        options, strongest = self.options, self.strongest
        if options.method == "sbp":
            return [(SAFE.strength, _AS_SBP)]
        if options.epsilon is not None:
            acting = options.epsilon * radius
            usable = acting < 1 or options.iterations is not None
            return [(SAFE.strength, min(acting, strongest))] if usable else []
        if options.strength is not None:
            return [(SAFE.strength, min(options.strength, strongest))]
        return [(strength, strength) for strength in STRENGTHS if strength <= strongest]
