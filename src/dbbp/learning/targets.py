"""Which class a model hunts, and whether its labels tell of that one alone."""

import math

from dbbp.database.session import Session
from dbbp.model.record import OTHER, Model

_FEWEST_OTHERS = 20
"""Labels of the other class from which a model has two to learn from."""


def hunted(session: Session, model: Model, named: object = None) -> str:
    """The class that is named here, or that the model's flags or predictions imply; or else the
    one with the fewest labels."""
    readout, name = model.choice.readout, named
    if name is None:
        name = model.options.target or model.choice.sought or _implied(model)
        name = name or (readout and readout.unsampled) or _scored(model)
    if name is None:
        sizes = dict(session.rows("learning/folds:label_counts"))
        if readout and readout.shares is not None and sizes:
            sizes = {one: readout.shares[model.classes.index(one)] for one in sizes}
        name = min(sorted(sizes) or model.classes, key=lambda one: sizes.get(one, 0))
    return model.classes[model.place_of(name) - 1]


def by_flags(model: Model) -> str | None:
    """The hunted class, as far as it is known before there are predictions."""
    return _implied(model) or _scored(model)


def sought(session: Session, model: Model, before: str | None) -> str | None:
    """The one class of two that has labels, if the read-out ranks and the other has none.

    Cleared suspects are no sample of the other class. So those that updates cleared count only
    once they are the majority, and never where no source could name their class. `before` is what
    the model has sought so far.
    """
    if not model.spec.is_ranked or len(model.classes) > 2:
        return None
    counts: dict[str, int] = dict(session.rows("learning/folds:label_counts"))
    if len(counts) < 2:
        return next(iter(counts), None)
    if (name := before or _implied(model)) not in counts:
        return None
    [(other, others)] = [pair for pair in counts.items() if pair[0] != name]
    most = min(_FEWEST_OTHERS, counts[name] / 4)
    if others == session.value("learning/folds:cleared"):
        is_unnamed = model.options.label_as is not None or other == OTHER
        most = math.inf if is_unnamed else counts[name]
    return name if others < most else None


def _implied(model: Model) -> str | None:
    options = model.options
    rates = dict(options.base_rate or {})
    if len(rest := [name for name in model.classes if name not in rates]) == 1:
        rates[rest[0]] = 1 - sum(rates.values())
    return options.target or options.label_as or min(rates, key=rates.__getitem__, default=None)


def _scored(model: Model) -> str | None:
    classes = model.spec.sources["priors"].classes if model.spec.has_priors else ()
    return classes[0] if len(classes) == 1 else None
