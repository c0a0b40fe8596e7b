"""`--coupling auto`: chooses what the user left open, by validation on the given labels alone."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from dbbp import model as models
from dbbp import solvers
from dbbp.coupling import NAMED, Coupling
from dbbp.engines import Engine
from dbbp.engines.interface import Walk
from dbbp.errors import NotConvergedError
from dbbp.learning import estimate, folds, multipliers, scoring
from dbbp.learning.candidates import STRENGTHS, Grid, either
from dbbp.learning.guesses import Guesses
from dbbp.learning.scoring import HeldOut
from dbbp.learning.signals import STEPS, Signals
from dbbp.model import Model
from dbbp.settings import FEW, LEARNED, SAFE, Choice, Optimize, choose
from dbbp.solvers.bounds import Bounds

FEWEST_LABELS = 10


def tune(engine: Engine, model: Model) -> HeldOut | None:
    """Set the model's settings, coupling and `tuning`.

    Gives the held-out signals of those very settings, if it has them.
    """
    options, counts = model.options, engine.session.rows("learning/folds:label_counts")
    # A read-out makes accurate classes of balanced beliefs, which are the ones that rank well.
    optimize = options.optimize or ("balanced" if scoring.can_fit(model) else "accuracy")
    is_few = len(counts) < 2 or sum(row.nodes for row in counts) < FEWEST_LABELS
    _adopt(model, choice := FEW if is_few else SAFE, None)
    model.tuning = {"choice": asdict(choice), "optimize": optimize, "labels": model.labels}
    if gains := multipliers.learn(engine, model, dict(counts)):
        model.tuning["auc_gains"] = gains
    if is_few or not model.edges:
        return None
    models.save(engine.session, model)
    contest = _Contest(engine, model, optimize)
    folds.each(engine, model, contest.judge)
    if not contest.entries:
        return None
    choice = contest.leader()
    if model.carried and scoring.can_fit(model) and not (options.strength or options.epsilon):
        choice = contest.best_for_ranking(choice)
    if options.iterations is None and not (options.method or options.epsilon):
        choice = contest.with_or_without_echo(choice)

    learned = choice.coupling == LEARNED
    _adopt(model, choice, estimate.learn(engine, model.coupling.classes) if learned else None)
    guesses = contest.guesses(choice)
    model.tuning["choice"] = asdict(choice)
    settings = model.settings
    as_judged = (settings.method, settings.iterations) == (choice.method, None)
    if not as_judged or (settings.strength or 1) > max(STRENGTHS):
        return None  # LinBP* only stood in
    model.tuning |= {
        "held_out": len(guesses.truth),
        "score": round(guesses.score(optimize), 4),
        "safe_score": round(contest.guesses(contest.safe).score(optimize), 4),
        "baseline": round(guesses.baseline(optimize), 4),
    }
    is_walked = model.carried and choice.method == SAFE.method
    return contest.held_out(choice, settings.strength or 0) if is_walked else None


def is_current(model: Model) -> bool:
    """Whether choosing again would be the same task: same options, and about as many labels."""
    labels_then: int = (model.tuning or {}).get("labels", 0)
    return abs(model.labels - labels_then) <= model.labels / 5


def _adopt(model: Model, choice: Choice, learned: Coupling | None) -> None:
    model.settings = choose(model.options, choice)
    name = SAFE.coupling if choice.coupling == LEARNED else choice.coupling
    model.coupling = learned or Coupling.named(name, model.coupling.classes)


class _Contest:
    """The candidates that are still in the running, with their guesses on each fold so far."""

    def __init__(self, engine: Engine, model: Model, optimize: Optimize) -> None:
        self._engine, self._model, self._optimize = engine, model, optimize
        self._open = model.options
        if not model.options.optimize and scoring.can_fit(model) and model.options.balance is None:
            self._open = replace(model.options, balance=True)
        self.entries: dict[Choice, list[Guesses]] = {}
        self._learned: dict[int, Coupling] = {}
        self._walks: list[tuple[folds.Fold, Signals, dict[bool, Walk], dict[str, Coupling]]] = []
        self._radii = {}
        for normalize in either(model.options.normalize):
            variant = replace(model, settings=replace(model.settings, normalize=normalize))
            self._radii[normalize] = Bounds(engine, variant, echo=False).radius()

    @property
    def safe(self) -> Choice:
        """The candidate nearest to the safe default."""
        return next(iter(self.entries))

    def guesses(self, choice: Choice) -> Guesses:
        return Guesses.joined(self.entries[choice])

    def leader(self) -> Choice:
        """The candidate that is surest to beat the safe one; that one, unless the gain is clear."""
        safe = self.guesses(self.safe)
        return max(self.entries, key=lambda one: self.guesses(one).sure_gain(safe, self._optimize))

    def judge(self, fold: folds.Fold) -> None:
        """Try LinBP* with all settings on one more fold."""
        classes = self._model.coupling.classes
        couplings = {name: Coupling.named(name, classes) for name in NAMED}
        # With two classes, every coupling is a multiple of one that has a name.
        if len(classes) > 2 and (learned := estimate.learn(self._engine, classes)):
            couplings[LEARNED] = self._learned[fold.number] = learned
        walks = {
            normalize: self._engine.walk(normalize, radius, STEPS, fold.ids)
            for normalize, radius in self._radii.items()
        }
        self._walks.append((fold, Signals.stored(self._engine.session, fold.ids), walks, couplings))
        found = dict(Grid(self._open, self._radii).guesses(walks, fold, couplings))
        before = self.entries or defaultdict(list)
        running = [one for one in self.entries or found if one in found]
        self.entries = {one: [*before[one], found[one]] for one in running}

        # Each normalisation costs a walk, so the other one goes once all of it is clearly behind.
        if len(self._radii) > 1 and self.entries and self.safe.normalize:
            leader = self.guesses(self.leader())
            plain = [self.guesses(one) for one in self.entries if not one.normalize]
            if all(leader.sure_gain(guesses, self._optimize) > 0 for guesses in plain):
                del self._radii[False]

    def held_out(self, choice: Choice, strength: float) -> HeldOut:
        """The signals of a candidate, at a strength."""
        variant = strength, choice.balance, choice.normalize
        parts = [
            (fold, own.from_walk(walks[choice.normalize], couplings[choice.coupling], *variant))
            for fold, own, walks, couplings in self._walks
        ]
        return HeldOut.joined(parts, carried=True)

    def best_for_ranking(self, leader: Choice) -> Choice:
        """The leader's other settings, at the strength whose read-out is surest to do better."""
        if replace(leader, strength=self.safe.strength) == self.safe:
            leader = self.safe
        start = scoring.default(self._engine, self._model)
        losses = {
            strength: scoring.losses(start, self.held_out(leader, strength))
            for strength in STRENGTHS
        }

        def sure_gain(strength: float) -> float:
            gains = losses[leader.strength] - losses[strength]
            return float(gains.sum() - 2 * np.linalg.norm(gains))

        return replace(leader, strength=max([leader.strength, *STRENGTHS], key=sure_gain))

    def with_or_without_echo(self, leader: Choice) -> Choice:
        """The leader, or LinBP with its other settings, which must first look better on a fold."""
        rival, each = (
            replace(leader, method="linbp"),
            partial(folds.each, self._engine, self._model),
        )
        with suppress(NotConvergedError):
            [first] = each(partial(self._solve, rival, exact=False), first_only=True)
            if first.sure_gain(self.entries[leader][0], self._optimize, errors=1) > 0:
                parts = each(partial(self._solve, rival, exact=True))
                if Guesses.joined(parts).sure_gain(self.guesses(leader), self._optimize) > 0:
                    self.entries[rival] = parts
                    return rival
        return leader

    def _solve(self, choice: Choice, fold: folds.Fold, *, exact: bool) -> Guesses:
        trial = replace(self._model)
        _adopt(trial, choice, self._learned[fold.number] if choice.coupling == LEARNED else None)
        if exact:
            solvers.settle(self._engine, trial)
        else:  # the exact bound would cost more than the solve
            bound = Bounds(self._engine, trial, echo=True).by_radii()
            trial.settings = replace(trial.settings, epsilon=(trial.settings.strength or 0) * bound)
        folds.solve_roughly(self._engine, trial)
        return Guesses.of(fold.truth, Signals.stored(self._engine.session, fold.ids).belief)
