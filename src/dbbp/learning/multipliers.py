"""Learns how much each relation counts, and with which sign, from labels that are held out."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from dbbp import log, relations
from dbbp.engines import Engine
from dbbp.learning import measures
from dbbp.limits import MULTIPLIERS
from dbbp.model import Model

_STRENGTH, _ROUNDS = 0.9, 6
"""More rounds ordered the candidates no differently, on bitcoin-otc and on a made-up shop."""
_MOST_HELD_OUT = 2000
_MOST_CLASSES, _FEWEST_OF_A_CLASS = 3, 5
_LADDERS = ((0.3, 0.1, 0.03), (3.0, 10.0))
_WORTHWHILE = 1e-3


def learn(engine: Engine, model: Model, counts: Mapping[str, int]) -> dict[str, float]:
    """Set the multipliers that are not given. Gives the AUC that each relation adds to the others.

    One relation after another tries the other sign, and then goes down or up while that helps.
    `counts` has the number of labels in each class.
    """
    classes = sorted((c for c in counts if counts[c] >= _FEWEST_OF_A_CLASS), key=counts.__getitem__)
    classes = classes[: _MOST_CLASSES if len(counts) > 2 else 1]
    given = model.options.multipliers or {}
    free = [place for place, name in enumerate(model.relations) if name not in given]
    if not (classes and free and model.relations[1:]):
        return {}

    @cache
    def judged(*multipliers: float) -> tuple[float, float]:
        """The AUC, and its mean with the average precision, which looks at the top of the list."""
        log.progress.debug("trying the multipliers %s", ", ".join(f"{m:.2g}" for m in multipliers))
        found = []
        for name in classes:
            scores, members = engine.try_multipliers(
                multipliers, name, _STRENGTH, _ROUNDS, _MOST_HELD_OUT
            )
            found += [measures.ranking(scores, members)] if not members.all() else []
        auc, precision = (
            float(np.mean([one[measure] for one in found] or 0))
            for measure in ("auc", "average_precision")
        )
        return auc, (auc + precision) / 2

    def is_better(tried: list[float], than: list[float]) -> bool:
        return judged(*tried)[1] > judged(*than)[1] + _WORTHWHILE

    best = _start(engine, model)
    # Trials assume that like attracts like. If the opposite holds, auto's coupling will say so.
    sign = -1 if judged(*best)[0] < 0.5 and is_better(_times(best, -1), best) else 1
    best = _times(best, sign)
    for place in free:
        if is_better(flipped := _times(best, -1, place), best):
            best = flipped
    for place in free[:1] if len(free) == len(best) == 2 else free:  # only their ratio matters
        start = best
        for ladder in _LADDERS if len(best) > 2 or given else (_LADDERS[0], (3.0, 10.0, 30.0)):
            for factor in ladder:
                if not is_better(tried := _times(start, factor, place), best):
                    break
                best = tried
            if best is not start:
                break

    gains = {
        name: round(judged(*best)[0] - judged(*_times(best, 0, place))[0], 4)
        for place, name in enumerate(model.relations)
    }
    scale = sign if given else 1 / max(map(abs, best))
    learned = [
        given.get(name, _rounded(scale * value))
        for name, value in zip(model.relations, best, strict=True)
    ]
    relations.combine(engine.session, model, learned)
    engine.forget_graph()
    return gains


def _start(engine: Engine, model: Model) -> list[float]:
    """The given ones; and others with which an average edge weighs as much in each relation."""
    given = model.options.multipliers or {}
    means = {
        model.relations[row.place - 1]: row.weight / row.edges
        for row in engine.session.rows("graph/links:sizes")
    }
    unit = max((abs(m) * means.get(name, 1) for name, m in given.items()), default=0) or 1.0
    return [given.get(name, unit / means.get(name, unit)) for name in model.relations]


def _times(multipliers: list[float], factor: float, place: int | None = None) -> list[float]:
    return [m * factor if place in (None, n) else m for n, m in enumerate(multipliers)]


def _rounded(multiplier: float) -> float:
    return float(f"{np.sign(multiplier) * np.clip(abs(multiplier), *MULTIPLIERS):.2g}")
