"""A model's rules for alerts, and the list of scores by which updates apply them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from numbers import Integral, Real
from typing import Any, NamedTuple

from dbbp import log
from dbbp.database.session import Session
from dbbp.errors import InputError
from dbbp.model import catalog
from dbbp.model.record import AlertRule, Model

MOST_TOP = 10_000
"""Every update reads so many of the best nodes, and as many that were."""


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


def named(model: Model, class_name: object, above: object, top: object) -> list[AlertRule]:
    """The rules that these arguments stand for."""
    name, rules = model.classes[model.place_of(class_name) - 1], []
    if above is not None:
        if not (isinstance(above, Real) and math.isfinite(above)):
            raise InputError(f"--above is {above!r}, and must be a score")
        rules.append(AlertRule(name, f"above {float(above):.15g}", float(above), None))
    if top is not None:
        if not (isinstance(top, Integral) and 1 <= int(top) <= MOST_TOP):
            raise InputError(f"--top is {top!r}, and must be a whole number from 1 to {MOST_TOP:,}")
        rules.append(AlertRule(name, f"top {int(top)}", None, int(top)))
    return rules


def save(session: Session, model: Model, rules: Iterable[AlertRule]) -> Model:
    """Make these the rules of a locked model. The nodes that meet them now raise no alert."""
    before = _places(model)
    model = catalog.save(session, replace(model, alerts=tuple(dict.fromkeys(rules))))
    session.run("updates/rules:forget_other_classes", places=sorted(_places(model)))
    session.run("updates/rules:apply", ids=None if _places(model) - before else [], update_id=None)
    return model


def before_run(session: Session, stored: Model | None) -> bool:
    """Note what the rules last saw, for a run that may renumber nodes and classes. Says if any."""
    if stored and stored.alerts:
        stored.bind(session).run("updates/rules:remember", class_names=stored.classes)
    return bool(stored and stored.alerts)


def with_rules_of(model: Model, stored: Model | None) -> Model:
    """The model with those of the stored rules that are about classes it still has."""
    rules = stored.alerts if stored else ()
    kept = tuple(rule for rule in rules if rule.class_name in model.classes)
    if kept != rules:
        log.notices.warning("the alerts on classes that the model no longer has are removed")
    return replace(model, alerts=kept)


def after_run(session: Session, model: Model, *, renumbered: bool) -> None:
    """Raise alerts as an update does."""
    if renumbered:
        session.run("updates/rules:recall", class_names=model.classes)
        session.run("updates/rules:forget_other_classes", places=sorted(_places(model)))
    if renumbered or model.alerts:
        session.run("updates/rules:apply", ids=None, update_id=model.revision)


def _places(model: Model) -> set[int]:
    return {model.place_of(rule.class_name) for rule in model.alerts}
