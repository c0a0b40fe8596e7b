"""A model as a value. Each step of a run or an update gives a new one, and catalog.py stores it."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC
from decimal import Decimal
from typing import Any, NamedTuple

from msgspec import Struct

from dbbp import limits
from dbbp.database.session import Session
from dbbp.database.templates import Columns, Names, Sql, sql_version
from dbbp.model.settings import Candidate, Settings
from dbbp.readout.weights import Readout
from dbbp.sources.keys import Key
from dbbp.sources.kinds import Kinds
from dbbp.spec.coupling import Coupling
from dbbp.spec.description import Spec
from dbbp.spec.options import TOLERANCE, EngineName, Optimize, Options
from dbbp.spec.sources import spelt_as
from dbbp.spec.times import Period, zone_named

FORMAT = 3
"""Of a model's own tables and views. sql/upgrades/ has the steps from each to the next."""
OTHER = "other"
"""The second class of a model whose labels are all of one."""


@dataclass(frozen=True)
class Graph:
    """What was loaded."""

    key_type: str
    key_collation: str | None = None
    spelling: Mapping[str, str] = field(default_factory=dict)
    """The settings with which its ids were written as text."""
    kind_types: Mapping[str, str] = field(default_factory=dict)
    """The type of the ids of each kind of node, if it has several."""
    relations: tuple[str, ...] = ()
    """Their names, unless it has one plain source of edges."""
    period: Period = field(default_factory=Period)
    """The times of the rows that count. Jobs move its start."""
    nodes: int = 0
    edges: int = 0
    labels: int = 0
    priors: int = 0
    spectra: dict[str, float] = field(default_factory=dict)
    """A memo of its eigenvalues and norms, which methods/bounds.py fills as they are needed."""


class Tuning(Struct, frozen=True, omit_defaults=True):
    """What auto chose, from how many labels, and how that did on those that it held out."""

    choice: Candidate
    optimize: Optimize | None = None
    labels: int | None = None
    labels_then: int | None = None
    """In place of `labels`, once other settings have been named."""
    learned_multipliers: bool = False
    auc_gains: Mapping[str, float] | None = None
    held_out: int | None = None
    score: float | None = None
    safe_score: float | None = None
    baseline: float | None = None


class PriorScale(Struct, frozen=True, omit_defaults=True):
    """The mean prior, and for scores that are no probabilities, their centre and spread."""

    mean: tuple[float, ...] = ()
    centre: float | None = None
    spread: float | None = None


@dataclass(frozen=True)
class Choice:
    """All that a run decided, beyond what was asked. Updates keep it."""

    settings: Settings
    coupling: Coupling
    multipliers: tuple[float, ...] = ()
    carried: bool = False
    """Whether solves carry the read-out's columns; see sql/readout/carried.sql."""
    sought: str | None = None
    """The class of the labels, if they are all of one."""
    prior_scale: PriorScale | None = None
    tuning: Tuning | None = None
    readout: Readout | None = None
    """Without one, nodes are ranked by their beliefs."""
    calibration: tuple[float, ...] | None = None
    """The weights of the confidence in format 1. A read-out takes their place."""


@dataclass(frozen=True)
class LastRun:
    """What the last run's solve found, and how long each phase took."""

    iterations: int
    converged: bool
    residual: float | None
    residuals: list[float]
    finished_at: str
    seconds: float
    phases: dict[str, float] = field(default_factory=dict)
    engine: EngineName = "sql"


class AlertRule(NamedTuple):
    """The unlabelled nodes whose score in a class is `above` a threshold, or in the `top`."""

    class_name: str
    rule: str
    """Such as "above 2.5" or "top 100"."""
    above: float | None
    top: int | None


