"""Gives a model its read-out: fitted to held-out labels if there are enough, or a default."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dbbp import log
from dbbp.database.session import Session
from dbbp.engines import Engine
from dbbp.errors import InputError
from dbbp.learning import folds, targets
from dbbp.learning.predictions import Predictions
from dbbp.learning.walks import reach, signals_from, without_each
from dbbp.limits import FOLDS, LIKELIEST
from dbbp.methods.bounds import Bounds
from dbbp.model import catalog, tables
from dbbp.model.record import Model, PriorScale
from dbbp.readout import blending, fitting, measures
from dbbp.readout.signals import Signals
from dbbp.readout.weights import Readout, Validation, log_odds
from dbbp.spec.coupling import Matrix, Places

FEWEST_LABELS = 50
FEWEST_OF_ONE_CLASS = 20


@dataclass(frozen=True)
class HeldOut:
    """Labelled nodes, each with the signals of a solve without its fold.

    With labels of one class, sampled nodes without a label stand for the other.
    """

    signals: Signals
    truth: Places

    @classmethod
    def joined(cls, parts: list[tuple[folds.Fold, Signals]], carried: bool) -> "HeldOut":
        """Of several folds. What a solve carries grows with the labels, so that is made up for."""
        signals = Signals.joined([signals for _, signals in parts])
        if carried:
            signals = signals.with_all_labels(1 - 1 / FOLDS)
        return cls(signals, np.concatenate([fold.truth for fold, _ in parts]))


def can_fit(model: Model) -> bool:
    """Whether the model is to have a fitted read-out, and has the labels for one."""
    fewest = FEWEST_OF_ONE_CLASS if model.choice.sought else FEWEST_LABELS
    return model.spec.is_calibrated and model.graph.labels >= fewest


def prior_scale(session: Session, model: Model) -> PriorScale | None:
    """How the model's priors become probabilities, and their mean."""
    if not model.graph.priors:
        return None
    found, scale = session.row("readout/calls:prior_range", likeliest=LIKELIEST), PriorScale()
    if found.lowest < 0 or found.highest > LIKELIEST:
        if len(model.spec.sources["priors"].classes) != 1:
            raise InputError(
                f"the priors run from {found.lowest:g} to {found.highest:g}, and those of several "
                "classes must be probabilities. One score may be on any scale: give it with "
                "--prior-columns NODE,SCORE --prior-class CLASS"
            )
        if found.outside <= max(1, found.scores / 100) < found.scores / 2:
            log.notices.warning(
                "all priors are from 0 to 1 but %d, such as %g. So none is taken as a probability",
                *(found.outside, found.lowest if found.lowest < 0 else found.highest),
            )
        log.notices.info(
            "the priors run from %g to %g, so they are standardised", found.lowest, found.highest
        )
        scale = PriorScale(centre=found.centre, spread=found.spread or 1.0)
    catalog.save(session, model.with_choice(prior_scale=scale))
    return PriorScale(tuple(session.value("readout/calls:mean_prior")), scale.centre, scale.spread)


def with_readout(engine: Engine, model: Model, held_out: HeldOut | None) -> Model:
    """A settled model with a new read-out, from these held-out labels or else its own folds."""
    model, choice = model.with_choice(calibration=None), model.choice
    if not (model.spec.is_ranked or model.spec.is_calibrated):
        return model.with_choice(readout=None)
    if held_out is None and can_fit(model):
        held_out = _held_out(engine, model)
    readout = default(engine, model)
    if held_out and can_fit(model) and _is_enough(model, held_out):
        readout = _fit(readout, model, held_out, tables.shown_count(engine.session, model))
    elif choice.sought:
        readout = replace(readout, favour=np.eye(2)[1 - _sought(model)], decides=True)
    elif model.graph.priors:
        readout = replace(readout, decides=True)
    elif not choice.carried:
        return model.with_choice(readout=None)
    decides = readout.decides and model.options.auto
    readout = replace(readout, ranks=model.spec.is_ranked, decides=decides)
    return model.with_choice(readout=readout.flushed())


def default(engine: Engine, model: Model) -> Readout:
    """The read-out that needs no held-out labels."""
    counts = dict(engine.session.rows("learning/folds:label_counts"))
    base = np.array([1 if model.choice.sought else counts.get(n, 0.5) for n in model.classes])
    share = model.graph.labels / max(tables.shown_count(engine.session, model), 1)
    return fitting.unfitted(base / base.sum(), share, model.graph.priors > 0)


def losses(start: Readout, held_out: HeldOut) -> Matrix:
    """How badly the best read-out of these signals predicts each label."""
    start = fitting.scaled_to(start, held_out.signals)
    logits = fitting.fitted(start, held_out.signals, held_out.truth).logits(held_out.signals)
    own = logits[np.arange(len(logits)), held_out.truth]
    found: Matrix = np.logaddexp.reduce(logits, axis=1) - own
    return found


def _is_enough(model: Model, held_out: HeldOut) -> bool:
    reached = (
        int((held_out.signals.mass > 0).sum()) if not model.graph.priors else len(held_out.truth)
    )
    fewest = FEWEST_OF_ONE_CLASS if model.choice.sought else FEWEST_LABELS
    return reached >= fewest and len(set(held_out.truth.tolist())) > 1


