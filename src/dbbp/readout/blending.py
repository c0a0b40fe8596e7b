"""Leans a fitted read-out on the default one, until the labels have earned more."""

from dataclasses import replace

import numpy as np

from dbbp.limits import FOLDS
from dbbp.readout import fitting
from dbbp.readout.signals import Signals
from dbbp.readout.weights import EVIDENCE, Readout, log_odds
from dbbp.spec.coupling import Matrix, Places

_EVEN = 20
"""The labels outside the commonest class at which the two count alike, if they rank alike."""
_PER_ERROR = 0.7
"""What a lead in AUC of one standard error adds to the log-odds of a read-out's share."""
_BELIEF = 1.5
"""Its weight beside that of the share. Alone, the share would put first the nodes that one faint
label reaches, and no other."""


def learned(
    default: Readout, signals: Signals, truth: Places, *, one_class: bool
) -> tuple[Readout, Matrix]:
    """The read-out; and each label's logits from one that was fitted without its fifth."""
    start = fitting.scaled_to(default, signals)
    default = replace(start, evidence=start.evidence.copy())
    default.evidence[0, EVIDENCE.index("belief")] = _BELIEF
    fifths = [np.arange(len(truth)) % FOLDS == turn for turn in range(FOLDS)]
    fits = [
        fitting.fitted(start, signals.at(~out), truth[~out], one_class=one_class) for out in fifths
    ]

    def held_out(share: float) -> Matrix:
        logits = np.zeros_like(signals.belief)
        for fit, out in zip(fits, fifths, strict=True):
            logits[out] = _blend(fit, default, share, signals.at(~out)).logits(signals.at(out))
        return logits

    rows = fitting.linked(signals)
    share = _share(default.logits(signals)[rows], held_out(0)[rows], truth[rows])
    whole = fitting.fitted(start, signals, truth, one_class=one_class)
    return _blend(whole, default, share, signals), held_out(share)


def _share(usual: Matrix, fitted: Matrix, truth: Places) -> float:
    """The default's, from the two read-outs' logits."""
    counts = np.bincount(truth)
    leads = [
        _lead(log_odds(fitted, place), log_odds(usual, place), truth == place)
        for place in np.flatnonzero((counts > 1) & (counts < len(truth) - 1)).tolist()
    ]
    few = max(len(truth) - counts.max(), 1)
    return float(1 / (1 + few / _EVEN * np.exp(_PER_ERROR * np.mean(leads or [0]))))


def _lead(scores: Matrix, rivals: Matrix, is_member: Places) -> float:
    """The difference of two AUCs, in standard errors by DeLong's method."""
    sides = [_beaten(scores, one) - _beaten(rivals, one) for one in (is_member, ~is_member)]
    variance = sum(side.var() / len(side) for side in sides)
    return float(np.clip(sides[0].mean() / np.sqrt(variance + 1e-9), -20, 20))


def _beaten(scores: Matrix, is_own: Places) -> Matrix:
    """For each node of one side, the share of the other side that scores lower. Ties count half."""
    others, own = np.sort(scores[~is_own]), scores[is_own]
    return (np.searchsorted(others, own) + np.searchsorted(others, own, "right")) / (
        2 * len(others)
    )


def _blend(fit: Readout, default: Readout, share: float, signals: Signals) -> Readout:
    """The default's logits are first given the fit's mean and spread."""
    linked = signals.at(fitting.linked(signals))
    ours, usual = (one.logits(linked) for one in (fit, default))
    spreads = [(one - one.mean(axis=1, keepdims=True)).std(axis=0).mean() for one in (ours, usual)]
    weight = share * spreads[0] / spreads[1] if spreads[1] > 1e-9 else 0
    share = share if weight else 0
    structure = (1 - share) * fit.structure + weight * default.structure
    structure[0] += share * ours.mean(axis=0) - weight * usual.mean(axis=0)
    evidence = (1 - share) * fit.evidence + weight * default.evidence
    blend = replace(fit, evidence=evidence, structure=structure)
    moved = fitting.on_average(blend, signals) - fitting.on_average(fit, signals)
    return replace(blend, alone=fit.alone + moved)
