"""The read-out follows its default while the labels are few, and them once they know better."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from dbbp.readout import blending, fitting
from dbbp.readout.signals import Signals
from dbbp.readout.weights import log_odds

BASE = np.array([0.2, 0.8])
DEFAULT = fitting.unfitted(BASE, 0.1, has_priors=False)


def drawn(chance, count, sign):
    """Nodes whose belief tells a little of their class, one way round or the other."""
    truth = (np.arange(count) >= count // 5).astype(np.int64)
    lean = 0.01 * (sign * 0.6 * (truth == 0) + chance.normal(size=count))
    fanout, belief = chance.integers(1, 30, count) * 1.0, np.outer(lean, [1, -1])
    rest = 0.1 + 0.02 * chance.random(count), 1 + chance.random(count), 0 * belief + 0.5, 0 * belief
    return Signals(belief, 0 * belief + BASE, *rest, fanout, fanout), truth


def auc(readout, signals, truth):
    return roc_auc_score(truth == 0, log_odds(readout.logits(signals), 0))


@pytest.mark.parametrize(("labels", "sign", "least_gain"), [(100, 1, 0.02), (3000, -1, -0.002)])
def test_it_does_as_well_as_the_better_of_the_two(labels, sign, least_gain):
    chance, gains = np.random.default_rng(0), []
    for _ in range(10):
        given, hidden = drawn(chance, labels, sign), drawn(chance, 3000, sign)
        blend, _ = blending.learned(DEFAULT, *given, one_class=False)
        fit = fitting.fitted(fitting.scaled_to(DEFAULT, given[0]), *given)
        gains.append(auc(blend, *hidden) - auc(fit, *hidden))
    assert np.mean(gains) > least_gain
