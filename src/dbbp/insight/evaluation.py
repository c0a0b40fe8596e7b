"""Judges a model: by cross-validation, against known classes, or against another model."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dbbp import engines, log, methods
from dbbp.database.session import Session
from dbbp.database.templates import Names
from dbbp.errors import InputError
from dbbp.insight import hunts, truths
from dbbp.insight.figures import Evaluation, summarise
from dbbp.learning import auto, base_rates, folds, scoring
from dbbp.limits import FOLDS
from dbbp.model import catalog
from dbbp.model.record import Model
from dbbp.results.rows import class_names
from dbbp.spec.description import Spec
from dbbp.spec.sources import Source


@dataclass(frozen=True)
class Comparison:
    """The paper's precision and recall of one model's top beliefs against another's."""

    precision: float | None
    recall: float | None
    shared: int
    top_beliefs: int
    other_top_beliefs: int


class Contradiction(NamedTuple):
    """A label, the class that the other labels give its node, and by how much that class leads."""

    node: Any
    label: str
    top_class: str | None
    gap: float


class _Tally:
    """The counts behind an evaluation, summed over folds."""

    def __init__(self, model: Model, hunted: str) -> None:
        self._model, self._hunts = model, hunts.Tally(hunted)
        self._confusion = np.zeros((len(model.classes), len(model.classes) + 1))
        self._ranking = np.zeros((len(model.classes), 5))

    def add(self, session: Session) -> None:
        for truth, guess, nodes in session.rows("insight/evaluate:confusion"):
            self._confusion[truth - 1, (guess or 0) - 1] += nodes
        for place, *sums in session.rows("insight/evaluate:ranking"):
            self._ranking[place - 1] += sums
        self._hunts.add(session, self._model)

    def summary(self, count: int | None) -> Evaluation:
        if not self._confusion.any():
            raise InputError("there is nothing to evaluate: no node has a class to check")
        found = summarise(self._model.classes, self._confusion, self._ranking, count)
        hunt = self._hunts.hunt()
        found = replace(found, hunt=hunt if hunt.members else None)
        if hunt.members and hunt.class_name == self._model.choice.sought:
            recalls = {top: nodes / hunt.members for top, nodes in hunt.found["dbbp"].items()}
            found = replace(
                found, sought=hunt.class_name, recall_in_top=recalls, candidates=hunt.candidates
            )
        if hunt.members == found.nodes:
            only = "all of these nodes are of one class, so only their number in the top counts"
            found = replace(found, warning=only)
        if found.warning:
            log.notices.warning("%s", found.warning)
        return found


def cross_validate(
    session: Session, model: Model, count: int, seed: int, hunted: str, *, retune: bool
) -> Evaluation:
    """Predict each label without the labels of its fold."""
    tally = _Tally(model, hunted)
    with closing(_solved_folds(session, model, count, seed, retune=retune)) as solved:
        for _ in solved:
            tally.add(session)
    return tally.summary(count)


def contradicted(session: Session, model: Model, most: int | None) -> list[Contradiction]:
    """The labels that do worst when they are held out."""
    found = []
    with closing(_solved_folds(session, model, FOLDS, 0, retune=False, scored=False)) as solved:
        for _ in solved:
            found += session.rows("insight/evaluate:contradicted", most=most)
    found.sort(key=lambda row: -row.gap)
    classes = model.classes
    return [
        Contradiction(row.node, classes[row.truth - 1], class_names(model, row.top), row.gap)
        for row in found[:most]
    ]


def against_truth(
    session: Session, model: Model, truth: Source, columns: Sequence[str] | None, hunted: str
) -> Evaluation:
    """Score the stored result on nodes whose classes the model was not given."""
    truths.stage_given(session, model, truth, columns, hunted)
    tally = _Tally(model, hunted)
    tally.add(session)
    return tally.summary(None)


def compare(session: Session, other: Model) -> Comparison:
    """Take another model's top beliefs as the truth."""
    row = session.row("insight/evaluate:compare", other=Names(session.schema, f"{other.name}_"))
    precision, recall = (row.shared / whole if whole else None for whole in (row.ours, row.theirs))
    return Comparison(precision, recall, row.shared, row.ours, row.theirs)


def _solved_folds(
    session: Session, model: Model, count: int, seed: int, *, retune: bool, scored: bool = True
) -> Generator[None, None, None]:
    """At each step the result is that of a run without one fold, and the truth is that fold."""
    if not (isinstance(count, int) and 2 <= count <= 1000):
        raise InputError(f"--folds is {count!r}, and must be a whole number from 2 to 1000")
    if not (isinstance(seed, int) and abs(seed) < 2**62):
        raise InputError(f"--seed is {seed!r}, and must be a whole number")
    if retune and model.options.auto and not auto.is_current(model):
        retune = False
        log.notices.warning(
            "the labels or settings have changed since auto chose, so the folds keep the stored "
            "settings; `dbbp run %s --coupling auto` chooses again",
            model.name,
        )
    session.run("insight/evaluate:create")
    session.run("insight/evaluate:from_labels", sought=model.choice.sought)
    engine = engines.for_model(session, model)
    for number in range(count):
        log.progress.debug("fold %d of %d", number + 1, count)
        # An even seed, so that these are never the folds by which auto chooses.
        with folds.without(engine, model, number, count, 2 * seed, most=1) as fold:
            if not fold.ids:
                continue
            session.run("insight/evaluate:keep_held_out")
            trial = replace(model, spec=Spec(model.spec.sources, replace(model.options, within=0)))
            trial = trial.with_graph(labels=len(session.value("learning/folds:labelled")))
            trial, held_out = trial.with_settings(within=0.0), None
            if retune and model.options.auto:
                trial, held_out = auto.tune(engine, trial)
                trial = methods.settle(engine, trial)
            else:
                trial = folds.relearned(engine, trial)
            if scored and model.choice.readout:  # its weights have seen this fold's labels
                trial = catalog.save(session, scoring.with_readout(engine, trial, held_out))
            methods.solve(engine, trial)
            if scored:
                with log.quiet():
                    engine.score(base_rates.settled(session, trial))
            yield
        if model.graph.relations:  # the fold may have had multipliers of its own
            engine.forget_graph()