@dataclass(frozen=True)
class Model:
    """A row of the catalog."""

    name: str
    spec: Spec
    graph: Graph
    choice: Choice
    last_run: LastRun | None = None
    last_update: Mapping[str, Any] | None = None
    """The SQL's report, which is only passed on."""
    alerts: tuple[AlertRule, ...] = ()
    revision: int = 0
    """Counts the changes to the model, so that nothing computed from an old state is saved."""
    sql_version: str = ""
    format: int = FORMAT

    def with_choice(self, **changes: Any) -> "Model":
        """The same model, with these fields of its choice changed."""
        return replace(self, choice=replace(self.choice, **changes))

    def with_settings(self, **changes: Any) -> "Model":
        """The same, of its settings."""
        return self.with_choice(settings=replace(self.settings, **changes))

    def with_graph(self, **changes: Any) -> "Model":
        """The same, of its graph."""
        return replace(self, graph=replace(self.graph, **changes))

    @property
    def options(self) -> Options:
        """What was asked."""
        return self.spec.options

    @property
    def settings(self) -> Settings:
        """What it is solved with."""
        return self.choice.settings

    @property
    def classes(self) -> list[str]:
        """In the order of its vectors."""
        return self.choice.coupling.classes

    @property
    def key(self) -> Key:
        """The type and collation of its ids."""
        return Key(self.graph.key_type, self.graph.key_collation)

    @property
    def kinds(self) -> Kinds:
        """Its kinds of node."""
        return Kinds(self.graph.kind_types, next(iter(self.spec.sources["labels"].kinds), None))

    @property
    def shown_type(self) -> str:
        """The type of the ids that its views show."""
        return main.key.type if (main := self.kinds.main) else self.graph.key_type

    @property
    def flags(self) -> str:
        """The settings that decide the result, as `dbbp run` takes them."""
        pairs = zip(self.graph.relations, self.choice.multipliers, strict=True)
        own = [f"--multiplier {shlex.quote(f'{name}={value:.15g}')}" for name, value in pairs]
        settings = self.settings
        is_chosen = self.options.tolerance is None and settings.tolerance != TOLERANCE
        if is_chosen and settings.method != "sbp" and settings.iterations is None:
            own.append(f"--tolerance {settings.tolerance:g}")
        return " ".join([settings.flags, *own])

    @property
    def is_large(self) -> bool:
        """Whether a pass over its graph takes long enough for auto to save some."""
        return 2 * self.graph.edges + 5 * self.graph.nodes > limits.PARALLEL_FROM

    @property
    def slides(self) -> bool:
        """Whether its window moves, and has edges in the server to let go of."""
        times = (one.time for one in self.spec.sources.values() if one.is_in_server)
        return self.graph.period.slides and any(time and time.expires for time in times)

    @property
    def has_signs(self) -> bool:
        """Whether a multiplier makes some weights negative."""
        return any(multiplier < 0 for multiplier in self.choice.multipliers)

    def width(self, *, carried: bool) -> int:
        """The number of columns that a solve has, with or without those of the read-out."""
        components = len(self.classes) - 1
        return components + carried * (2 + components * self.spec.has_priors)

    @property
    def is_current(self) -> bool:
        """Whether this release of dbbp made its tables and functions."""
        return self.format == FORMAT and self.sql_version.startswith(sql_version())

    def shown_time(self, time: Decimal) -> str:
        """One of its times as --as-of takes it, in the zone of its run."""
        return self.graph.period.shown(time, zone_named(self.graph.spelling.get("TimeZone")) or UTC)

    def place_of(self, class_name: object) -> int:
        """A class's position in a stored vector. Refuses a class that the model does not have."""
        name = spelt_as(self.classes, str(class_name))
        self.choice.coupling.check_has({name: ""}, f"the model {self.name!r}")
        return self.classes.index(name) + 1

    def bind(self, session: Session) -> Session:
        """A session whose queries are about this model. These are the values that sql/ can use."""
        count, readout = len(self.classes), self.choice.readout
        solved = self.width(carried=self.choice.carried)
        return self.key.bind(session).using(
            name=self.name,
            own=Names.of_model(session.schema, self.name),
            view=Names(session.schema, f"{self.name}_"),
            classes=Columns(count),
            components=Columns(count - 1),
            solved=Columns(solved),
            widths=[Columns(width) for width in sorted({1, count, solved})],
            relations=self.graph.relations,
            kinds=self.kinds,
            shown_type=Sql(self.shown_type),
            carried=self.choice.carried,
            has_priors=self.spec.has_priors,
            readout=readout or dict.fromkeys(("ranks", "decides", "calibrated"), False),
            distributed=self.settings.distributed,
            has_conflicts=self.format >= 3,
        )
