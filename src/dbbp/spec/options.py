"""The settings that a user can name. Each is declared here, once.

The flags of `dbbp run` and the keys of a config file are derived from these declarations, and
tests/unit/test_doors.py holds the keywords of `Client.run` and the manual against them.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from datetime import date, timedelta
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal, get_args

from dbbp.errors import InputError, nearest
from dbbp.limits import MULTIPLIERS
from dbbp.spec.sources import as_text, texts

Method = Literal["linbp", "linbp-star", "sbp", "bp"]
Duplicates = Literal["max", "sum"]
EngineName = Literal["sql", "memory"]
Optimize = Literal["accuracy", "balanced"]
Group = Literal["Edges", "Labels", "Time", "Method", "Precision", "Serving"]
Check = Callable[[str, Any], object]
"""From a flag and a value to the value that is kept. Raises an InputError."""

ALTERNATIVES = (("epsilon", "strength"), ("iterations", "tolerance"))
RETUNING = ("coupling", "optimize", "classes")
TOLERANCE, MAX_ITERATIONS, KEEP_CHANGES = 1e-10, 5000, 100_000
"""Defaults."""


@dataclass(frozen=True)
class Declaration:
    """How a setting is given, and what it may be."""

    group: Group
    """Its heading in the help. Those of the first three act while the sources are loaded."""
    takes: type
    metavar: str
    help: str
    check: Check
    section: str | None
    """The section of a config file that has it under a name of its own, if any."""
    each: str | None
    """The flag that gives one of its values and can be repeated, if that is how it is given."""


def _setting(
    group: Group,
    takes: type,
    metavar: str,
    text: str,
    check: Check,
    section: str | None = None,
    each: str | None = None,
) -> Any:
    declared = Declaration(group, takes, metavar, text, check, section, each)
    return field(default=None, metadata={"declared": declared})


def _switch(group: Group, text: str) -> Any:
    return _setting(group, bool, "", text, _truth)


def _truth(flag: str, value: object) -> bool:
    if isinstance(value, str):
        raise InputError(f"{flag} is {value!r}, and must be True or False")
    return bool(value)


def _among(group: Group, choices: object, text: str) -> Any:
    return _setting(group, str, "|".join(get_args(choices)), text, partial(_one_of, choices))


def _one_of(choices: object, flag: str, value: object) -> object:
    """Refuse a value that is not among those of a Literal."""
    if value not in (names := get_args(choices)):
        raise InputError(
            f"{flag} is {value!r}, and must be one of {', '.join(names)}"
            f"{nearest(str(value), names)}"
        )
    return value


def _positive(flag: str, value: object, below: float = math.inf) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{flag} is {value!r}, and must be a number above 0")
    if float(value) >= below:
        raise InputError(f"{flag} is {value!r}, and must be below {below:g}")
    return float(value)


def _whole(flag: str, value: object, least: int = 1) -> int:
    if not (isinstance(value, Integral) and least <= int(value) < 2**31):
        raise InputError(f"{flag} is {value!r}, and must be a whole number from {least}")
    return int(value)


def _share(flag: str, value: object) -> float:
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) < 1):
        raise InputError(
            f"{flag} is {value!r}, and must be a share below 1 such as 0.01, or 0 for exact updates"
        )
    return float(value)


def _class(flag: str, value: object) -> str:
    if not (name := as_text(value)):
        raise InputError(f"{flag} is empty, and must name a class")
    return name


def _names(flag: str, value: object) -> tuple[str, ...]:
    if not isinstance(value, Iterable):
        raise InputError(f"{flag} is {value!r}, and must be a list of names")
    names = value.split(",") if isinstance(value, str) else value
    return tuple(str(name) if isinstance(name, float) else as_text(name) for name in names)


def _multipliers(_: str, value: Mapping[object, object]) -> dict[str, float] | None:
    try:
        given = dict(value)
    except (TypeError, ValueError):
        raise InputError(f"the multipliers are {value!r}, and not like {{'pays': 0.3}}") from None
    return {str(name): check_multiplier(one) for name, one in given.items()} or None


def written(flag: str, value: object) -> str:
    """A time or a length of time as text. Only the sources can tell what it means."""
    if type(value).__name__ == "datetime64":
        return str(value)
    if isinstance(value, timedelta):
        return f"{value.total_seconds():.6f}".rstrip("0").rstrip(".") + " seconds"
    if isinstance(value, bool) or not isinstance(value, str | date | Real) or value == "":
        raise InputError(f"{flag} is {value!r}, and must be a time, or a length of time")
    return value.isoformat() if isinstance(value, date) else as_text(value).strip()


def _shares(flag: str, value: object) -> dict[str, float]:
    found = pairs(flag, [value], "fraud=0.01") if isinstance(value, str) else value
    if not (isinstance(found, Mapping) and found):
        raise InputError(f"{flag} is {value!r}, and not like {{'fraud': 0.01}}")
    shares = {_class(flag, name): _positive(flag, share, 1) for name, share in found.items()}
    if min(shares.values()) < 1e-9 or sum(shares.values()) > 1 + 1e-9:
        raise InputError(f"the shares of {flag} must be 1e-9 or more, and add up to 1 at most")
    return shares


def _verdicts(_: str, value: object) -> dict[str, str]:
    """From a mapping, or from the flag's values."""
    given: Iterable[Any] = (text.rpartition("=")[::2] for text in texts(value))
    found: dict[str, str] = {}
    for pair in value.items() if isinstance(value, Mapping) else given:
        verdict, name = map(as_text, pair)
        if not (verdict and name) or isinstance(pair[1], list | dict):
            raise InputError(f"--verdict is {value!r:.200}, and not like banned=fraud")
        if found.setdefault(verdict, name) != name:
            raise InputError(f"--verdict is given twice for {verdict!r}")
    return found


