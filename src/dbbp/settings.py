"""How a model is solved: the options that the user gave, and the settings that follow from them."""

import math
from dataclasses import asdict, dataclass, replace
from numbers import Integral, Real
from typing import Literal, get_args

from dbbp.errors import InputError, nearest
from dbbp.limits import MULTIPLIERS

Method = Literal["linbp", "linbp-star", "sbp", "bp"]
Duplicates = Literal["max", "sum"]
EngineName = Literal["sql", "memory"]
Optimize = Literal["accuracy", "balanced"]

LEARNED = "learned"
"""The name of a coupling that auto estimated."""
FOLDS = 5
"""Into how many parts auto divides the labels, to hold one out at a time."""
DEFAULT_TOLERANCE = 1e-10
DEFAULT_MAX_ITERATIONS = 5000
DEFAULT_KEEP_CHANGES = 100_000
_MOST_ITERATIONS = 2**31 - 1
ALTERNATIVES = (("epsilon", "strength"), ("iterations", "tolerance"))


@dataclass(frozen=True)
class Options:
    """What the user asked for. None leaves the choice to dbbp."""

    method: Method | None = None
    coupling: str | None = None
    """auto, homophily, heterophily, or custom for a matrix of the user's."""
    epsilon: float | None = None
    strength: float | None = None
    iterations: int | None = None
    tolerance: float | None = None
    max_iterations: int | None = None
    normalize: bool | None = None
    balance: bool | None = None
    duplicates: Duplicates | None = None
    classes: list[str] | None = None
    keep_changes: int | None = None
    optimize: Optimize | None = None
    calibrate: bool | None = None
    distributed: bool | None = None
    label_as: str | None = None
    """The class of every row of the labels."""
    unlabelled: list[str] | None = None
    """Values of the class column that mean no label."""
    multipliers: dict[str, float] | None = None
    """By relation."""
    within: float | None = None
    """The error that updates may leave, as a share of the median belief."""

    @property
    def auto(self) -> bool:
        """Whether dbbp chooses the coupling, and what else is left open."""
        return self.coupling in (None, "auto")

    @property
    def can_be_within(self) -> bool:
        """Whether they ask for a converged LinBP solution, which is what --within corrects."""
        return self.method not in ("sbp", "bp") and self.iterations is None

    @property
    def retunes(self) -> bool:
        """Whether naming these in a run without sources asks for the choice to be made again."""
        return bool(self.coupling or self.optimize or self.classes)

    def __post_init__(self) -> None:
        for name, kind in (("method", Method), ("duplicates", Duplicates), ("optimize", Optimize)):
            choices = get_args(kind)
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(
                    f"--{name} is {value!r}, and must be one of {', '.join(choices)}"
                    f"{nearest(str(value), choices)}"
                )
        for name in ("epsilon", "strength", "tolerance"):
            if (value := getattr(self, name)) is not None:
                if not (isinstance(value, Real) and 0 < float(value) < math.inf):
                    raise InputError(f"--{name} is {value!r}, and must be a number above 0")
                object.__setattr__(self, name, float(value))
        if self.tolerance is not None and self.tolerance >= 1:
            raise InputError(f"--tolerance is {self.tolerance!r}, and must be below 1")
        for name, least in (("iterations", 0), ("max_iterations", 1), ("keep_changes", 1)):
            if (value := getattr(self, name)) is not None:
                if not (isinstance(value, Integral) and least <= int(value) <= _MOST_ITERATIONS):
                    flag = name.replace("_", "-")
                    raise InputError(
                        f"--{flag} is {value!r}, and must be a whole number from {least}"
                    )
                object.__setattr__(self, name, int(value))
        if (within := self.within) is not None:
            if isinstance(within, bool) or not (isinstance(within, Real) and 0 <= within < 1):
                raise InputError(
                    f"--within is {within!r}, and must be a share below 1 such as 0.01, or 0 for "
                    "exact updates"
                )
            object.__setattr__(self, "within", float(within))
        if self.multipliers is not None:
            checked = {str(name): check_multiplier(m) for name, m in self.multipliers.items()}
            object.__setattr__(self, "multipliers", checked or None)
        if self.label_as == "":
            raise InputError("--label-as is empty, and must name a class")
        for one, other in ALTERNATIVES:
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise InputError(f"give --{one} or --{other}, not both")

    def over(self, stored: "Options") -> "Options":
        """These options, with the stored ones where they name none."""
        named = {name: value for name, value in asdict(self).items() if value is not None}
        for alternatives in ALTERNATIVES:
            if named.keys() & alternatives:
                named = dict.fromkeys(alternatives) | named
        named["multipliers"] = (stored.multipliers or {}) | (self.multipliers or {})
        return replace(stored, **named)


