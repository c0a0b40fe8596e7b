"""An update: stage a batch of changes, apply it, and bring the result up to date."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Literal

from dbbp import engines, functions, log, relations, sizes, solvers
from dbbp import model as models
from dbbp.database.session import Session
from dbbp.database.templates import Names
from dbbp.errors import InputError, counted, listing
from dbbp.learning import auto
from dbbp.model import Model
from dbbp.sources import open_source, staging
from dbbp.sources.classes import open_labels, open_priors
from dbbp.sources.columns import EDGES, LABELS, NODES, PAIRS, PRIORS, Shape
from dbbp.sources.kinds import Rows, Selection, Source

_SLOW_SECONDS = 2.0


@dataclass(frozen=True)
class Batch:
    """The changes that the user named."""

    add_edges: Source | None = None
    remove_edges: Source | None = None
    add_labels: Source | None = None
    remove_labels: Source | None = None
    edge_columns: Sequence[str] | None = None
    label_columns: Sequence[str] | None = None
    add_priors: Source | None = None
    remove_priors: Source | None = None
    prior_columns: Sequence[str] | None = None
    prior_class: str | None = None
    relation: str | None = None
    edge_type: str | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Batch":
        """From the arguments of a call, which has one for each field."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})

    def check_named(self) -> None:
        """Refuse a batch that names no source at all."""
        sources = (self.add_edges, self.remove_edges, self.add_labels, self.remove_labels)
        if all(source is None for source in (*sources, self.add_priors, self.remove_priors)):
            raise InputError("nothing to update: give edges, labels or priors to add or to remove")


@dataclass(frozen=True)
class UpdateReport:
    """What an update did. Rows that changed nothing are not counted."""

    strategy: Literal["none", "local", "warm", "full"]
    """Nothing changed; only nodes near the change were recomputed; all were, from the stored
    beliefs; or all were, from scratch."""
    edges_added: int
    edges_removed: int
    edges_reweighted: int
    edges_absent: int
    """Edges to remove that the graph did not have."""
    labels_set: int
    labels_removed: int
    labels_absent: int
    nodes_added: int
    nodes_removed: int = 0
    nodes_recomputed: int = 0
    nodes_changed: int = 0
    """Nodes whose top classes changed. They are in the feed, under `update_id`."""
    update_id: int | None = None
    reason: str | None = None
    """Why the update was not local."""
    seconds: float = 0.0
    priors_set: int = 0
    priors_removed: int = 0
    alerts: int = 0
    """The alerts that it raised."""

    def as_dict(self) -> dict[str, Any]:
        """The same as plain data, ready for JSON."""
        return asdict(self)

    def followed_by(self, later: "UpdateReport") -> "UpdateReport":
        """This update and the next, as one."""
        if later.strategy == "none":
            return self
        counts = (field.name for field in fields(self) if field.type in (int, float))
        return replace(later, **{n: getattr(self, n) + getattr(later, n) for n in counts})

    @property
    def summary(self) -> str:
        """The same in a line."""
        counts = (
            (self.edges_added, "edge", "added"),
            (self.edges_removed, "edge", "removed"),
            (self.edges_reweighted, "edge", "reweighted"),
            (self.labels_set, "label", "set"),
            (self.labels_removed, "label", "removed"),
            (self.priors_set, "prior", "set"),
            (self.priors_removed, "prior", "removed"),
        )
        applied = ", ".join(f"{counted(n, noun)} {verb}" for n, noun, verb in counts if n)
        if self.strategy == "none":
            return "nothing changed"
        how = {"local": "", "warm": " from the stored beliefs", "full": " in a full run"}
        return (
            f"{applied or 'no new data'}; {counted(self.nodes_recomputed, 'node')} recomputed"
            f"{how[self.strategy]}{f' ({self.reason})' if self.reason else ''}; "
            f"{self.nodes_changed:,} changed class"
            + f"; {counted(self.alerts, 'alert')}"
            * bool(self.alerts)
        )


def update(session: Session, name: str, batch: Batch, full: bool | None) -> UpdateReport:
    """Apply a batch, inside the caller's transaction."""
    started = time.perf_counter()
    model = functions.locked(session, name)
    session = model.bind(session)
    stage(session, model, batch)
    report = apply(session, model, full, lambda: session.value("calls:update", full_run=full))
    for absent, noun in ((report.edges_absent, "edge"), (report.labels_absent, "label")):
        if absent:
            log.notices.warning("%s to remove did not exist", counted(absent, noun))
    return replace(report, seconds=round(time.perf_counter() - started, 4))


