"""What a method said of held-out nodes, and whether one method did clearly better than another."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from dbbp.limits import TIE
from dbbp.spec.coupling import Matrix, Places
from dbbp.spec.options import Optimize


@dataclass(frozen=True)
class Predictions:
    """An entry for each held-out node. Classes are positions."""

    truth: Places
    credit: Matrix
    """1 if the top class is right, a share of that in a tie, and 0 without a class."""

    @classmethod
    def of(cls, truth: Places, vectors: Matrix) -> "Predictions":
        """Judge centred beliefs, or probabilities."""
        first = vectors.max(axis=1, keepdims=True)
        tops = (vectors >= first * (1 - TIE)) & (first > 0)
        return cls(truth, tops[np.arange(len(truth)), truth] / np.maximum(tops.sum(axis=1), 1))

    @classmethod
    def joined(cls, parts: Sequence["Predictions"]) -> "Predictions":
        """The predictions of several folds as one."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def score(self, optimize: Optimize) -> float:
        """Accuracy, or balanced accuracy."""
        return float(self._weights(optimize) @ self.credit)

    def baseline(self, optimize: Optimize) -> float:
        """The score of always naming the commonest class."""
        return float(self._weights(optimize) @ (self.truth == np.bincount(self.truth).argmax()))

    def sure_gain(self, other: "Predictions", optimize: Optimize) -> float:
        """By how much this beats another method on the same nodes, less two standard errors."""
        gains = self._weights(optimize) * (self.credit - other.credit)
        return float(gains.sum() - 2 * np.linalg.norm(gains))

    def _weights(self, optimize: Optimize) -> Matrix:
        sizes = np.bincount(self.truth)[self.truth]
        weights: Matrix = 1 / sizes if optimize == "balanced" else np.ones(len(sizes))
        weights /= weights.sum()
        return weights
