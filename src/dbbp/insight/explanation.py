"""Splits a node's belief into what each label, and each neighbour, adds to it."""

import math
import sys
from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import Any

from dbbp import results
from dbbp.engines import Engine
from dbbp.errors import InputError
from dbbp.model import Model

_MOST_PATHS = 1000


@dataclass(frozen=True)
class Contribution:
    """One term of a belief."""

    kind: str
    """label, neighbour, own label, echo or path; or the sum of the rest, like "7 more labels"."""
    node: Any
    class_name: str | None
    """A label's class, or a neighbour's top class."""
    amount: float
    share: float | None
    """The amount over the belief. It is right even where both are too small for a float."""
    path: list[Any] | None = None
    """From the label to the node."""


@dataclass(frozen=True)
class Explanation:
    """A node's belief in one class. `labels` add up to it, and so do `neighbours`."""

    node: Any
    class_name: str | None
    top_class: str | None
    """None where no label reaches the node, and "a|b" for a tie."""
    label: str | None
    confidence: float | None
    belief: float
    labels: list[Contribution]
    neighbours: list[Contribution]
    """With the node's own label, and the echo that LinBP takes away."""
    paths: list[Contribution]
    """For SBP, the heaviest shortest paths."""
    path_count: int

    def as_dict(self) -> dict[str, Any]:
        """The same as plain data, ready for JSON."""
        return asdict(self)


def explain(
    engine: Engine, model: Model, node: object, class_name: str | None, most: int | None
) -> Explanation:
    """Explain the belief in a class, or else in the top class, naming so many terms of each sum."""
    if model.settings.method == "bp":
        raise InputError("bp is not linear, so its beliefs are no sums: explain linbp or sbp")
    results.check_node(engine.session, model.name, str(node))
    classes = model.coupling.classes
    place = None if class_name is None else results.place_of(model, class_name)
    about = engine.session.row("insight/calls:node", node=str(node))
    top_class = results.class_names(model, about.top)
    if top_class is None:
        return Explanation(about.node, class_name, None, about.label, None, 0.0, [], [], [], 0)
    place = place or about.top[0]
    most = sys.maxsize if most is None else most
    most_paths = max(1, min(most, _MOST_PATHS))
    rows = engine.explain(about.id, place, most, most_paths)
    [whole] = [row for row in rows if row.part == "belief"]
    terms = defaultdict(list)
    for row in rows:
        terms[row.part].append(_term(model, row, whole.amount))
    return Explanation(
        node=about.node,
        class_name=classes[place - 1],
        top_class=top_class,
        label=about.label,
        confidence=about.confidence,
        belief=terms["belief"][0].amount,
        labels=terms["label"],
        neighbours=terms["own label"] + terms["neighbour"] + terms["echo"],
        paths=[term for term in terms["path"] if term.path],
        path_count=int(whole.path_count) if terms["path"] else 0,
    )


def _term(model: Model, row: Any, belief: float) -> Contribution:
    amount, share = _scaled(row.amount, row.log_unit), row.amount / belief if belief else None
    if not row.keys:
        kind = f"{row.nodes:,} more {row.part}{'s' * (row.nodes > 1)}"
        return Contribution(kind, None, None, amount, share)
    name = results.class_names(model, row.top) if row.part in ("neighbour", "echo") else row.label
    path = row.keys if row.part == "path" else None
    return Contribution(row.part, row.keys[0], name, amount, share, path)


def _scaled(amount: float, log_unit: float) -> float:
    """amount × e ^ log_unit, or the nearest float."""
    if not (amount and log_unit):
        return amount
    return math.copysign(math.exp(min(math.log(abs(amount)) + log_unit, 709.78)), amount)
