"""Splits a node's belief into what each label, and each neighbour, adds to it."""

import math
import sys
from collections import defaultdict
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from dbbp.database.session import Session
from dbbp.errors import InputError
from dbbp.insight import evidence
from dbbp.learning import targets
from dbbp.model.record import Model
from dbbp.readout.signals import Signals
from dbbp.readout.weights import FROM_LABELS, OWN_PRIOR, Readout
from dbbp.results.frames import data_frame, html_table
from dbbp.results.rows import class_names, find_node

_MOST_PATHS = 1000
_COLUMNS = ("sum", "kind", "node", "class_name", "known", "relation", "path", "amount", "share")


@dataclass(frozen=True)
class Contribution:
    """One term of a belief."""

    kind: str
    """label, neighbour, relation, own label, echo or path; the rest, like "7 more labels"; or
    the remainder, which is all that a push from the node left out."""
    node: Any
    class_name: str | None
    """The node's label, or else its top class."""
    amount: float
    share: float | None
    """The amount over its sum's total. It is right even where both are too small for a float."""
    path: list[Any] | None = None
    """From the label to the node."""
    known: bool = False
    """Whether the class is a label that was given, rather than one that was inferred."""
    relation: str | None = None
    """In a model of several, the one that is summed or joins the neighbour; "a|b" for two."""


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
    score: float | None = None
    """None where nodes are ranked by their beliefs."""
    probability: float | None = None
    reasons: list[Contribution] = field(default_factory=list)
    """They add up to the score; or with more than two classes, to the lead over the best other."""
    priors: list[Contribution] = field(default_factory=list)
    """The other nodes whose priors do most for or against the class."""
    relations: list[Contribution] = field(default_factory=list)
    """In a model of several, the same as `neighbours` with those of each relation summed."""
    summary: str = ""
    """Its strongest ties to the labels of the class that was named, or else of the hunted one."""
    private: list[Any] = field(default_factory=list)
    """Those of `neighbours` with no label and no other edge, which only send back what they got."""

    @property
    def sums(self) -> dict[str, list[Contribution]]:
        """Those of the lists above that have terms, by name."""
        names = ("labels", "neighbours", "relations", "paths", "priors", "reasons")
        return {name: terms for name in names if (terms := getattr(self, name))}

    def as_dict(self) -> dict[str, Any]:
        """The same as plain data, ready for JSON."""
        return asdict(self)

    def to_pandas(self) -> Any:
        """A row for each term as a pandas data frame, with the `sum` that it is part of."""
        return data_frame(_COLUMNS, self._terms())

    def _repr_html_(self) -> str:
        caption = f"{self.node} has a belief of {self.belief:.4g} in {self.class_name}"
        return html_table(_COLUMNS, self._terms(), caption)

    def _terms(self) -> list[tuple[Any, ...]]:
        return [
            (name, *(getattr(term, column) for column in _COLUMNS[1:]))
            for name, terms in self.sums.items()
            for term in terms
        ]


