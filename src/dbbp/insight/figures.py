"""Accuracy, precision, recall and AUC, from a confusion matrix and counts of ordered pairs."""

from dataclasses import asdict, astuple, dataclass, fields
from typing import Any

import numpy as np

from dbbp.insight.hunts import Hunt
from dbbp.results.frames import data_frame, html_table
from dbbp.spec.coupling import Matrix

NO_FORECAST = "held-out figures are no forecast; `dbbp backtest` shows what later labels get"
"""A fold sees edges that were made after its labels, and the other members of their rings."""
_TELLING_AUC = 0.6


@dataclass(frozen=True)
class ClassScore:
    """How well one class was found. A figure with nothing to count is None."""

    class_name: str
    nodes: int
    precision: float | None
    recall: float | None
    auc: float | None
    """The chance that a member has a higher score in the class than another node."""
    average_precision: float | None = None
    """The mean, over the members, of the share of members among the nodes that score no lower."""
    top_precision: float | None = None
    """The share of members among as many best nodes as there are members."""


@dataclass(frozen=True)
class Evaluation:
    """Beliefs against true classes. A tie counts in equal shares, and no class counts as wrong."""

    folds: int | None
    """None where the classes came from a source of truth."""
    nodes: int
    accuracy: float
    balanced_accuracy: float
    """The mean recall of the classes."""
    baseline_accuracy: float
    """What naming the commonest class for every node would reach."""
    baseline_balanced_accuracy: float
    classes: list[ClassScore]
    confusion: list[list[float]]
    """A row for each true class; a column for each top class, and a last one for none."""
    warning: str | None
    sought: str | None = None
    """The class of the labels, if they are all of one."""
    recall_in_top: dict[int, float] | None = None
    """The share of its members that are among so many best of all the nodes without a label."""
    candidates: int | None = None
    """The number of those nodes."""
    hunt: Hunt | None = None
    """The hunted class near the top of the list, beside what simpler methods put there."""

    def as_dict(self) -> dict[str, Any]:
        """The same as plain data, ready for JSON."""
        return asdict(self)

    def to_pandas(self) -> Any:
        """The figures of each class, as a pandas data frame."""
        return data_frame([one.name for one in fields(ClassScore)], map(astuple, self.classes))

    def _repr_html_(self) -> str:
        caption = (
            f"Accuracy {self.accuracy:.1%} on {self.nodes:,} nodes, against "
            f"{self.baseline_accuracy:.1%} for always naming the commonest class"
        ) + (f". {NO_FORECAST.capitalize()}" if self.folds else "")
        columns = [one.name for one in fields(ClassScore)]
        return html_table(columns, map(astuple, self.classes), caption)


def summarise(
    classes: list[str], confusion: Matrix, ranking: Matrix, folds: int | None
) -> Evaluation:
    """Give every figure. `ranking` has a row of insight/evaluate.sql's sums for each class."""
    members, pairs, ordered, precisions, hits = ranking.T
    sizes, right = confusion.sum(axis=1).round(), confusion.diagonal()
    guessed = confusion.sum(axis=0)
    scores = [
        ClassScore(
            name,
            int(sizes[n]),
            _share(right[n], guessed[n]),
            _share(right[n], sizes[n]),
            _share(ordered[n], pairs[n]),
            _share(precisions[n], members[n] if pairs[n] else 0),
            _share(hits[n], members[n] if pairs[n] else 0),
        )
        for n, name in enumerate(classes)
    ]
    accuracy, baseline = float(right.sum() / sizes.sum()), float(sizes.max() / sizes.sum())
    return Evaluation(
        folds=folds,
        nodes=int(sizes.sum()),
        accuracy=accuracy,
        balanced_accuracy=float(np.mean([s.recall for s in scores if s.recall is not None])),
        baseline_accuracy=baseline,
        baseline_balanced_accuracy=1 / int(np.count_nonzero(sizes)),
        classes=scores,
        confusion=confusion.tolist(),
        warning=_warning(scores, accuracy, baseline),
    )


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def _warning(scores: list[ClassScore], accuracy: float, baseline: float) -> str | None:
    total = sum(score.nodes for score in scores)
    ranked = [(score.auc, score.nodes) for score in scores if score.auc is not None]
    # An AUC by chance has a variance of about 1 / (12 members) + 1 / (12 others).
    telling = [
        auc >= max(_TELLING_AUC, 0.5 + 2 * np.sqrt((1 / size + 1 / (total - size)) / 12))
        for auc, size in ranked
    ]
    if not ranked:
        return "all of these nodes are of one class, so the figures say nothing: label some others"
    if not any(telling):
        return (
            "the graph says little about these labels: with these settings, no class is ranked "
            "clearly better than by chance"
        )
    if accuracy < baseline + 0.01:
        return (
            "naming the commonest class is about as accurate, or more so. To hunt a rare class, "
            "go by AUC and average precision, and by `dbbp rank`"
        )
    return None
