"""`--coupling auto`: chooses what the user left open, by validation on the given labels alone."""

from collections import defaultdict
from dataclasses import replace

import msgspec
import numpy as np

from dbbp.engines import Engine
from dbbp.errors import counted
from dbbp.learning import estimate, folds, multipliers, scoring
from dbbp.learning.candidates import STRENGTHS, Grid
from dbbp.learning.predictions import Predictions
from dbbp.learning.scoring import HeldOut
from dbbp.learning.walks import reach, signals_from, without_each
from dbbp.methods.bounds import Bounds
from dbbp.model import catalog
from dbbp.model.record import Model, Tuning
from dbbp.model.settings import FEW, LEARNED, SAFE, Candidate, filled
from dbbp.readout.signals import Signals
from dbbp.spec.coupling import NAMED, Coupling
from dbbp.spec.options import Optimize

FEWEST_LABELS = 10
_GROWTH = 1.5
"""The factor by which the labels must change for another choice to be worth a run."""


def tune(engine: Engine, model: Model) -> tuple[Model, HeldOut | None]:
    """The model with auto's settings, coupling and multipliers.

    With it come the held-out signals of those very settings, if the contest has them.
    """
    options, counts = model.options, engine.session.rows("learning/folds:label_counts")
    counts = [row for row in counts if model.choice.sought in (None, row.label)]
    # A read-out makes accurate classes of balanced beliefs, which are the ones that rank well.
    optimize = options.optimize or ("balanced" if scoring.can_fit(model) else "accuracy")
    is_few = len(counts) < 2 or sum(row.nodes for row in counts) < FEWEST_LABELS
    tuning = Tuning(FEW if is_few else SAFE, optimize, model.graph.labels)
    model, gains = multipliers.learn(engine, _adopting(model, tuning), dict(counts))
    tuning = msgspec.structs.replace(
        tuning, learned_multipliers=bool(gains), auc_gains=gains or None
    )
    model = _adopting(model, tuning)
    if is_few or not model.graph.edges:
        return model, None
    needed = folds.needed(engine, catalog.save(engine.session, model))
    contest = _Contest(engine, model, optimize, needed)
    folds.each(engine, model, needed, contest.judge)
    if not contest.entries:
        return model, None
    winner = contest.leader()
    is_open = not (options.strength or options.epsilon)
    if model.choice.carried and scoring.can_fit(model) and is_open:
        winner = contest.best_for_ranking(winner)

    learned = estimate.learn(engine, model.classes) if winner.coupling == LEARNED else None
    tuning, settings = msgspec.structs.replace(tuning, choice=winner), filled(options, winner)
    as_judged = (settings.method, settings.iterations) == (winner.method, None)
    if not as_judged or (settings.strength or 1) > reach(model)[1]:
        return _adopting(model, tuning, learned), None  # LinBP* only stood in
    predictions = contest.predictions(winner)
    tuning = msgspec.structs.replace(
        tuning,
        held_out=len(predictions.truth),
        score=round(predictions.score(optimize), 4),
        safe_score=round(contest.predictions(contest.safe).score(optimize), 4),
        baseline=round(predictions.baseline(optimize), 4),
    )
    is_walked = model.choice.carried and winner.method == SAFE.method
    held_out = contest.held_out(winner, settings.strength or 0) if is_walked else None
    return _adopting(model, tuning, learned), held_out


def is_current(model: Model) -> bool:
    """Whether choosing again would be the same task: same options, and about as many labels."""
    tuning, now = model.choice.tuning, model.graph.labels
    return abs(now - ((tuning and tuning.labels) or 0)) <= now / 5


def outgrown(model: Model) -> str | None:
    """Why auto should choose again, if the labels have become that many more, or fewer."""
    tuning, now = model.choice.tuning, model.graph.labels
    if tuning is None or (then := tuning.labels or tuning.labels_then) is None:
        return None
    to_fit = scoring.FEWEST_OF_ONE_CLASS if model.choice.sought else scoring.FEWEST_LABELS
    is_enough_now = any(then < fewest <= now for fewest in (FEWEST_LABELS, to_fit))
    is_far = abs(now - then) >= FEWEST_LABELS and not then / _GROWTH < now < then * _GROWTH
    if not (is_enough_now or is_far):
        return None
    return (
        f"auto chose its settings from {counted(then, 'label')}, and there are {now:,} now. "
        f"`dbbp run {model.name} --coupling auto` chooses again, as does a schedule with "
        "--action retune"
    )