def pairs(flag: str, given: Iterable[str], example: str) -> dict[str, float]:
    """Read the values of a flag that takes NAME=NUMBER."""
    found: dict[str, float] = {}
    for pair in given:
        name, _, number = pair.rpartition("=")
        try:
            value = float(number if name else "")
        except ValueError:
            raise InputError(f"{flag} {pair!r} is not like {example}") from None
        if found.setdefault(name, value) is not value and found[name] != value:
            raise InputError(f"{flag} is given twice for {name!r}")
    return found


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
class Options:
    """What the user asked for. None leaves the choice to dbbp."""

    duplicates: Duplicates | None = _among(
        "Edges", Duplicates, "A pair's larger direction (default), or all its rows."
    )
    distributed: bool | None = _switch("Edges", "Keep the edges on the workers of a Citus cluster.")
    label_as: str | None = _setting(
        "Labels", str, "CLASS", "Every row of the labels has this class.", _class, "labels"
    )
    unlabelled: tuple[str, ...] | None = _setting(
        *("Labels", list, "VALUE", "This class means no label."),
        check=lambda _, value: tuple(texts(value)),
        section="labels",
        each="--unlabelled",
    )
    verdicts: Mapping[str, str] | None = _setting(
        *("Labels", dict, "VALUE=CLASS", "This value means this class, and others no label."),
        check=_verdicts,
        section="labels",
        each="--verdict",
    )
    as_of: str | None = _setting("Time", date, "TIME", "Only rows from before then.", written)
    window: str | None = _setting(
        "Time", timedelta, "SPAN", "Only edges this recent, such as 90d.", written
    )
    coupling: str | None = _setting(
        *("Method", str, "auto|homophily|heterophily|FILE", "How classes relate. Default: auto."),
        check=lambda _, value: value,  # one of those names, or "custom" for a matrix
    )
    method: Method | None = _among("Method", Method, "Default: linbp, or what auto picks.")
    strength: float | None = _setting(
        "Method", float, "S", "How far labels reach, below 1. Default: chosen, or 0.5.", _positive
    )
    epsilon: float | None = _setting("Method", float, "X", "The coupling's scale ε.", _positive)
    normalize: bool | None = _switch(
        "Method", "Divide each weight by the root of both ends' degrees."
    )
    balance: bool | None = _switch("Method", "Centre labels on the classes' shares of the labels.")
    multipliers: Mapping[str, float] | None = _setting(
        *("Method", dict, "RELATION=X", "Scale its weights. Default: learned."),
        check=_multipliers,
        section="edges",
        each="--multiplier",
    )
    classes: tuple[str, ...] | None = _setting(
        "Method", list, "A,B", "Classes, also those without labels.", _names
    )
    optimize: Optimize | None = _among(
        "Method", Optimize, "What the top class aims at. Default: accuracy."
    )
    calibrate: bool | None = _switch("Method", "Learn probabilities. Default: with auto or priors.")
    base_rate: Mapping[str, float] | None = _setting(
        *("Method", dict, "CLASS=SHARE", "How common it is among the nodes without a label."),
        check=_shares,
        each="--base-rate",
    )
    target: str | None = _setting(
        "Method", str, "CLASS", "The class that is hunted. Default: the rarest.", _class
    )
    tolerance: float | None = _setting(
        *(
            "Precision",
            float,
            "T",
            f"Stop once no belief moves more. Default: {TOLERANCE}.",
        ),
        check=partial(_positive, below=1),
    )
    iterations: int | None = _setting(
        "Precision", int, "N", "Exactly N rounds, converged or not.", partial(_whole, least=0)
    )
    max_iterations: int | None = _setting(
        "Precision", int, "N", f"Give up after N rounds. Default: {MAX_ITERATIONS}.", _whole
    )
    within: float | None = _setting(
        "Serving", float, "E", "Fast updates, within E times the median belief. 0: exact.", _share
    )
    keep_changes: int | None = _setting(
        "Serving", int, "N", f"Rows that each feed keeps. Default: {KEEP_CHANGES}.", _whole
    )
    nodes_table: str | None = _setting(
        "Serving",
        str,
        "TABLE",
        "Where the report finds the nodes' names.",
        lambda _, name: str(name),
    )
    node_columns: tuple[str, ...] | None = _setting(
        "Serving", list, "ID,NAME,...", "That table's id, and the columns to show.", _names
    )

    def __post_init__(self) -> None:
        for name, value in self.named.items():
            object.__setattr__(self, name, DECLARED[name].check(flag_of(name), value))
        for one, other in ALTERNATIVES:
            if {one, other} <= self.named.keys():
                raise InputError(f"give --{one} or --{other}, not both")

    @property
    def named(self) -> dict[str, Any]:
        """Those that are not left open."""
        return {name: value for name, value in vars(self).items() if value is not None}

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
        return any(getattr(self, name) for name in RETUNING)

    def over(self, stored: "Options") -> "Options":
        """These options, with the stored ones where they name none."""
        multipliers = {**(stored.multipliers or {}), **(self.multipliers or {})}
        return Options(**overridden(stored.named, self.named | {"multipliers": multipliers}))


DECLARED: dict[str, Declaration] = {one.name: one.metadata["declared"] for one in fields(Options)}


def flag_of(name: str) -> str:
    """The flag of a keyword."""
    return "--" + name.replace("_", "-")


def overridden(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords with others in their place. Naming one of two alternatives drops the other."""
    dropped = {name for pair in ALTERNATIVES if above.keys() & pair for name in pair}
    return {name: value for name, value in below.items() if name not in dropped} | dict(above)
