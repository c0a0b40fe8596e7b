"""What there is to say about a model."""

import textwrap
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from dbbp import upgrades
from dbbp.database.layout import laid_out
from dbbp.database.session import Session
from dbbp.insight import convergence
from dbbp.insight.convergence import Bound
from dbbp.learning import auto
from dbbp.model import catalog, relations
from dbbp.model.record import Model
from dbbp.model.relations import RelationInfo
from dbbp.results.frames import html_table
from dbbp.spec.description import Reading
from dbbp.spec.options import Duplicates, Method
from dbbp.watch import watching


@dataclass(frozen=True)
class ErrorBound:
    """How far the updates since the last whole solve can have left a belief from the exact one."""

    belief: float
    share: float | None
    """The same, as a share of the median belief that the model has now."""
    degree: float | None
    """In a large graph, the degree up to which that is proven. None: it is for every node."""


@dataclass(frozen=True)
class ModelInfo:
    """A model's sizes, settings and last run."""

    name: str
    nodes: int
    edges: int
    labels: int
    classes: list[str]
    key_type: str
    distributed: bool
    method: Method
    coupling: str
    coupling_matrix: list[list[float]]
    epsilon: float
    strength: float | None
    normalize: bool
    balance: bool
    duplicates: Duplicates
    tolerance: float
    flags: str
    iterations: int
    """The rounds that LinBP took, or the last level that SBP reached."""
    converged: bool
    residual: float | None
    residuals: list[float]
    """The residual before each round of a converging run."""
    finished_at: str
    seconds: float
    sources: dict[str, Any]
    last_update: dict[str, Any] | None
    """The report of the latest update since that run."""
    tuning: dict[str, Any] | None
    """What auto chose; its `score` on `held_out` labels, and the `safe_score` of the default."""
    calibrated: bool
    bounds: dict[str, Bound] | None = field(default=None, repr=False, compare=False)
    """For "linbp" and "linbp_star", and by Eq. 34 for a "bp" model. Only `info` fills this in, and
    on a large graph not before it is read."""
    stale: str | None = None
    """Why the result does not follow its sources, and what to do. Only `info` fills this in."""
    priors: int = 0
    validation: dict[str, Any] | None = None
    """How the read-out did on held-out labels: its accuracy, and how it ranked the hunted class."""
    relations: dict[str, RelationInfo] = field(default_factory=dict)
    """By name, unless the model has one plain source of edges."""
    kinds: dict[str, str] = field(default_factory=dict)
    """The type of the ids of each kind of node, if it has several. `nodes` counts all kinds."""
    engine: str = "sql"
    """That of the last run."""
    phases: dict[str, float] = field(default_factory=dict)
    """The seconds that each phase of that run took."""
    within: float = 0.0
    error_bound: ErrorBound | None = None
    """None where updates are exact. Only `info` fills this in."""
    retune: str | None = None
    """Why auto should choose again, if the labels have changed enough for that."""
    alerts: list[str] = field(default_factory=list)
    """Its rules for alerts, such as "fraud top 100"."""
    as_of: str | None = None
    """Only rows from before this time count."""
    window_start: str | None = None
    """Edges from before this time have expired."""
    shares: dict[str, float] | None = None
    """How common its probabilities take each class to be among the nodes without a label."""
    base_rate: dict[str, float] | None = None
    """Those shares that were given."""
    unsampled: str | None = None
    """The rare class, if the labels are plainly no sample, and so there are no probabilities."""
    missing_indexes: list[str] = field(default_factory=list)
    """The statements that would let `score` find a node's rows. Only `info` fills this in."""
    target: str | None = None
    """The hunted class, if it was given."""

    if not TYPE_CHECKING:

        def __getattribute__(self, name: str) -> Any:
            if name == "bounds" and callable(find := super().__getattribute__(name)):
                object.__setattr__(self, name, find())
            return super().__getattribute__(name)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "bounds": self.bounds}

    @property
    def assumption(self) -> str | None:
        """In words, how common the probabilities take the hunted class to be, or those given."""
        if not self.shares:
            return None
        hunted = self.target or (self.validation or {}).get("class")
        names = self.base_rate or [hunted or min(self.shares, key=self.shares.__getitem__)]
        shares = " and ".join(f"{100 * self.shares[name]:.2g}% {name}" for name in names)
        why = "as given" if self.base_rate else "as the labels suggest; --base-rate sets that"
        return f"probabilities assume that the nodes without a label are {shares}, {why}"

    def as_dict(self) -> dict[str, Any]:
        """The same as plain data, ready for JSON."""
        return asdict(self)

    def _repr_html_(self) -> str:
        names = ("nodes", "edges", "labels", "flags", "finished_at", "seconds", "stale", "retune")
        rows = [(name, getattr(self, name)) for name in names if getattr(self, name) is not None]
        return html_table(("model", self.name), [("classes", ", ".join(self.classes)), *rows])