def explain(
    session: Session,
    model: Model,
    node: object,
    class_name: str | None,
    most: int | None,
    whole: bool | None = None,
) -> Explanation:
    """Explain the belief in a class, or else in the top class, naming so many terms of each sum."""
    if model.settings.method == "bp":
        raise InputError("bp is not linear, so its beliefs are no sums: explain linbp or sbp")
    node_id = find_node(session, model, str(node), of_any_kind=True)
    classes = model.classes
    place = None if class_name is None else model.place_of(class_name)
    about = session.row("insight/calls:node", id=node_id)
    top_class = class_names(model, about.top)
    blank = Explanation(
        model.kinds.shown(about.node),
        class_name,
        top_class,
        about.label,
        about.confidence,
        0.0,
        [],
        [],
        [],
        0,
        summary=summary(session, model, node_id, class_name),
    )
    if top_class is None and not (model.graph.priors and place):
        return blank
    place = place or about.top[0]
    if most is None:
        most, whole = sys.maxsize, whole is not False
    rows = session.rows(
        "insight/calls:explain",
        id=about.id,
        place=place,
        most=most,
        most_paths=max(1, min(most, _MOST_PATHS)),
        whole=whole if model.format > 1 else None,
    )
    wholes = {row.part: row for row in rows if row.part == "belief"}
    belief = wholes["belief"].amount if wholes else 0.0
    near_priors = sum(row.amount for row in rows if row.part.startswith("prior"))
    terms = defaultdict(list)
    for row in rows:
        total = near_priors if row.part.startswith("prior") else belief
        terms[row.part].append(_term(model, row, total))
    senders = {
        row.route[0]: model.kinds.shown(row.keys[0])
        for row in rows
        if row.part == "neighbour" and row.keys and row.label is None
    }
    leaves = {leaf for (leaf,) in session.rows("insight/calls:leaves", ids=list(senders))}
    explained = replace(
        blank,
        private=[key for sender, key in senders.items() if sender in leaves],
        class_name=classes[place - 1],
        belief=terms["belief"][0].amount if wholes else 0.0,
        labels=terms["label"] + terms["remainder"],
        neighbours=terms["own label"] + terms["neighbour"] + terms["echo"],
        paths=[term for term in terms["path"] if term.path],
        path_count=int(wholes["belief"].path_count) if terms["path"] else 0,
        priors=terms["prior"] + terms["prior remainder"],
        relations=terms["own label"] + terms["relation"] + terms["echo"]
        if model.graph.relations
        else [],
    )
    if not (readout := model.choice.readout):
        return explained
    score, probability = session.row("insight/calls:scores", id=about.id, place=place)
    if model.kinds.main and not about.node.startswith(model.kinds.main.prefix):
        by_ties = session.value("insight/calls:tie_score", id=about.id, place=place)
        if by_ties is not None:
            return replace(explained, score=by_ties)
        probability = None
    reasons = [] if score is None else _reasons(session, model, readout, about.id, place - 1)
    return replace(explained, score=score, probability=probability, reasons=reasons)


def summary(session: Session, model: Model, node_id: int, class_name: str | None) -> str:
    """A node's strongest ties to the labels of this class, or of the hunted one."""
    if model.format < 2:
        return ""
    found = evidence.gather(session, model, [node_id], targets.hunted(session, model, class_name))
    return " ".join(found.sentences(found.cases[0]))


def _reasons(
    session: Session, model: Model, readout: Readout, node_id: int, place: int
) -> list[Contribution]:
    """What the read-out makes of each kind of signal, for the class against its best rival."""
    signals = Signals.stored(session, [node_id])
    if not model.choice.carried:
        signals = signals.taking(readout.base)
    [terms] = readout.terms(signals)
    rival = max((c for c in range(len(terms)) if c != place), key=lambda c: terms[c].sum())
    gaps = terms[place] - terms[rival]
    kinds = {
        "labels": gaps[:FROM_LABELS],
        "own prior": gaps[OWN_PRIOR],
        "other priors": gaps[-2:-1],
    }
    kinds = dict(list(kinds.items())[: 3 if model.spec.has_priors else 1])
    amounts = {kind: float(part.sum()) for kind, part in kinds.items()}
    amounts["base rate and place in the graph"] = float(gaps[-1])
    total = sum(amounts.values())
    return [
        Contribution(kind, None, None, amount, amount / total if total else None)
        for kind, amount in amounts.items()
    ]


def _term(model: Model, row: Any, belief: float) -> Contribution:
    amount, share = _scaled(row.amount, row.log_unit), row.amount / belief if belief else None
    if row.part == "relation":
        return Contribution(row.part, None, None, amount, share, relation=row.relation)
    if row.part.endswith("remainder"):
        return Contribution("remainder", None, None, amount, share)
    if not row.keys:
        kind = f"{row.nodes:,} more {row.part}{'s' * (row.nodes > 1)}"
        return Contribution(kind, None, None, amount, share)
    is_inferred = row.part in ("neighbour", "echo", "prior") and row.label is None
    name = class_names(model, row.top) if is_inferred else row.label
    keys = list(map(model.kinds.shown, row.keys))
    path, known = keys if row.part == "path" else None, row.label is not None
    return Contribution(row.part, keys[0], name, amount, share, path, known, row.relation)


def _scaled(amount: float, log_unit: float) -> float:
    """amount × e ^ log_unit, or the nearest float."""
    if not (amount and log_unit):
        return amount
    return math.copysign(math.exp(min(math.log(abs(amount)) + log_unit, 709.78)), amount)
