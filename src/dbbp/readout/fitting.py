"""Fits a read-out's weights to held-out signals."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dbbp.readout.descent import least
from dbbp.readout.signals import Signals
from dbbp.readout.weights import EVIDENCE, FROM_GRAPH, FROM_LABELS, OWN_PRIOR, STRUCTURE, Readout
from dbbp.spec.coupling import Matrix, Places

_PENALTY, _FINE_PENALTY, _ALONE_PENALTY = 5.0, 10.0, 0.5
"""On the squared weights: of the standardised evidence, of all the rest, and of having no edge."""
_SEEN = (0.005, 0.995)
_SHARE, _LOG_PRIOR = EVIDENCE.index("share"), EVIDENCE.index("log_prior")
_IS_OWN = np.isin(range(len(EVIDENCE)), OWN_PRIOR)


def unfitted(base: Matrix, labelled_share: float, has_priors: bool) -> Readout:
    """Bayes' rule on the shares of the classes that arrive, with the prior or else the base."""
    evidence = np.zeros((2, len(EVIDENCE)))
    evidence[0, [_SHARE, _LOG_PRIOR]] = 1, has_priors
    structure = np.zeros((len(STRUCTURE), len(base)))
    structure[0] = 0 if has_priors else np.log(base)
    bounds, ones = np.tile([-1e9, 1e9], (4, 1)), np.ones(len(base))
    scale = max(labelled_share, 1e-12)
    return Readout(
        base,
        scale / 10,
        scale,
        1.0,
        bounds,
        np.zeros(3),
        evidence,
        structure,
        structure[0],
        ones,
        ones,
    )


def scaled_to(start: Readout, signals: Signals) -> Readout:
    """The same weights, with the scales and bounds of these signals."""
    signals = signals.at(linked(signals))
    whole = signals.whole[:, None]
    balanced = (signals.belief + signals.mass[:, None] * (signals.taken - start.base)) / whole
    scaled = replace(
        start,
        floor_mass=_typical(signals.mass / signals.whole) / 10,
        belief_scale=_typical(balanced),
        spread_scale=_typical(signals.spread / whole),
    )
    place = scaled.place_of(signals)
    bounds, pull = np.quantile(place, _SEEN, axis=0).T, place[:, 2]
    bounds[3] = pull.mean() + pull.std() * np.array([-2, 2])
    return replace(scaled, bounds=bounds, knots=np.quantile(pull, [0.25, 0.5, 0.75]))


def linked(signals: Signals) -> NDArray[np.bool_]:
    """The rows that the graph says anything of; or all, if there are none."""
    return ~signals.are_alone | signals.are_alone.all()


def fitted(start: Readout, signals: Signals, truth: Places, *, one_class: bool = False) -> Readout:
    """The weights that fit best, drawn towards those of `start`. Its scales stay.

    A node with no edge gets what the graph says on average, and what such nodes' labels add to it.

    With `one_class`, the other class is a sample of nodes without a label. Those differ from the
    labelled in kind as well as in class, as devices do from accounts, so structure counts half.
    """
    evidence, structure = start.evidence_of(signals), start.structure_of(signals)
    evidence -= evidence.mean(axis=1, keepdims=True)
    tilt, rows = start.place_of(signals)[:, 3], linked(signals)
    sizes = np.where(_IS_OWN, evidence.std(axis=(0, 1)), evidence[rows].std(axis=(0, 1)))
    sizes, tilt_size = _or_infinite(sizes), _or_infinite(tilt[rows].std())
    centres, spreads = structure[rows].mean(axis=0), _or_infinite(structure[rows].std(axis=0))
    centres[0], spreads[0] = 0, 1
    if one_class:  # all label is of one class, so its shares say nothing and its mass is its belief
        sizes[1:FROM_LABELS], spreads[[1, 4, 5, 6]], tilt_size = np.inf, np.inf, np.array(np.inf)

    standard, middle = evidence / sizes, tilt[rows].mean()
    shared = np.dstack([standard, standard * ((tilt - middle) / tilt_size)[:, None, None]])
    placed, is_own = (structure - centres) / spreads, np.tile(_IS_OWN, 2)
    shared[~rows] = np.where(is_own, shared[~rows], shared[rows].mean(axis=0))
    placed[~rows] = placed[rows].mean(axis=0)
    # Without priors, that sample has no node without an edge, whatever the class of those.
    is_alone = ~rows & (not one_class or bool(start.evidence[0, _LOG_PRIOR]))
    expected = start.evidence[0] * np.where(np.isfinite(sizes), sizes, 0)
    weights, own = _regress(
        shared, np.column_stack([placed, is_alone]), truth, np.concatenate([expected, 0 * expected])
    )
    level, slope = weights.reshape(2, -1) / sizes
    own, alone = own[:-1] / spreads[:, None], own[-1]
    own[1:] /= 2 if one_class else 1
    own[0] -= centres @ own
    slope = slope / tilt_size
    found = replace(start, evidence=np.array([level - slope * middle, slope]), structure=own)
    return replace(found, alone=on_average(found, signals) + alone)


def on_average(readout: Readout, signals: Signals) -> Matrix:
    """By class, what the graph says of a node that has an edge."""
    terms = readout.terms(signals.at(linked(signals)))
    mean: Matrix = terms[:, :, FROM_GRAPH].sum(axis=2).mean(axis=0)
    return mean


def _regress(shared: Matrix, own: Matrix, truth: Places, expected: Matrix) -> tuple[Matrix, Matrix]:
    """Weights that all classes share, and weights for each: first a constant's, and last that of
    having no edge."""
    nodes, classes, count = shared.shape
    flat, outcomes = shared.reshape(-1, count), np.eye(classes)[truth]
    penalties = np.full(count + own.shape[1] * classes, _FINE_PENALTY)
    penalties[: count // 2], penalties[count : count + classes] = _PENALTY, 0.01
    penalties[-classes:] = _ALONE_PENALTY
    centre = np.concatenate([expected, np.zeros(len(penalties) - count)])

    def loss(weights: Matrix) -> tuple[float, Matrix]:
        logits = (flat @ weights[:count]).reshape(nodes, classes)
        logits += own @ weights[count:].reshape(-1, classes)
        logits -= logits.max(axis=1, keepdims=True)
        logits -= np.log(np.exp(logits).sum(axis=1, keepdims=True))
        errors, pulled = np.exp(logits) - outcomes, penalties * (weights - centre)
        gradient = np.concatenate([errors.ravel() @ flat, (own.T @ errors).ravel()]) + pulled
        return pulled @ (weights - centre) / 2 - float((logits * outcomes).sum()), gradient

    _, best = least(loss, centre, ftol=1e-9, maxcor=30)
    return best[:count], best[count:].reshape(-1, classes)


def _typical(values: Matrix) -> float:
    """The median size, of those that are above the solver's error."""
    sizes = np.abs(values[np.abs(values) > 1e-9])
    return float(np.median(sizes)) if sizes.size else 1.0


def _or_infinite(spreads: Matrix) -> Matrix:
    """Dividing by it leaves out a feature that does not vary."""
    return np.where(spreads > 1e-9, spreads, np.inf)
