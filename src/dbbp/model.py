"""A model as the database stores it: its row in the catalog, its tables, views and functions."""

import re
import shlex
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from dbbp import citus, limits
from dbbp.coupling import Coupling
from dbbp.database import migrations
from dbbp.database.session import Session
from dbbp.database.templates import Columns, Names, Sql, sql_version
from dbbp.errors import InputError, ServerError, listing
from dbbp.settings import DEFAULT_TOLERANCE, FOLDS, Options, Settings
from dbbp.sources.keys import Key
from dbbp.sources.node_kinds import Kinds

SCRATCH = "default"
"""The model that commands use unless told otherwise, and that new sources replace unasked."""

FORMAT = 3
"""Of a model's own tables and views. sql/upgrades/ has the steps from each to the next."""


@dataclass
class Model:
    """A row of the catalog."""

    name: str
    key_type: str
    sources: dict[str, Any]
    options: Options
    settings: Settings
    coupling: Coupling
    nodes: int = 0
    edges: int = 0
    labels: int = 0
    sql_version: str = ""
    revision: int = 0
    """Counts the changes to the model, so that nothing computed from an old state is saved."""
    spectra: dict[str, float] = field(default_factory=dict)
    """What is known of the graph's eigenvalues and norms, so that each is computed once."""
    last_run: dict[str, Any] = field(default_factory=dict)
    last_update: dict[str, Any] | None = None
    tuning: dict[str, Any] | None = None
    """What auto chose, and how that did on held-out labels."""
    calibration: list[float] | None = None
    """The weights of the confidence in format 1. A read-out takes their place."""
    priors: int = 0
    prior_scale: dict[str, Any] | None = None
    """The mean prior, and for scores that are no probabilities, their centre and spread."""
    sought: str | None = None
    """The class of the labels, if they are all of one."""
    carried: bool = False
    """Whether its solves carry the read-out's columns; see sql/kernels/carried.sql."""
    readout: dict[str, Any] | None = None
    """A `Readout`. Without one, nodes are ranked by their beliefs."""
    key_collation: str | None = None
    spelling: dict[str, str] = field(default_factory=dict)
    """The settings with which its ids were written as text."""
    relations: list[str] = field(default_factory=list)
    """Their names, unless it has one plain source of edges."""
    multipliers: list[float] = field(default_factory=list)
    kind_types: dict[str, str] = field(default_factory=dict)
    """The type of the ids of each kind of node, if it has several."""
    alerts: list[dict[str, Any]] = field(default_factory=list)
    """Its rules for alerts."""
    format: int = FORMAT

    @property
    def kinds(self) -> Kinds:
        """Its kinds of node."""
        return Kinds(self.kind_types, self.sources["labels"].get("kinds", [None])[0])

    @property
    def shown_type(self) -> str:
        """The type of the ids that its views show."""
        return main.key.type if (main := self.kinds.main) else self.key_type

    @property
    def is_signed(self) -> bool:
        """Whether an edge may have a negative weight."""
        return any(multiplier < 0 for multiplier in self.multipliers)

    @property
    def flags(self) -> str:
        """The settings that decide the result, as `dbbp run` takes them."""
        pairs = zip(self.relations, self.multipliers, strict=True)
        own = [f"--multiplier {shlex.quote(f'{name}={value:.15g}')}" for name, value in pairs]
        settings = self.settings
        is_chosen = self.options.tolerance is None and settings.tolerance != DEFAULT_TOLERANCE
        if is_chosen and settings.method != "sbp" and settings.iterations is None:
            own.append(f"--tolerance {settings.tolerance:g}")
        return " ".join([settings.flags, *own])

    @property
    def is_large(self) -> bool:
        """Whether a pass over its graph takes long enough for auto to save some."""
        return 2 * self.edges + 5 * self.nodes > limits.PARALLEL_FROM

    @property
    def walked(self) -> int:
        """The number of columns that a walk has; see sql/learning/walks.sql."""
        count = len(self.coupling.classes)
        return count + self.carried * (
            1 + count * ("priors" in self.sources) + bool(self.relations)
        )

    @property
    def key(self) -> Key:
        """The type and collation of its ids."""
        return Key(self.key_type, self.key_collation)

    @property
    def is_ranked(self) -> bool:
        """Whether a read-out ranks its nodes. With a coupling alone, the paper's beliefs do."""
        return self.options.auto or "priors" in self.sources or self.options.label_as is not None

    @property
    def is_calibrated(self) -> bool:
        """Whether its read-out is to be fitted to held-out labels."""
        return self.is_ranked if self.options.calibrate is None else self.options.calibrate

    def width(self, *, carried: bool) -> int:
        """The number of columns that a solve has, with or without those of the read-out."""
        components = len(self.coupling.classes) - 1
        return components + carried * (2 + components * ("priors" in self.sources))

    @property
    def is_current(self) -> bool:
        """Whether this release of dbbp made its tables and functions."""
        return self.format == FORMAT and self.sql_version.startswith(sql_version())

    def bind(self, session: Session) -> Session:
        """A session whose queries are about this model."""
        count, has_priors = len(self.coupling.classes), "priors" in self.sources
        solved, walked = self.width(carried=self.carried), self.walked
        return self.key.bind(session).using(
            name=self.name,
            own=Names.of_model(session.schema, self.name),
            view=Names(session.schema, f"{self.name}_"),
            classes=Columns(count),
            components=Columns(count - 1),
            solved=Columns(solved),
            walked=Columns(walked),
            widths=[Columns(width) for width in sorted({1, count, solved, walked})],
            trial=Columns(FOLDS + 1),
            relations=self.relations,
            kinds=self.kinds,
            shown_type=Sql(self.shown_type),
            carried=self.carried,
            has_priors=has_priors,
            readout=dict.fromkeys(("ranks", "decides", "calibrated"), False) | (self.readout or {}),
            distributed=self.settings.distributed,
        )


