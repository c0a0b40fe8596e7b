"""Decides what a run must do, from what was asked and what is stored."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from dbbp import log
from dbbp.database import citus
from dbbp.database.session import Session
from dbbp.errors import InputError
from dbbp.model import catalog
from dbbp.model.catalog import SCRATCH
from dbbp.model.record import OTHER, Model
from dbbp.model.settings import LEARNED, SAFE, filled
from dbbp.sources import couplings
from dbbp.spec.coupling import Coupling
from dbbp.spec.description import Spec
from dbbp.spec.options import DECLARED, EngineName, Options, flag_of
from dbbp.spec.request import Request


def planned(session: Session, name: str, request: Request) -> "Plan":
    """Lock the model and plan its run, or refuse a request that no data could make right."""
    catalog.lock(session, name)
    loads = request.sources is not None
    stored = catalog.find(session, name) if loads else catalog.get(session, name)
    if loads and stored and name != SCRATCH and not request.replace:
        raise InputError(
            f"the model {name!r} exists: add --replace to load new sources into it, or leave "
            "them out to solve its stored graph again"
        )
    plan = Plan(name, request.options, stored, loads, request.engine)
    _check(plan)
    if request.matrix is None:
        return plan
    return replace(plan, matrix=couplings.read(session, request.matrix, request.options.classes))


def _check(plan: "Plan") -> None:
    named, options, stored = plan.named.named, plan.options, plan.stored
    for name, value in named.items() if stored and not plan.loads else ():
        part = DECLARED[name].group.lower()
        before = stored and (vars(stored.options) | vars(stored.settings))[name]
        if part in ("edges", "labels", "time") and value != before:
            part = "the sources" if part == "time" else part
            raise InputError(
                f"{flag_of(name)} acts while {part} are loaded: give the sources again with it"
            )
    if options.distributed and options.method == "bp":
        raise citus.refuse("--method bp")
    if options.within and not options.can_be_within and options.method != "sbp":
        other = "--method bp" if options.iterations is None else "--iterations"
        raise InputError(
            f"--within {options.within:g} needs a converged LinBP solution to correct, and "
            f"does not go with {other}: give --within 0"
        )
    if options.base_rate and options.calibrate is False:
        raise InputError("--base-rate is for probabilities, and does not go with --no-calibrate")
    if "optimize" in named and not options.auto:
        raise InputError("--optimize guides what auto chooses: give it with --coupling auto")
    for name in ("strength", "iterations", "tolerance", "within"):
        if name in named and options.method == "sbp":
            log.notices.warning("--%s has no effect on sbp", name)


@dataclass(frozen=True)
class Plan:
    """One run of one model."""

    name: str
    named: Options
    """What this run's arguments say."""
    stored: Model | None
    loads: bool
    """Whether it loads sources. If not, it solves the stored graph again."""
    engine: EngineName
    matrix: Coupling | None = None
    """The user's own coupling."""
    reader: str | None = None
    """The role to read the sources as, if not the caller's."""

    @property
    def options(self) -> Options:
        """The options that hold: without sources, the stored ones stay unless they are named."""
        return (
            self.named.over(self.stored.options) if self.stored and not self.loads else self.named
        )

    @property
    def starts_anew(self) -> bool:
        """Whether what was learned from the labels before no longer counts."""
        return self.loads or self.named.retunes

    @property
    def tunes(self) -> bool:
        """Whether auto chooses the settings."""
        return self.options.auto and self.starts_anew

    def keeps_validation(self, model: Model) -> bool:
        """Whether what held-out labels said of the stored settings holds for these settled ones."""
        if self.stored is None or self.starts_anew:
            return False
        before = self.stored
        now, then = (
            (m.settings.flags, m.settings.epsilon, m.choice.multipliers) for m in (model, before)
        )
        return now == then

    def fits(self, model: Model) -> bool:
        """Whether the settled model needs a new read-out."""
        is_asked = self.named.named.keys() & {"calibrate", "base_rate", "target"}
        if not self.stored or not self.keeps_validation(model) or is_asked:
            return True
        now, then = model.choice, self.stored.choice
        is_alike = (now.carried, now.sought) == (then.carried, then.sought)
        return not (is_alike and now.readout and now.readout.validation)

    def revised(self, labelled: Mapping[str, str], scored: Mapping[str, str]) -> Model:
        """The stored model with this run's options, and the classes of its labels and priors."""
        assert self.stored is not None
        stored, named, options, matrix = self.stored, self.named, self.options, self.matrix
        tuning = stored.choice.tuning
        settings = filled(options, tuning.choice if tuning and not named.retunes else SAFE)
        if settings.coupling in ("custom", LEARNED):
            matrix = matrix or stored.choice.coupling
        classes = named.classes or (None if matrix else tuple(stored.classes))
        # Updates move the bound and keep ε. So does a run that names nothing on which ε depends.
        before = stored.settings
        same_system = (settings.method, settings.normalize) == (before.method, before.normalize)
        if same_system and not (
            named.retunes or named.epsilon or named.strength or named.multipliers
        ):
            settings = replace(settings, epsilon=before.epsilon)
        coupling = coupling_for(
            settings.coupling, matrix, replace(options, classes=classes), labelled, scored
        )
        model = replace(stored, spec=Spec(stored.spec.sources, options))
        return model.with_choice(settings=settings, coupling=coupling)


def coupling_for(
    name: str,
    custom: Coupling | None,
    options: Options,
    labelled: Mapping[str, str],
    scored: Mapping[str, str],
) -> Coupling:
    """A model's coupling, which must have every class that is labelled, scored or asked for.

    Labels of one class get a second: the one other that the priors have, or else OTHER.
    """
    used = dict.fromkeys(options.classes or (), "--classes")
    used |= {class_name: labelled[class_name] for class_name in sorted(labelled)}
    names = list(used)
    if len(names) == 1 and not options.classes:
        others = sorted(scored.keys() - used.keys()) if names[0] in scored else []
        names += others if len(others) == 1 else [OTHER if names != [OTHER] else f"not {OTHER}"]
    coupling = custom or Coupling.named(name, names)
    coupling.check_has(used, "the coupling")
    coupling.check_has(dict.fromkeys(options.base_rate or (), "--base-rate"), "the model")
    rates = list((options.base_rate or {}).values())
    if rates and (len(rates) == len(coupling.classes)) != (sum(rates) > 1 - 1e-6):
        raise InputError("with the classes that it leaves out, --base-rate must add up to 1")
    coupling.check_has({options.target: "--target"} if options.target else {}, "the model")
    coupling.check_has(
        scored,
        "the model",
        ". Name the columns to read with --prior-columns, and one score's class with --prior-class",
    )
    return coupling