def without_scores(tuning: Tuning) -> Tuning:
    """What still holds of a choice once other settings are named."""
    then = tuning.labels or tuning.labels_then
    return Tuning(tuning.choice, labels_then=then, learned_multipliers=tuning.learned_multipliers)


def _adopting(model: Model, tuning: Tuning, learned: Coupling | None = None) -> Model:
    chosen = replace(tuning.choice, tolerance=_tolerance(model))
    name = SAFE.coupling if chosen.coupling == LEARNED else chosen.coupling
    return model.with_choice(
        tuning=msgspec.structs.replace(tuning, choice=chosen),
        settings=filled(model.options, chosen),
        coupling=learned or Coupling.named(name, model.classes),
    )


def _tolerance(model: Model) -> float:
    """On a large graph, no more digits than give a typical belief three. It is about as large as
    the share of the nodes that have a label."""
    tolerance = min(1e-4, 1e-3 * max(model.graph.labels, 1) / max(model.graph.nodes, 1))
    return float(f"{tolerance:.0e}") if model.is_large else SAFE.tolerance


class _Contest:
    """The candidates that are still in the running, with their predictions on each fold so far."""

    def __init__(
        self, engine: Engine, model: Model, optimize: Optimize, needed: list[folds.Fold]
    ) -> None:
        self._engine, self._model, self._optimize = engine, model, optimize
        self._open = model.options
        if not model.options.optimize and scoring.can_fit(model) and model.options.balance is None:
            self._open = replace(model.options, balance=True)
        self.entries: dict[Candidate, list[Predictions]] = {}
        self._judged: list[tuple[folds.Fold, Signals, dict[str, Coupling]]] = []
        self._radius = Bounds(engine, model, echo=False).radius()
        self._walks = without_each(engine, model, self._radius, needed)
        # With two classes, every coupling is a multiple of one that has a name.
        self._learns = len(model.classes) > 2

    @property
    def safe(self) -> Candidate:
        """The candidate nearest to the safe default."""
        return next(iter(self.entries))

    def predictions(self, choice: Candidate) -> Predictions:
        return Predictions.joined(self.entries[choice])

    def leader(self) -> Candidate:
        """The candidate that is surest to beat the safe one; that one, unless the gain is clear."""
        safe = self.predictions(self.safe)
        return max(
            self.entries, key=lambda one: self.predictions(one).sure_gain(safe, self._optimize)
        )

    def judge(self, fold: folds.Fold) -> None:
        """Try LinBP* with all settings on one more fold."""
        classes = self._model.classes
        # With kinds, the multipliers have the signs; see multipliers.py.
        names = [SAFE.coupling] if self._model.kinds.main else NAMED
        couplings = {name: Coupling.named(name, classes) for name in names}
        if self._learns and not self._judged and self._model.is_large:
            self._learns = not estimate.is_plainly_homophily(self._engine)
        if self._learns and (learned := estimate.learn(self._engine, classes)):
            couplings[LEARNED] = learned
        self._judged.append((fold, Signals.stored(self._engine.session, fold.ids), couplings))
        walk, strongest = self._walks[fold.number], reach(self._model)[1]
        found = dict(Grid(self._open, self._radius, strongest).predictions(walk, fold, couplings))
        before = self.entries or defaultdict(list)
        running = [one for one in self.entries or found if one in found]
        self.entries = {one: [*before[one], found[one]] for one in running}

    def held_out(self, choice: Candidate, strength: float) -> HeldOut:
        """The signals of a candidate, at a strength."""
        variant = strength, choice.balance, self._model.settings.normalize
        parts = [
            (fold, signals_from(own, self._walks[fold.number], named[choice.coupling], *variant))
            for fold, own, named in self._judged
        ]
        return HeldOut.joined(parts, carried=True)

    def best_for_ranking(self, leader: Candidate) -> Candidate:
        """The leader's other settings, at the strength whose read-out is surest to do better."""
        if replace(leader, strength=self.safe.strength) == self.safe:
            leader = self.safe
        start = scoring.default(self._engine, self._model)
        losses = {
            strength: scoring.losses(start, self.held_out(leader, strength))
            for strength in STRENGTHS
            if strength <= reach(self._model)[1]
        }

        def sure_gain(strength: float) -> float:
            gains = losses[leader.strength] - losses[strength]
            return float(gains.sum() - 2 * np.linalg.norm(gains))

        return replace(leader, strength=max([leader.strength, *losses], key=sure_gain))