def check_name(name: str) -> None:
    """Refuse a name that cannot begin the name of a view."""
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
        raise InputError(
            f"{name!r} is not a model name: use a lower-case letter, then up to 39 lower-case "
            "letters, digits or underscores"
        )


def shown_count(session: Session, model: Model) -> int:
    """The number of nodes that the views show, which are those of the labels' kind."""
    return int(session.value("results/read:shown_count")) if model.kinds.main else model.nodes


def lock(session: Session, name: str) -> None:
    """Wait for the model's other writers. The lock ends with the transaction."""
    if session.value("model/catalog:lock", name=name):
        raise ServerError("this server, role or transaction is read-only: connect to the primary")


def find(session: Session, name: str) -> Model | None:
    """The stored model of this name, if there is one."""
    check_name(name)
    if migrations.current(session) is None:
        return None
    fields = session.value("model/catalog:find", name=name)
    return None if fields is None else _from_row(fields)


def get(session: Session, name: str) -> Model:
    """The stored model of this name, or an error that names those there are."""
    if model := find(session, name):
        if model.settings.distributed:
            citus.prepare(session)
        model.key.prepare(session)
        return model
    others = [model.name for model in every(session)]
    raise InputError(
        f"there is no model {name!r} in the schema {session.schema!r}"
        + (f" (there is {listing(others)})" if others else "")
        + f": make it with `dbbp run {name} --edges ... --labels ...`"
    )


def every(session: Session) -> list[Model]:
    """All stored models, by name."""
    if migrations.current(session) is None:
        return []
    return [_from_row(row.fields) for row in session.rows("model/catalog:find", name=None)]


def save(session: Session, model: Model) -> None:
    """Write the model's row."""
    fields = vars(model) | {
        "options": asdict(model.options),
        "settings": asdict(model.settings),
        "classes": model.coupling.classes,
        "coupling": model.coupling.matrix.tolist(),
        "basis": model.coupling.basis.tolist(),
        "eigenvalues": model.coupling.eigenvalues.tolist(),
    }
    session.run("model/catalog:save", fields=fields)


def check_replaceable(session: Session, model: Model) -> None:
    """Refuse to replace what belongs to another role. Format 1 let a member of the owner own it."""
    if stranger := session.value("model/owner:strangers"):
        raise ServerError(
            f"parts of the model {model.name!r} belong to the role {stranger}. Have that role, or "
            "a superuser, run `dbbp migrate` and then this command"
        )


def create(session: Session) -> None:
    """Make a new model's tables and views."""
    session.run("session/publications:check", allowed=[], altering=False)
    session.run("model/catalog:forget")  # a writer may have queued for a namesake as it was dropped
    session.run("model/tables:create")
    session.run("results/views:create")


def change_key_type(session: Session) -> None:
    """Retype the emptied node table. The views must be made anew, so their grants are copied."""
    grants = session.rows("results/views:grants")
    session.run("results/views:drop")
    session.run("model/tables:change_key_type")
    session.run("results/views:create")
    for grant in grants:
        session.execute(grant.statement)


def drop(session: Session, model: Model) -> None:
    """Remove a model with all that it owns, and switch its triggers off."""
    check_replaceable(session, model)
    session.run("results/views:drop")
    session.run("watch/calls:stop")
    session.run("model/functions")
    session.run("model/tables:drop")
    if model.settings.distributed:
        session.run("citus/tables:drop")
    session.run("model/catalog:forget")


def _from_row(fields: dict[str, Any]) -> Model:
    del fields["basis"], fields["eigenvalues"]
    coupling = Coupling(fields.pop("classes"), np.array(fields.pop("coupling"), dtype=np.float64))
    return Model(
        options=Options(**fields.pop("options")),
        settings=Settings(**fields.pop("settings")),
        coupling=coupling,
        format=fields.pop("format", 1),
        multipliers=list(map(float, fields.pop("multipliers", ()))),
        **fields,
    )
