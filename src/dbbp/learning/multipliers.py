"""Learns how much each relation counts, and with which sign, from labels that are held out."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np

from dbbp import log
from dbbp.engines import Engine
from dbbp.engines.interface import Region, Trial
from dbbp.limits import MULTIPLIERS
from dbbp.model import relations, scratch, tables
from dbbp.model.record import Model
from dbbp.readout import measures

Judge = Callable[..., tuple[float, float]]
"""From multipliers to the AUC, and its mean with the average precision, which looks at the top."""

_STRENGTH, _FEWEST_ROUNDS = 0.9, 4
_MOST_RINGS, _LONGEST_FOLLOWED = 3, 100
"""A ring beyond the first is not reached through a hub, which would bring in the whole graph."""
_TIES_A_NODE, _FEWEST_TIES = 3, 1000
"""The region is wide enough once the judged nodes meet by so many edges."""
_MOST_HELD_OUT = 2000
_MOST_CLASSES, _FEWEST_OF_A_CLASS = 3, 5
_LADDERS = ((0.3, 0.1, 0.03), (3.0, 10.0))
_WORTHWHILE = 1e-3


def applied(engine: Engine, model: Model, multipliers: Sequence[float] | None = None) -> Model:
    """Make the model's graph the sum of its relations, times these or those that it was given or
    has learned before. The caller saves the model."""
    multipliers = tuple(multipliers or relations.wanted_multipliers(model))
    if multipliers == model.choice.multipliers:
        return model
    engine.combine(multipliers)
    return tables.with_edges_counted(engine.session, model).with_choice(multipliers=multipliers)


def learn(
    engine: Engine, model: Model, counts: Mapping[str, int]
) -> tuple[Model, dict[str, float]]:
    """The model with the multipliers that are not given, and the AUC that each relation adds.

    `counts` has the number of labels in each class.
    """
    classes = sorted((c for c in counts if counts[c] >= _FEWEST_OF_A_CLASS), key=counts.__getitem__)
    classes = classes[: _MOST_CLASSES if len(counts) > 2 else 1]
    given, names = model.options.multipliers or {}, model.graph.relations
    wanted = relations.wanted_multipliers(model)
    if not (classes and set(names) - set(given) and names[1:]):
        return applied(engine, model, wanted), {}
    with scratch.opened(engine.session, model) as session:
        others = _MOST_HELD_OUT * (len(counts) == 1)
        session.run("learning/multipliers:judge", others=others)
        region = engine.region(session)
        rings = _surround(region, sum(counts.values()) + others)
        judged = _judge(region, classes, max(_FEWEST_ROUNDS, 2 * rings))
        free = [place for place, name in enumerate(names) if name not in given]
        best, sign = _search(judged, _start(engine, model), free)
        gains = {
            name: round(judged(*best)[0] - judged(*_times(best, 0, place))[0], 4)
            for place, name in enumerate(names)
        }
    scale = sign if given else 1 / max(map(abs, best))
    best = _oriented(engine, model, best, scale)
    learned = [given.get(n, _rounded(scale * value)) for n, value in zip(names, best, strict=True)]
    return applied(engine, model, learned), gains


def _oriented(engine: Engine, model: Model, best: list[float], scale: float) -> list[float]:
    """Labels cannot tell whether a device is like its users or unlike them: turning all relations
    that lead to one kind changes only that kind's beliefs. So make it like them, mostly."""
    given, names = model.options.multipliers or {}, model.graph.relations
    weights = [weight for _, weight in relations.sizes(engine.session, model)]
    ends, settled = (
        [set(model.spec.source_of(name).kinds) for name in names],
        [model.kinds.labelled],
    )
    for known in settled:
        for kind in sorted({k for pair in ends if known in pair for k in pair}.difference(settled)):
            crossing = [n for n, pair in enumerate(ends) if kind in pair and len(pair) == 2]
            pull = sum(scale * best[n] * weights[n] for n in crossing if known in ends[n])
            if pull < 0 and not any(names[n] in given for n in crossing):
                best = [-m if n in crossing else m for n, m in enumerate(best)]
            settled.append(kind)
    return best


def _surround(region: Region, nodes: int) -> int:
    """Widen the region until the judged nodes meet often enough. Gives the number of its rings."""
    ties = 0
    for ring in range(1, _MOST_RINGS + 1):
        ties += region.widen(ring, _LONGEST_FOLLOWED if ring > 1 else 2**31 - 1)
        if ties >= _TIES_A_NODE * nodes + _FEWEST_TIES:
            break
    region.close(ring)
    return ring


def _judge(region: Region, classes: Sequence[str], rounds: int) -> Judge:
    @cache
    def judged(*multipliers: float) -> tuple[float, float]:
        log.progress.debug("trying the multipliers %s", ", ".join(f"{m:.2g}" for m in multipliers))
        trials = (Trial(multipliers, name, _STRENGTH, rounds, _MOST_HELD_OUT) for name in classes)
        found = [
            measures.ranking(scores, members)
            for scores, members in map(region.run, trials)
            if not members.all()
        ]
        auc, precision = (
            float(np.mean([one[measure] for one in found] or 0))
            for measure in ("auc", "average_precision")
        )
        return auc, (auc + precision) / 2

    return judged


def _search(judged: Judge, best: list[float], free: list[int]) -> tuple[list[float], int]:
    """One free relation after another tries the other sign, and then goes down or up while that
    helps. Gives the best multipliers, and the sign that all of them were given at the start."""

    def is_better(tried: list[float], than: list[float]) -> bool:
        return judged(*tried)[1] > judged(*than)[1] + _WORTHWHILE

    # Trials assume that like attracts like. If the opposite holds, auto's coupling will say so.
    sign = -1 if judged(*best)[0] < 0.5 and is_better(_times(best, -1), best) else 1
    best = _times(best, sign)
    for place in free:
        if is_better(flipped := _times(best, -1, place), best):
            best = flipped
    for place in free[:1] if len(free) == len(best) == 2 else free:  # only their ratio matters
        start = best
        for ladder in (
            _LADDERS if len(best) > min(2, len(free)) else (_LADDERS[0], (3.0, 10.0, 30.0))
        ):
            for factor in ladder:
                if not is_better(tried := _times(start, factor, place), best):
                    break
                best = tried
            if best is not start:
                break
    return best, sign


def _start(engine: Engine, model: Model) -> list[float]:
    """The given ones; and others with which an average edge weighs as much in each relation."""
    given = model.options.multipliers or {}
    sizes = zip(model.graph.relations, relations.sizes(engine.session, model), strict=True)
    means = {name: weight / edges for name, (edges, weight) in sizes if edges}
    unit = max((abs(m) * means.get(name, 1) for name, m in given.items()), default=0) or 1.0
    return [given.get(name, unit / means.get(name, unit)) for name in model.graph.relations]


def _times(multipliers: list[float], factor: float, place: int | None = None) -> list[float]:
    return [m * factor if place in (None, n) else m for n, m in enumerate(multipliers)]


def _rounded(multiplier: float) -> float:
    return float(f"{np.sign(multiplier) * np.clip(abs(multiplier), *MULTIPLIERS):.2g}")
