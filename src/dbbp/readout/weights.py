"""The read-out: from a node's signals to its score and probability in each class.

It is a logistic regression. The *evidence* for a class has the same weights in every class, so
that a few labels go a long way; only the node's place in the graph, its *structure*, has weights
for each. Whatever spreads along edges is divided by the whole, or hubs would lead for being hubs.
sql/readout/weights.sql has the same arithmetic, for the stored result.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from msgspec import Struct

from dbbp.readout.signals import Signals
from dbbp.spec.coupling import Matrix

EVIDENCE = ("belief", "share", "lean", "log_prior", "prior", "near_priors")
STRUCTURE = ("constant", "log_mass", "log_fanout", "pull", "pull_1", "pull_2", "pull_3")
FROM_LABELS = 3
"""How many of the evidence's features need no priors."""
OWN_PRIOR, FROM_GRAPH = [3, 4], [0, 1, 2, 5, 6]
"""Positions among a read-out's terms."""


class Validation(Struct, frozen=True, omit_defaults=True, rename={"class_name": "class"}):
    """How a read-out did on held-out labels. With labels of one class, only the AUC is known."""

    held_out: int
    class_name: str
    """The hunted one, whose ranking the AUC and the precisions are about."""
    auc: float
    accuracy: float | None = None
    balanced_accuracy: float | None = None
    baseline_accuracy: float | None = None
    share: float | None = None
    average_precision: float | None = None
    top: int | None = None
    top_precision: float | None = None


@dataclass(frozen=True)
class Readout:
    """What a model stores of it. Arrays by class come last in their dimensions."""

    base: Matrix
    """The shares of the classes among the labels."""
    floor_mass: float
    """A mass below this says little, and a share is drawn to the base there."""
    belief_scale: float
    spread_scale: float
    bounds: Matrix
    """The range in which log_mass, log_fanout and pull were seen; and that of pull as a tilt."""
    knots: Matrix
    """Where the effect of pull may bend."""
    evidence: Matrix
    """A row of weights, and a row by which they grow with pull."""
    structure: Matrix
    alone: Matrix
    """For a node with no edge, in place of all that the graph says."""
    caps: Matrix
    """The highest probability that held-out labels support."""
    favour: Matrix
    """The top class is the one with the highest probability times this."""
    ranks: bool = False
    """Whether nodes are ranked by it, and not by their beliefs."""
    decides: bool = False
    """Whether it picks the top class of a node without a label."""
    calibrated: bool = False
    validation: Validation | None = None
    typical: Matrix | None = None
    """The median score that the held-out members of each class have in it."""
    shares: Matrix | None = None
    """Those of the classes among the nodes without a label: as given, or as the labels suggest."""
    odds: Matrix | None = None
    """What each class's odds are multiplied by to meet shares that were given. Scores are not."""
    unsampled: str | None = None
    """The rare class, if its labels are plainly no sample of the nodes."""

    def flushed(self) -> "Readout":
        """For a model to store: a weight that could underflow in a product is made zero."""
        arrays = {name: one for name, one in vars(self).items() if isinstance(one, np.ndarray)}
        kept: dict[str, Any] = {n: np.where(np.abs(a) < 1e-60, 0, a) for n, a in arrays.items()}
        return replace(self, **kept)

    def evidence_of(self, signals: Signals) -> Matrix:
        """By node, class and feature of EVIDENCE."""
        mass, whole = signals.mass[:, None], signals.whole[:, None]
        floored = mass / whole + self.floor_mass
        balanced = (signals.belief + mass * (signals.taken - self.base)) / whole
        arrived = np.maximum(signals.belief + mass * signals.taken, 0) / whole
        features = (
            np.arcsinh(balanced / self.belief_scale),
            np.log((arrived / self.base + self.floor_mass) / floored),
            balanced / floored,
            np.log(signals.prior + 1e-4),
            signals.prior,
            np.arcsinh(signals.spread / whole / self.spread_scale),
        )
        return np.stack(features, axis=2)

    def place_of(self, signals: Signals) -> Matrix:
        """By node: log_mass, log_fanout, and pull twice, each within its bounds.

        pull is high where a node's neighbours have few other neighbours than it.
        """
        pull = np.log(signals.whole / np.sqrt(signals.volume))
        log_mass = np.log(signals.mass / signals.whole + self.floor_mass)
        columns = np.column_stack([log_mass, np.log1p(signals.fanout), pull, pull])
        place: Matrix = np.clip(columns, self.bounds[:, 0], self.bounds[:, 1])
        return place

    def structure_of(self, signals: Signals) -> Matrix:
        """By node and feature of STRUCTURE.

        The labels say nothing of a node with far more neighbours than any of theirs, so past its
        bound log_fanout falls back to the middle of its range.
        """
        place, (low, high) = self.place_of(signals), self.bounds[1]
        fading = np.maximum(2 * high - np.log1p(signals.fanout), (low + high) / 2)
        place[:, 1] = np.minimum(place[:, 1], fading)
        bends = np.maximum(place[:, 2:3] - self.knots, 0)
        return np.column_stack([np.ones(len(place)), place[:, :3], bends])

    def terms(self, signals: Signals) -> Matrix:
        """The weighted features, by node, class and feature of EVIDENCE; and last all structure."""
        weights = self.evidence[0] + self.evidence[1] * self.place_of(signals)[:, 3:]
        placed = self.structure_of(signals) @ self.structure
        terms = np.dstack([self.evidence_of(signals) * weights[:, None], placed])
        is_alone = signals.are_alone
        terms[np.ix_(np.flatnonzero(is_alone), np.arange(len(self.base)), np.array(FROM_GRAPH))] = 0
        terms[is_alone, :, -1] = self.alone
        return terms

    def logits(self, signals: Signals) -> Matrix:
        """By node and class."""
        logits: Matrix = self.terms(signals).sum(axis=2)
        return logits

    def probabilities(self, logits: Matrix) -> Matrix:
        """What a cap takes from one class goes to those below theirs."""
        raw = np.exp(np.maximum(logits - logits.max(axis=1, keepdims=True), -200))
        raw *= 1 if self.odds is None else self.odds
        raw /= raw.sum(axis=1, keepdims=True)
        excess = np.maximum(raw - self.caps, 0).sum(axis=1, keepdims=True)
        free = np.where(raw < self.caps, raw, 0).sum(axis=1, keepdims=True)
        return np.where(raw < self.caps, raw + raw / np.maximum(free, 1e-300) * excess, self.caps)


def log_odds(logits: Matrix, place: int) -> Matrix:
    """The score: of one class against all the others."""
    odds: Matrix = logits[:, place] - np.logaddexp.reduce(np.delete(logits, place, 1), axis=1)
    return odds