def check_multiplier(value: object) -> float:
    """Refuse what cannot multiply a relation's weights."""
    least, most = MULTIPLIERS
    if not isinstance(value, Real) or not (value == 0 or least <= abs(float(value)) <= most):
        raise InputError(
            f"the multiplier {value!r} must be 0, or a number from {least:g} to {most:g} with "
            "either sign"
        )
    return float(value)


@dataclass(frozen=True)
class Settings:
    """Every choice, made. The SQL reads these from the model's row."""

    method: Method
    coupling: str
    epsilon: float | None
    """None until it has been derived from the strength."""
    strength: float | None
    iterations: int | None
    tolerance: float
    max_iterations: int
    normalize: bool
    balance: bool
    duplicates: Duplicates
    keep_changes: int
    distributed: bool
    within: float = 0.0

    @property
    def flags(self) -> str:
        """The settings that decide the result, as `dbbp run` takes them."""
        flags = [f"--method {self.method}"]
        if self.coupling != "custom":
            flags.append(
                f"--coupling {'learned.csv' if self.coupling == LEARNED else self.coupling}"
            )
        flags.append(
            f"--strength {self.strength}" if self.strength else f"--epsilon {self.epsilon}"
        )
        if self.iterations is not None:
            flags.append(f"--iterations {self.iterations}")
        flags += [f"--{name}" for name in ("normalize", "balance") if getattr(self, name)]
        return " ".join(flags)


@dataclass(frozen=True)
class Choice:
    """The settings that hold where the options name none."""

    method: Method
    coupling: str
    strength: float
    normalize: bool
    balance: bool
    tolerance: float = DEFAULT_TOLERANCE


SAFE = Choice("linbp-star", "homophily", 0.9, normalize=True, balance=True)
"""What auto keeps unless the labels clearly favour something else."""
FEW = replace(SAFE, balance=False)
"""For too few labels to learn from: their shares say nothing that balancing could use."""


def choose(options: Options, choice: Choice = SAFE) -> Settings:
    """Fill in what the options leave open. With a coupling given, that is the paper's equations."""
    if not options.auto:
        choice = Choice("linbp", str(options.coupling), 0.5, normalize=False, balance=False)
    method = options.method or choice.method
    epsilon, strength, iterations = options.epsilon, None, options.iterations
    if method == "sbp":
        epsilon, iterations = epsilon or 1.0, None
    elif epsilon is None:
        strength = options.strength or choice.strength
    return Settings(
        method=method,
        coupling=choice.coupling,
        epsilon=epsilon,
        strength=strength,
        iterations=iterations,
        tolerance=options.tolerance or choice.tolerance,
        max_iterations=options.max_iterations or DEFAULT_MAX_ITERATIONS,
        normalize=choice.normalize if options.normalize is None else bool(options.normalize),
        balance=choice.balance if options.balance is None else bool(options.balance),
        duplicates=options.duplicates or "max",
        keep_changes=options.keep_changes or DEFAULT_KEEP_CHANGES,
        distributed=bool(options.distributed),
        within=0.0 if method == "sbp" else options.within or 0.0,
    )
