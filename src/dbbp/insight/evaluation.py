"""Judges a model: by cross-validation, against known classes, or against another model."""

from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dbbp import engines, log, methods
from dbbp.database.session import Session
from dbbp.database.templates import Names, Sql
from dbbp.errors import InputError, counted, listing
from dbbp.insight.figures import Evaluation, summarise
from dbbp.learning import auto, folds, scoring
from dbbp.limits import FOLDS
from dbbp.model import catalog
from dbbp.model.record import Model
from dbbp.results.rows import class_names
from dbbp.sources import staging
from dbbp.sources.classes import open_labels
from dbbp.sources.columns import LABELS
from dbbp.spec.description import Spec
from dbbp.spec.options import Options
from dbbp.spec.request import NodeSource
from dbbp.spec.sources import Source

_TOPS = [10, 100, 1000]
_STAGED = Sql("pg_temp.dbbp_labels")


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

    def __init__(self, model: Model) -> None:
        self._classes, self._sought = model.classes, model.choice.sought
        self._confusion = np.zeros((len(self._classes), len(self._classes) + 1))
        self._ranking = np.zeros((len(self._classes), 5))
        self._found, self._candidates = dict.fromkeys(_TOPS, 0), 0

    def add(self, session: Session) -> None:
        for truth, guess, nodes in session.rows("insight/evaluate:confusion"):
            self._confusion[truth - 1, (guess or 0) - 1] += nodes
        for place, *sums in session.rows("insight/evaluate:ranking"):
            self._ranking[place - 1] += sums
        if self._sought:
            values = {"class_name": self._sought, "tops": _TOPS}
            for row in session.rows("insight/evaluate:found_in_top", **values):
                self._found[row.top] += row.found
                self._candidates = row.candidates

    def summary(self, count: int | None) -> Evaluation:
        if not self._confusion.any():
            raise InputError("there is nothing to evaluate: no node has a class to check")
        found = summarise(self._classes, self._confusion, self._ranking, count)
        members = found.classes[self._classes.index(self._sought)].nodes if self._sought else 0
        if members:
            recalls = {top: nodes / members for top, nodes in self._found.items()}
            found = replace(
                found, sought=self._sought, recall_in_top=recalls, candidates=self._candidates
            )
        if members == found.nodes:
            only = "all labels are of one class, so only their recall in the top says anything"
            found = replace(found, warning=only)
        if found.warning:
            log.notices.warning("%s", found.warning)
        return found


def cross_validate(
    session: Session, model: Model, count: int, seed: int, *, retune: bool
) -> Evaluation:
    """Predict each label without the labels of its fold."""
    tally = _Tally(model)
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
    session: Session, model: Model, truth: Source, columns: Sequence[str] | None
) -> Evaluation:
    """Score the stored result on nodes whose classes the model was not given."""
    session.run("sources/stage:create")
    # A truth is often the very rows that the labels' condition left out.
    like, options = model.spec.sources["labels"].but(where=None), model.options
    shape = replace(LABELS, like=like, flag="--truth-columns NODE,CLASS")
    with ExitStack() as files:
        as_written = Options(unlabelled=None if options.label_as else options.unlabelled)
        source = open_labels(
            session, NodeSource(truth, columns, None), as_written, files, model.classes, shape
        )
        source = replace(source, origin=source.origin.replace("the labels", "the truth"))
        part = staging.Part(
            source,
            LABELS,
            _STAGED,
            ends=model.kinds.ends(model.spec.sources["labels"]),
        )
        staging.stage(session, [part], model.key, model.graph.spelling)
    _name_classes(session, model, source.origin)
    model.choice.coupling.check_has(staging.check(session, part), "the model")
    session.run("insight/evaluate:create")
    left_out = session.row("insight/evaluate:from_staged")
    for count, why in zip(left_out, ("not in the graph", "among the labels"), strict=True):
        if count:
            log.notices.warning("%s: left out %s %s", source.origin, counted(count, "node"), why)
    tally = _Tally(model)
    tally.add(session)
    return tally.summary(None)


def _name_classes(session: Session, model: Model, origin: str) -> None:
    """Make the staged truth's values the model's classes.

    Under --label-as, a truth that does not name that class has the flags that the labels had. A
    flag that meant no label there is a verdict here.
    """
    label_as, sought = model.options.label_as, model.choice.sought
    values = [row.class_name for row in session.rows("sources/check:classes", staged=_STAGED)]
    unlabelled = list(model.spec.sources["labels"].unlabelled[1:]) if label_as else []
    others = [name for name in model.classes if name != (label_as or sought)]
    is_flagged = label_as and label_as not in values and not set(values) <= set(others)
    if is_flagged and unlabelled and len(others) == 1:
        session.run(
            "insight/evaluate:unflag", unlabelled=unlabelled, class_name=label_as, rest=others[0]
        )
    elif is_flagged and len(values) > 1:
        raise InputError(
            f"{origin} has the values {listing(values)}, and none is {label_as!r}. Write that for "
            "the nodes of the class, and anything else for the others"
        )
    else:
        session.run("insight/evaluate:leave_out", unlabelled=unlabelled)
        if sought:
            session.run("insight/evaluate:lump", class_name=sought, rest=others[0])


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
    session.run("insight/evaluate:from_labels")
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
                engine.score(trial)
            yield
        if model.graph.relations:  # the fold may have had multipliers of its own
            engine.forget_graph()
