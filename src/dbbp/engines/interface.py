"""All that an engine does. Each implements all of this itself.

Updates, explanations and trials of multipliers are no part of it: they always run in the server.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from dbbp.database.session import Session
from dbbp.model.record import Model
from dbbp.spec.coupling import Matrix


class Solved(NamedTuple):
    """How a solve ended. Residuals are relative to the largest label."""

    rounds: int
    """For SBP, the last level."""
    residual: float | None
    converged: bool
    history: list[float] | None
    """The residual before each round."""


@dataclass(frozen=True)
class Walk:
    """The labels, carried along the edges by the Chebyshev polynomials of A."""

    terms: Matrix
    """By degree of the polynomial, node and column: one for each class, in units of the largest
    label's spread. If the model carries them, the whole follows, and the priors by class."""
    masses: Matrix
    """By degree and node: what arrives of all classes together, whatever the signs of the edges."""
    mean: Matrix
    """The mean label, as shares of the classes."""
    volumes: Matrix
    """Each node's degree if the graph is normalised, and otherwise 1."""

    @classmethod
    def of(cls, model: Model, terms: Matrix, mean: Matrix, volumes: Matrix) -> "Walk":
        """From all the columns that were walked. Where edges have signs, the mass is the last."""
        if model.choice.carried and model.graph.relations:
            return cls(terms[:, :, :-1], terms[:, :, -1], mean, volumes)
        return cls(terms, terms[:, :, : len(mean)].sum(axis=2), mean, volumes)


class Engine(Protocol):
    """Works on the graph and labels that a model has in the session's transaction."""

    @property
    def session(self) -> Session:
        """The session, bound to the model, for all other work."""

    def forget_graph(self) -> None:
        """Take note that the model's graph has changed."""

    def solve(self, model: Model) -> Solved:
        """Store the beliefs that follow from the model's saved settings, if that converges."""

    def score(self, model: Model) -> None:
        """Store the scores that the model's saved read-out gives to the last solve."""

    def walk(self, normalized: bool, radius: float, steps: int, ids: Sequence[int]) -> Walk:
        """T(A / radius) applied to the labels, at these nodes, for each degree up to `steps`."""

    def path_counts(self, longest: int) -> Matrix:
        """The non-backtracking paths between labels, by length and the classes of their ends."""

    def spectral_radius(
        self, normalized: bool, t: float, signed: bool, upper_only: bool = False
    ) -> tuple[float, float]:
        """ρ(A − t D) or its largest eigenvalue, and an estimate of its relative error.

        Unless `signed`, A has no signs.
        """

    def norms(self, normalized: bool) -> tuple[float, ...]:
        """Lemma 9's norms of A and of D; and the induced norm of A, unless the model is too old."""

    def is_bipartite(self, most_components: int) -> bool:
        """Whether no cycle is odd. It is false too for a graph of more components than this."""
