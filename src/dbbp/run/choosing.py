"""Settles what was left open, and keeps or renews what held-out labels say of it."""

from dbbp import log, methods
from dbbp.engines.interface import Engine
from dbbp.learning import auto, multipliers, scoring
from dbbp.model import catalog
from dbbp.model.record import Model
from dbbp.run.plan import Plan


def choose(engine: Engine, model: Model, plan: Plan) -> Model:
    """The model with its multipliers, settings, ε and read-out. It is saved."""
    if plan.tunes:
        model, held_out = auto.tune(engine, model)
    else:
        model, held_out = catalog.save(engine.session, multipliers.applied(engine, model)), None
    model = methods.settle(engine, model)
    if model.choice.tuning and not model.options.auto:
        log.notices.warning(
            "with a coupling given, auto's other choices no longer hold; they were %s",
            plan.stored and plan.stored.flags,
        )
        model = model.with_choice(tuning=None)
    elif model.choice.tuning and not (plan.tunes or plan.keeps_validation(model)):
        model = model.with_choice(tuning=auto.without_scores(model.choice.tuning))
    if plan.fits(model):
        model = catalog.save(engine.session, scoring.with_readout(engine, model, held_out))
        _note_few_labels(model)
    return model


def _note_few_labels(model: Model) -> None:
    choice = model.choice
    is_wanting = model.spec.is_calibrated and not (choice.readout and choice.readout.validation)
    if is_wanting and model.options.base_rate:
        log.notices.warning("--base-rate has no effect until there are enough labels to learn from")
    if choice.sought:
        if is_wanting:
            log.notices.warning(
                "there are too few labels to learn from, so the ranking is a default and no "
                "further node is called %s: it takes %d",
                choice.sought,
                scoring.FEWEST_OF_ONE_CLASS,
            )
        if not (choice.readout and choice.readout.calibrated):
            log.notices.info(
                "the labels tell only of %s: nodes are ranked by their likeness to those, with no "
                "probability%s",
                *(choice.sought, "" if is_wanting else " unless --base-rate gives its share"),
            )
    elif is_wanting:
        is_untried = choice.tuning and choice.tuning.held_out is None
        is_default = is_untried and model.graph.labels < auto.FEWEST_LABELS
        log.notices.warning(
            "there are too few labels to learn from, so %sconfidence is empty: it takes %d "
            "labels, of two classes or more, that other labels reach",
            "the settings are a default and " if is_default else "",
            scoring.FEWEST_LABELS,
        )
