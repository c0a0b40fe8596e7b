"""All that an engine does. Each implements all of this itself.

Local updates and explanations are no part of it: they always run in the server.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from dbbp.database.session import Session
from dbbp.database.templates import Columns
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


class Trial(NamedTuple):
    """A few rounds of normalised LinBP* for one class against the rest, without each fold."""

    multipliers: Sequence[float]
    class_name: str
    strength: float
    rounds: int
    most: int
    """Of the class's members that are judged, and as many of the rest."""


class Region(Protocol):
    """The nodes around those that trials are judged on; see sql/learning/multipliers.sql."""

    def widen(self, ring: int, longest: int) -> int:
        """Add this ring, from the nodes of the one before that have at most so many links.

        Gives the number of edges by which those nodes meet each other.
        """

    def close(self, rings: int) -> None:
        """Keep of the last ring only the nodes that join two others, and get ready for trials."""

    def run(self, trial: Trial) -> tuple[Matrix, NDArray[np.bool_]]:
        """The score of each judged node while it is held out, and whether it is a member."""


class Engine(Protocol):
    """Works on the graph and labels that a model has in the session's transaction."""

    @property
    def session(self) -> Session:
        """The session, bound to the model, for all other work."""

    def forget_graph(self) -> None:
        """Take note that the stored neighbour lists are others than it knows."""

    def combine(self, multipliers: Sequence[float]) -> None:
        """Make the neighbour lists the sum of the model's relations, times these."""

    def region(self, session: Session) -> Region:
        """For trials of multipliers, in a session of model/scratch.py that has the judged nodes."""

    def solve(self, model: Model) -> Solved:
        """Store the beliefs that follow from the model's saved settings, if that converges."""

    def score(self, model: Model) -> None:
        """Store the scores that the model's saved read-out gives to the last solve."""

    def walk(
        self, model: Model, radius: float, steps: int, folds: Mapping[int, Sequence[int]]
    ) -> dict[int, Walk]:
        """T(A / radius) for each degree up to `steps`, applied to the labels outside each of auto's
        folds, at the nodes that are given with the fold's number."""

    def average(self, attributes: Columns) -> None:
        """Store the attributes' means over one and two steps; see sql/insight/means.sql."""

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
