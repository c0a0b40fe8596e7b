"""Learns how much each relation counts, and with which sign, from labels that are held out."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from dbbp import log
from dbbp.engines import Engine
from dbbp.limits import MULTIPLIERS
from dbbp.model import relations
from dbbp.model.record import Model
from dbbp.readout import measures

_STRENGTH, _ROUNDS = 0.9, 6
"""More rounds ordered the candidates no differently, on bitcoin-otc and on a made-up shop."""
_MOST_HELD_OUT = 2000
_MOST_CLASSES, _FEWEST_OF_A_CLASS = 3, 5
_LADDERS = ((0.3, 0.1, 0.03), (3.0, 10.0))
_WORTHWHILE = 1e-3


def learn(
    engine: Engine, model: Model, counts: Mapping[str, int]
) -> tuple[Model, dict[str, float]]:
    """The model with the multipliers that are not given, and the AUC that each relation adds.

    One relation after another tries the other sign, and then goes down or up while that helps.
    `counts` has the number of labels in each class.
    """
    classes = sorted((c for c in counts if counts[c] >= _FEWEST_OF_A_CLASS), key=counts.__getitem__)
    classes = classes[: _MOST_CLASSES if len(counts) > 2 else 1]
    given = model.options.multipliers or {}
    free = [place for place, name in enumerate(model.graph.relations) if name not in given]
    if not (classes and free and model.graph.relations[1:]):
        return model, {}

    @cache
    def judged(*multipliers: float) -> tuple[float, float]:
        """The AUC, and its mean with the average precision, which looks at the top of the list."""
        log.progress.debug("trying the multipliers %s", ", ".join(f"{m:.2g}" for m in multipliers))
        found = []
        for name in classes:
            values = {"strength": _STRENGTH, "rounds": _ROUNDS, "most": _MOST_HELD_OUT}
            tried = engine.session.row(  # in the server, whichever the engine
                "learning/calls:try_multipliers", multipliers=multipliers, class_name=name, **values
            )
            scores, members = map(np.array, tried)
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
        for place, name in enumerate(model.graph.relations)
    }
    scale = sign if given else 1 / max(map(abs, best))
    learned = [
        given.get(name, _rounded(scale * value))
        for name, value in zip(model.graph.relations, best, strict=True)
    ]
    engine.forget_graph()
    return relations.combined(engine.session, model, learned), gains


def _start(engine: Engine, model: Model) -> list[float]:
    """The given ones; and others with which an average edge weighs as much in each relation."""
    given = model.options.multipliers or {}
    means = {
        model.graph.relations[row.place - 1]: row.weight / row.edges
        for row in engine.session.rows("model/links:sizes")
    }
    unit = max((abs(m) * means.get(name, 1) for name, m in given.items()), default=0) or 1.0
    return [given.get(name, unit / means.get(name, unit)) for name in model.graph.relations]


def _times(multipliers: list[float], factor: float, place: int | None = None) -> list[float]:
    return [m * factor if place in (None, n) else m for n, m in enumerate(multipliers)]


def _rounded(multiplier: float) -> float:
    return float(f"{np.sign(multiplier) * np.clip(abs(multiplier), *MULTIPLIERS):.2g}")
