"""Holds a fitted read-out against the nodes without a label, once the graph is solved.

A read-out learns how common each class is from the labels. Those are often reviewed cases, among
which fraud is many times as common as elsewhere, and then all its probabilities are too high.
"""

import shlex
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dbbp import log
from dbbp.database.session import Session
from dbbp.learning import scoring
from dbbp.model import catalog, tables
from dbbp.model.record import Model
from dbbp.readout.signals import Signals
from dbbp.readout.weights import Readout, log_odds
from dbbp.spec.coupling import Matrix

_TO_JUDGE, _TO_MATCH = 2500, 50_000
"""About how many nodes are sampled, with two classes: without a base rate, and with one."""
_FAR, _SURE = 3.0, 3.0
"""Labels are no sample if a class's odds among them differ by this factor from the mean probability
elsewhere, and by so many standard errors. With random labels on real graphs, it reached 2.1."""
_WIDEST = 30.0
"""In log-odds."""


def settled(session: Session, model: Model) -> Model:
    """The model with the shares that its probabilities assume, or without those. It is saved."""
    readout, rates = model.choice.readout, model.options.base_rate
    if not (readout and readout.typical is not None and readout.shares is None):
        return model
    unlabelled = tables.shown_count(session, model) - model.graph.labels
    wanted = 2 * _TO_MATCH // len(model.classes) if rates else _TO_JUDGE
    ids = session.value("readout/calls:unlabelled", step=max(1, -(-unlabelled // wanted)))
    if ids:
        signals = Signals.stored(session, ids)
        logits = readout.logits(signals if model.choice.carried else signals.taking(readout.base))
    else:
        logits = np.log(readout.base)[None]
    if rates:
        readout = _matched(readout, model, logits, rates)
    else:
        readout = _judged(readout, model, logits, unlabelled)
    return catalog.save(session, model.with_choice(readout=readout.flushed()))


def _matched(readout: Readout, model: Model, logits: Matrix, rates: Mapping[str, float]) -> Readout:
    """Scale each named class's odds until its mean probability is its rate."""
    from scipy.optimize import brentq  # SciPy takes a while to import

    wanted = {model.place_of(name) - 1: rate for name, rate in rates.items()}
    shares = np.array([wanted.get(place, np.nan) for place in range(len(model.classes))])
    is_open = np.isnan(shares)
    shares[is_open] = (
        (1 - sum(wanted.values())) * readout.base[is_open] / readout.base[is_open].sum()
    )
    # The cap of a class that is commoner than its labels would be a floor under all the others.
    caps = np.where(shares < np.minimum(readout.base, readout.caps), readout.caps, 1)
    caps[shares.argmax()] = 1
    shifts = np.zeros(len(shares))

    def tried() -> Readout:
        return replace(readout, caps=caps, odds=np.exp(shifts - shifts.max()))

    def excess(shift: float, place: int) -> float:
        shifts[place] = shift
        return float(tried().probabilities(logits)[:, place].mean() - wanted[place])

    for place in list(wanted) * (1 if len(wanted) == 1 else 10):
        if excess(-_WIDEST, place) < 0 < excess(_WIDEST, place):
            shifts[place] = brentq(excess, -_WIDEST, _WIDEST, (place,), xtol=1e-9)
        elif excess(_WIDEST, place) > 0:
            shifts[place] = -_WIDEST
    shares = tried().probabilities(logits).mean(axis=0)
    favour = 1 / shares if model.options.optimize == "balanced" else np.ones(len(shares))
    return replace(tried(), shares=shares, favour=favour, decides=model.options.auto)


def _judged(readout: Readout, model: Model, logits: Matrix, unlabelled: int) -> Readout:
    """Keep the probabilities, unless the labels differ too much from the other nodes."""
    typical = readout.typical
    assert typical is not None
    base, shares = readout.base, readout.probabilities(logits).mean(axis=0)
    readout = replace(readout, shares=shares)
    factors = np.abs(np.log(base / (1 - base) * (1 - shares + 1e-12) / (shares + 1e-12)))
    errors = np.sqrt(base * (1 - base) * (1 / model.graph.labels + 1 / len(logits)))
    is_far = (factors > np.log(_FAR)) & (np.abs(base - shares) > _SURE * errors)
    if not is_far.any():
        return readout
    place = int(np.argmin(np.where(is_far, _estimated(readout, logits), np.inf)))
    name = model.classes[place]
    log.notices.warning(
        "the labels are no sample of the nodes: %.0f%% of them are %s, and of the other nodes "
        "some %.0f%% or fewer seem to be. So there are no probabilities, and only the strongest "
        "nodes are called %s. If you know its share of those nodes, give it as in --base-rate %s",
        *(100 * base[place], name, 100 * shares[place], name, shlex.quote(f"{name}=0.01")),
    )
    readout = replace(readout, calibrated=False, unsampled=name)
    if model.options.optimize == "balanced":  # which no share affects
        return readout
    few = base[place] * model.graph.labels / unlabelled
    readout = scoring.sparing(readout, place, typical[place], log_odds(logits, place), few)
    return replace(readout, decides=model.options.auto)


def _estimated(readout: Readout, logits: Matrix) -> Matrix:
    """The classes' shares by expectation-maximisation. That can be several times off, and serves
    only to tell which class is the rare one."""
    shares, raw = readout.base, replace(readout, caps=np.ones(len(readout.base)))
    for _ in range(20):
        shares = replace(raw, odds=shares / readout.base + 1e-12).probabilities(logits).mean(axis=0)
    return shares