def _held_out(engine: Engine, model: Model) -> HeldOut | None:
    """By a walk where that gives the model's own beliefs, and otherwise by a solve of each fold."""
    needed, settings, radius = folds.needed(engine, model), model.settings, None
    if model.choice.carried and settings.method == "linbp-star" and model.graph.edges:
        radius = Bounds(engine, model, echo=False).radius()

    def walkable(trial: Model) -> float | None:
        strength = radius and (trial.settings.epsilon or 0) * radius * trial.choice.coupling.radius
        return strength if strength and strength <= reach(model)[1] + 1e-9 else None

    walks = without_each(engine, model, radius, needed) if radius and walkable(model) else {}

    def signals(fold: folds.Fold) -> tuple[folds.Fold, Signals]:
        trial = folds.relearned(engine, model)
        if not (walks and (strength := walkable(trial))):
            folds.solve_roughly(engine, trial)
            return fold, Signals.stored(engine.session, fold.ids)
        variant = strength, settings.balance and not model.choice.sought, settings.normalize
        own = Signals.stored(engine.session, fold.ids)
        return fold, signals_from(own, walks[fold.number], trial.choice.coupling, *variant)

    parts = folds.each(engine, model, needed, signals)
    return HeldOut.joined(parts, model.choice.carried) if parts else None


def _fit(start: Readout, model: Model, held_out: HeldOut, nodes: int) -> Readout:
    """Fit to all the labels, and judge by fits that each leave out a fifth of them."""
    signals, truth, one_class = held_out.signals, held_out.truth, bool(model.choice.sought)
    signals = signals if model.choice.carried else signals.taking(start.base)
    readout, logits = blending.learned(start, signals, truth, one_class=one_class)
    if one_class:
        return _with_threshold(readout, model, logits, truth, nodes)

    shares = np.bincount(truth, minlength=len(start.base)) / len(truth)
    final = readout.logits(signals)  # the partial fits' scores are not on one scale at the very top
    caps = [measures.supported(log_odds(final, c), truth == c) for c in range(len(shares))]
    aim = model.options.optimize or "accuracy"
    readout = replace(
        readout,
        caps=np.maximum(caps, shares + 1e-6),
        favour=1 / start.base if aim == "balanced" else readout.favour,
        calibrated=True,
        typical=_typical(logits, truth),
    )
    chosen = Predictions.of(truth, readout.probabilities(logits) * readout.favour)
    believed = Predictions.of(truth, signals.belief)
    decides = believed.sure_gain(chosen, aim) <= 0
    predictions = chosen if decides and model.options.auto else believed
    hunted = int(np.argmin(np.where(shares > 0, shares, np.inf)))
    if (name := targets.by_flags(model)) and shares[model.classes.index(name)]:
        hunted = model.classes.index(name)
    scores = log_odds(logits, hunted) if model.spec.is_ranked else signals.belief[:, hunted]
    ranking: dict[str, Any] = measures.ranking(scores, truth == hunted)
    validation = Validation(
        held_out=len(truth),
        class_name=model.classes[hunted],
        accuracy=round(predictions.score("accuracy"), 4),
        balanced_accuracy=round(predictions.score("balanced"), 4),
        baseline_accuracy=round(float(shares.max()), 4),
        share=round(float(shares[hunted]), 4),
        **ranking,
    )
    return replace(readout, decides=decides, validation=validation)


def _with_threshold(
    readout: Readout, model: Model, logits: Matrix, truth: Places, nodes: int
) -> Readout:
    """Labels of one class give probabilities only with a base rate; see base_rates.py."""
    place, typical = _sought(model), _typical(logits, truth)
    scores, known = log_odds(logits, place), truth == place
    auc = measures.ranking(scores, known)["auc"]
    readout = replace(readout, validation=Validation(int(known.sum()), model.classes[place], auc))
    if model.options.base_rate:
        caps = np.where(np.arange(2) == place, measures.supported(scores, known), 1)
        return replace(readout, caps=caps, calibrated=True, typical=typical)
    few = model.graph.labels / max(1, nodes - model.graph.labels)
    return sparing(readout, place, typical[place], scores[~known], few)


def sparing(readout: Readout, place: int, typical: float, others: Matrix, few: float) -> Readout:
    """A node is given this class only if it scores above half of the known members, and above all
    but this share of the `others`, which is as many nodes as the class has labels."""
    threshold, favour = (
        max(typical, np.quantile(others, 1 - min(1.0, few))),
        np.ones(len(readout.base)),
    )
    favour[place] = np.exp(-np.clip(threshold + 1e-6, -100, 100))
    return replace(readout, favour=favour, caps=np.ones(len(favour)), decides=True)


def _typical(logits: Matrix, truth: Places) -> Matrix:
    by_class = (log_odds(logits, place)[truth == place] for place in range(logits.shape[1]))
    return np.array([np.median(scores) if scores.size else 0 for scores in by_class])


def _sought(model: Model) -> int:
    return model.classes.index(str(model.choice.sought))
