"""Takes a share of a model's labels away for a while, and solves without them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from dbbp import log, methods
from dbbp.engines import Engine
from dbbp.learning import estimate
from dbbp.limits import FOLD_SEED, FOLDS
from dbbp.model import catalog
from dbbp.model.record import Model
from dbbp.model.settings import LEARNED, SAFE
from dbbp.spec.coupling import Coupling, Places

Result = TypeVar("Result")

_ENOUGH, _ENOUGH_IF_LARGE = 2000, 800
"""Held-out labels after which no further fold is solved."""
_ENOUGH_OF_EACH = 400
"""The same for the rarest class, in a model of two: ranking it is what such a model is for."""
_SAMPLED = 400
"""The unlabelled nodes of a fold that stand for the other class, where labels are of one."""
_MOST_NUMBERS = 20_000
"""Held-out labels × classes that a fold brings to the client."""
_ROUGH = 1e-6


@dataclass(frozen=True)
class Fold:
    """Held-out nodes, and their classes as positions."""

    number: int
    ids: list[int]
    truth: Places


@contextmanager
def without(
    engine: Engine, model: Model, fold: int, folds: int, seed: int, most: int
) -> Iterator[Fold]:
    """Inside the block one fold's labels are gone. All that it changes is then undone."""
    with engine.session.connection.transaction(force_rollback=True):
        others = _SAMPLED if model.choice.sought and most > 1 else 0
        held = engine.session.row(
            "learning/folds:hold_out", fold=fold, folds=folds, seed=seed, most=most, others=others
        )
        places = {name: place for place, name in enumerate(model.classes)}
        truth = [places[name] for name in held.labels]
        truth += [1 - places[str(model.choice.sought)] for _ in held.unlabelled]
        yield Fold(fold, held.ids + held.unlabelled, np.array(truth, dtype=np.int64))


def needed(engine: Engine, model: Model) -> list[Fold]:
    """Auto's folds, until enough labels have had their turn."""
    classes = len(model.classes)
    most, seen, results = max(400, _MOST_NUMBERS // classes), np.zeros(classes), []
    enough = _ENOUGH_IF_LARGE if model.is_large else _ENOUGH
    for number in range(FOLDS):
        with without(engine, model, number, FOLDS, FOLD_SEED, most) as fold:
            if fold.ids and engine.session.rows("learning/folds:label_counts"):
                results.append(fold)
                seen += np.bincount(fold.truth, minlength=classes)
        is_enough = seen.sum() >= min(enough, most) and (
            classes > 2 or seen.min() >= _ENOUGH_OF_EACH
        )
        if is_enough:
            break
    return results


def each(
    engine: Engine, model: Model, folds: Sequence[Fold], work: Callable[[Fold], Result]
) -> list[Result]:
    """Do the work without one of these folds after another."""
    results = []
    for fold in folds:
        log.progress.debug("validating on fold %d", fold.number + 1)
        with without(engine, model, fold.number, FOLDS, FOLD_SEED, most=0):
            results.append(work(fold))
    return results


def relearned(engine: Engine, model: Model) -> Model:
    """The model settled for the labels that are left. A learned coupling is learned again."""
    if model.settings.coupling == LEARNED:
        learned = estimate.learn(engine, model.classes)
        model = model.with_choice(coupling=learned or Coupling.named(SAFE.coupling, model.classes))
        if model.settings.strength is not None:
            model = model.with_settings(epsilon=None)
    return methods.settle(engine, model)


def solve_roughly(engine: Engine, model: Model) -> None:
    """Solve with the model's own method, precisely enough to judge a fold."""
    trial = model.with_settings(tolerance=max(_ROUGH, model.settings.tolerance), within=0.0)
    methods.solve(engine, catalog.save(engine.session, trial))