def stage(session: Session, model: Model, batch: Batch) -> None:
    """Bring the changes into the model's batch tables. Any bad row refuses them all."""
    own = Names.of_model(session.schema, model.name)
    if "priors" not in model.sources and not (
        batch.add_priors is None and batch.remove_priors is None
    ):
        raise InputError(
            f"the model {model.name!r} was loaded without priors: give some with "
            "`dbbp run --replace --priors ...`"
        )
    relation, type_column, record = _relation(model, batch)
    edges, pairs = (
        replace(s, type_column=type_column) if type_column else s for s in (EDGES, PAIRS)
    )
    named = (
        (batch.add_edges, edges, batch.edge_columns, own["batch_edges"], False),
        (batch.remove_edges, pairs, batch.edge_columns, own["batch_edges"], True),
        (batch.add_labels, LABELS, batch.label_columns, own["batch_labels"], False),
        (batch.remove_labels, NODES, batch.label_columns, own["batch_labels"], True),
        (batch.add_priors, PRIORS, batch.prior_columns, own["batch_priors"], False),
        (batch.remove_priors, NODES, batch.prior_columns, own["batch_priors"], True),
    )
    with ExitStack() as files:

        def opened(source: Source, shape: Shape, columns: Sequence[str] | None) -> Selection | Rows:
            if shape is LABELS:
                return open_labels(
                    session, source, columns, model.options, files, known=model.coupling.classes
                )
            if shape is PRIORS:
                usual, *more = model.sources["priors"].get("classes", [None])
                classes = batch.prior_class, None if more else usual
                return open_priors(session, source, columns, *classes, files)
            return open_source(session, source, shape, columns, files)

        parts = [
            staging.Part(
                *(opened(source, shape, columns), shape, table, removal),
                ends=model.kinds.ends(record if shape.keys == 2 else model.sources["labels"]),
                relation=relation if shape.keys == 2 else None,
            )
            for source, shape, columns, table, removal in named
            if source is not None
        ]
        staging.stage(session, parts, model.key, model.spelling)
    for part in parts:
        found = staging.check(session, part)
        if part.shape.keys == 1:
            advice = ". A new class needs `dbbp run --classes`"
            model.coupling.check_has(found, "the model", advice)
            continue
        for name, where in found.items():
            relations.check_has(model, name, where)
            if model.sources[relations.source_of(model, name)].get("kinds") != record.get("kinds"):
                raise InputError(
                    f"{where}: {name!r} joins other kinds of node: give its rows with --relation"
                )


def _relation(model: Model, batch: Batch) -> tuple[str | None, str | None, dict[str, Any]]:
    """The relation of the batch's edges or else their column of types, and the model's source."""
    if batch.relation is not None and batch.edge_type is not None:
        raise InputError("give --relation or --edge-type, not both")
    if batch.edge_type is not None and not model.relations:
        raise InputError(f"the model {model.name!r} was loaded without types of edge")
    typed = [source for source in model.sources.values() if "type" in source]
    is_lone = not model.relations and [batch.relation] == model.sources["edges"].get("relations")
    relation = None if is_lone else batch.relation
    if relation is None and batch.edge_type is None and len(model.relations) == 1 and not typed:
        [relation] = model.relations
    if relation is not None:
        relations.check_has(model, relation)
        return relation, None, model.sources[relations.source_of(model, relation)]
    record = typed[0] if typed else model.sources["edges"]
    has_edges = not (batch.add_edges is None and batch.remove_edges is None)
    is_clear = batch.edge_type or record.get("relations") == model.relations
    if model.relations and has_edges and not is_clear:
        raise InputError(
            f"say with --relation which of {listing(model.relations)} these edges are of, or name "
            "a column that does with --edge-type"
        )
    return None, batch.edge_type or record.get("type"), record


def apply(
    session: Session, model: Model, full: bool | None, change: Callable[[], dict[str, Any]]
) -> UpdateReport:
    """Change the graph by a call of the SQL's update, and solve it if the report is pending."""
    log.progress.debug("applying the changes")
    started, before = time.perf_counter(), model
    report = change()
    if report["nodes_added"]:
        sizes.check(session, model.nodes + report["nodes_added"], len(model.coupling.classes))
    if report.get("pending"):
        engine, model = engines.for_model(session, model, "sql"), models.get(session, model.name)
        if report["unsettled"]:
            solvers.settle(engine, model)
        solvers.solve(
            engine, model, warm=report["strategy"] == "warm", update_id=report["update_id"]
        )
        report = session.value("calls:close_update", report=report)
    if not full and time.perf_counter() - started > _SLOW_SECONDS:
        _suggest_within(before)
    if before.tuning and (report["labels_set"] or report["labels_removed"]):
        advice = auto.outgrown(models.get(session, model.name))
        if advice and not auto.outgrown(before):
            log.notices.warning("%s: %s", model.name, advice)
    return UpdateReport(**report)


def _suggest_within(model: Model) -> None:
    settings = model.settings
    is_solved = settings.method in ("linbp", "linbp-star") and settings.iterations is None
    if is_solved and model.options.within is None:
        log.notices.warning(
            "exact updates of %s reach far. After `dbbp run %s --within 0.01`, small ones take "
            "a fraction of a second, and leave an error of 1%% of the median belief at most",
            *[model.name] * 2,
        )