def describe(model: Model) -> ModelInfo:
    """All that the model's row tells."""
    settings, readout, period = model.settings, model.choice.readout, model.graph.period
    assert model.last_run
    return ModelInfo(
        name=model.name,
        nodes=model.graph.nodes,
        edges=model.graph.edges,
        labels=model.graph.labels,
        classes=model.classes,
        key_type=model.shown_type,
        distributed=settings.distributed,
        method=settings.method,
        coupling=settings.coupling,
        coupling_matrix=model.choice.coupling.matrix.tolist(),
        epsilon=float(settings.epsilon or 0),
        strength=settings.strength,
        normalize=settings.normalize,
        balance=settings.balance,
        duplicates=settings.duplicates,
        tolerance=settings.tolerance,
        flags=model.flags,
        sources={part: _plain(one) for part, one in model.spec.sources.items()},
        last_update=catalog.plain(model.last_update),
        tuning=catalog.plain(model.choice.tuning),
        calibrated=model.choice.calibration is not None or bool(readout and readout.calibrated),
        priors=model.graph.priors,
        validation=catalog.plain(readout and readout.validation),
        relations=relations.describe(model),
        kinds=dict(model.graph.kind_types),
        within=settings.within,
        retune=auto.outgrown(model),
        alerts=[f"{rule.class_name} {rule.rule}" for rule in model.alerts],
        as_of=None if period.end is None else model.shown_time(period.end),
        window_start=None if period.start is None else model.shown_time(period.start),
        shares=_shares(model),
        base_rate=catalog.plain(model.options.base_rate),
        unsampled=readout.unsampled if readout else None,
        target=model.options.target,
        **vars(model.last_run),
    )


def measured(
    session: Session, name: str, bounds: bool | None, later: Callable[[int], object]
) -> ModelInfo:
    """All that `info` says. Bounds that take passes over the edges are computed only if `bounds`.

    With None, `later` computes them when they are first read. It is given the model's revision.
    """

    def read(session: Session, model: Model) -> tuple[Model, int, ModelInfo]:
        known = len(model.graph.spectra)
        found: Any = convergence.find(session, model, is_asked=bool(bounds))
        if found is None and bounds is None:
            found = partial(later, model.revision)
        return (
            model,
            known,
            replace(
                describe(model),
                stale=watching.stale(session, model.name).get(model.name),
                relations=relations.measured(session, model),
                error_bound=_error_bound(session, model),
                bounds=found,
                missing_indexes=watching.missing_indexes(session),
            ),
        )

    model, known, described = upgrades.reading(session, name, read)
    if len(model.graph.spectra) > known:
        convergence.keep(session, model)
    return described


def definitions(session: Session, name: str) -> str:
    """The statements that would make the model's objects as the server has them."""
    with session.transaction(read_only=True):
        rows = catalog.get(session, name).bind(session).rows("model/definitions")
    parts = []
    for purpose, statement in rows:
        comment = textwrap.wrap(purpose or "", 120, initial_indent="-- ", subsequent_indent="-- ")
        parts.append("\n".join([*comment, f"{laid_out(statement)};\n"]))
    return "\n".join(parts)


def _shares(model: Model) -> dict[str, float] | None:
    if not ((readout := model.choice.readout) and readout.calibrated):
        return None
    shares = readout.base if readout.shares is None else readout.shares
    return {name: float(f"{share:.3g}") for name, share in zip(model.classes, shares, strict=True)}


def _plain(reading: Reading) -> dict[str, Any]:
    fields: dict[str, Any] = catalog.plain(reading)
    return {"label_as": None} | fields if reading.unlabelled else fields


def _error_bound(session: Session, model: Model) -> ErrorBound | None:
    held = model.bind(session).row("within/calls:error_bound") if model.settings.within else None
    if held is None:
        return None
    share = held.belief / held.median_belief if held.median_belief else None
    return ErrorBound(held.belief, share, held.degree)
