"""Decides what a run must do, from what was asked and what is stored. Touches no database."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from dbbp import citus
from dbbp.coupling import Coupling
from dbbp.errors import InputError
from dbbp.model import SCRATCH, Model
from dbbp.settings import LEARNED, SAFE, Choice, Options, choose


@dataclass(frozen=True)
class Plan:
    """One run of one model."""

    named: Options
    """What this run's arguments say."""
    stored: Model | None
    loads: bool
    """Whether it loads sources. If not, it solves the stored graph again."""

    @classmethod
    def of(
        cls, name: str, named: Options, stored: Model | None, loads: bool, replaces: bool
    ) -> "Plan":
        """The plan, or an error for a request that no data could make right."""
        plan = cls(named, stored, loads)
        if loads and stored and name != SCRATCH and not replaces:
            raise InputError(
                f"the model {name!r} exists: add --replace to load new sources into it, or leave "
                "them out to solve its stored graph again"
            )
        for flag in ("duplicates", "distributed") if stored and not loads else ():
            if stored and getattr(named, flag) not in (None, getattr(stored.settings, flag)):
                raise InputError(
                    f"--{flag} acts while edges are loaded: give the sources again with it"
                )
        if plan.options.distributed and plan.options.method == "bp":
            raise citus.refuse("--method bp")
        if named.optimize and not plan.options.auto:
            raise InputError("--optimize guides what auto chooses: give it with --coupling auto")
        return plan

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

    @property
    def unused(self) -> list[str]:
        """The named flags that the method has no use for."""
        flags = ("strength", "iterations", "tolerance") if self.options.method == "sbp" else ()
        return [flag for flag in flags if getattr(self.named, flag) is not None]

    @property
    def is_calibrated(self) -> bool:
        """Whether the result is to have a confidence."""
        return self.options.auto if self.options.calibrate is None else self.options.calibrate

    def keeps_validation(self, model: Model) -> bool:
        """Whether what held-out labels said of the stored settings holds for these settled ones."""
        if self.stored is None or self.starts_anew:
            return False
        now, before = model.settings, self.stored.settings
        return (now.flags, now.epsilon) == (before.flags, before.epsilon)

    def calibrates(self, model: Model) -> bool:
        """Whether that confidence has to be fitted now."""
        is_fitted = self.keeps_validation(model) and model.calibration is not None
        return self.is_calibrated and (not is_fitted or bool(self.named.calibrate))

    def revised(self, custom: Coupling | None, labelled: Mapping[str, str]) -> Model:
        """The stored model with this run's options. `labelled` has the classes of its labels."""
        assert self.stored is not None
        stored, named, options = self.stored, self.named, self.options
        choice = Choice(**stored.tuning["choice"]) if stored.tuning and not named.retunes else SAFE
        settings, before = choose(options, choice), stored.settings
        if settings.coupling in ("custom", LEARNED):
            custom = custom or stored.coupling
        if named.classes is None:
            options = replace(options, classes=None if custom else stored.coupling.classes)
        # Updates move the bound and keep ε. So does a run that names nothing on which ε depends.
        same_system = (settings.method, settings.normalize) == (before.method, before.normalize)
        if same_system and not (named.retunes or named.epsilon or named.strength):
            settings = replace(settings, epsilon=before.epsilon)
        coupling = coupling_for(settings.coupling, custom, options, labelled)
        return replace(stored, options=options, settings=settings, coupling=coupling)


def coupling_for(
    name: str, custom: Coupling | None, options: Options, labelled: Mapping[str, str]
) -> Coupling:
    """A model's coupling, which must have every class that is labelled or asked for."""
    used = dict.fromkeys(options.classes or (), "--classes")
    used |= {class_name: labelled[class_name] for class_name in sorted(labelled)}
    if custom is None:
        return Coupling.named(name, list(used))
    custom.check_has(used, "the coupling")
    return custom
