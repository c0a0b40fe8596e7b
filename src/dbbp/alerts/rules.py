"""A model's rules for alerts, and the list of scores by which updates apply them."""

import math
from datetime import datetime
from numbers import Integral, Real
from typing import Any, NamedTuple

from dbbp import log
from dbbp import model as models
from dbbp.database.session import Session
from dbbp.errors import InputError
from dbbp.model import Model
from dbbp.results import place_of

MOST_TOP = 10_000
"""Every update reads so many of the best nodes, and as many that were."""


class AlertRule(NamedTuple):
    """The unlabelled nodes whose score in a class is `above` a threshold, or in the `top`."""

    class_name: str
    rule: str
    """Such as "above 2.5" or "top 100"."""
    above: float | None
    top: int | None


class Alert(NamedTuple):
    """A node that "entered" or "left" a rule's set. A new node has no old score."""

    update_id: int
    raised_at: datetime
    node: Any
    class_name: str
    rule: str
    event: str
    old_score: float | None
    new_score: float


def of(model: Model) -> list[AlertRule]:
    """A model's rules."""
    return [AlertRule(**rule) for rule in model.alerts]


def named(model: Model, class_name: object, above: object, top: object) -> list[AlertRule]:
    """The rules that these arguments stand for."""
    name, rules = model.coupling.classes[place_of(model, class_name) - 1], []
    if above is not None:
        if not (isinstance(above, Real) and math.isfinite(above)):
            raise InputError(f"--above is {above!r}, and must be a score")
        rules.append(AlertRule(name, f"above {float(above):.15g}", float(above), None))
    if top is not None:
        if not (isinstance(top, Integral) and 1 <= int(top) <= MOST_TOP):
            raise InputError(f"--top is {top!r}, and must be a whole number from 1 to {MOST_TOP:,}")
        rules.append(AlertRule(name, f"top {int(top)}", None, int(top)))
    return rules


def save(session: Session, model: Model, rules: list[AlertRule]) -> None:
    """Make these the rules of a locked model. The nodes that meet them now raise no alert."""
    has_new_class = bool(_places(model, rules) - _places(model, of(model)))
    model.alerts = [rule._asdict() for rule in dict.fromkeys(rules)]
    models.save(session, model)
    session.run("updates/rules:forget_other_classes", places=sorted(_places(model, rules)))
    session.run("updates/rules:apply", ids=None if has_new_class else [], update_id=None)


def before_run(session: Session, stored: Model) -> None:
    """Note what the rules last saw, ahead of a run that may number nodes and classes anew."""
    if stored.alerts:
        session.run("updates/rules:remember", class_names=stored.coupling.classes)


def after_run(session: Session, model: Model, stored: Model, *, renumbered: bool) -> None:
    """Keep the rules of a model that has been solved again, and raise alerts as an update does."""
    if not stored.alerts:
        return
    model.alerts = [rule for rule in stored.alerts if rule["class_name"] in model.coupling.classes]
    if model.alerts != stored.alerts:
        log.notices.warning("the alerts on classes that the model no longer has are removed")
    models.save(session, model)
    if renumbered:
        session.run("updates/rules:recall", class_names=model.coupling.classes)
    session.run("updates/rules:apply", ids=None, update_id=model.revision)


def _places(model: Model, rules: list[AlertRule]) -> set[int]:
    return {place_of(model, rule.class_name) for rule in rules}
