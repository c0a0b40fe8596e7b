"""An update: apply a batch of changes, and bring the result up to date."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any, Literal

from dbbp import engines, log, methods
from dbbp.database.session import Session
from dbbp.errors import counted
from dbbp.learning import auto
from dbbp.model import catalog, functions, room
from dbbp.model.record import Model
from dbbp.spec.options import EngineName
from dbbp.updates import batches
from dbbp.updates.batches import Batch

_SLOW_SECONDS = 2.0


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


def update(
    session: Session, name: str, batch: Batch, full: bool | None, engine: EngineName
) -> UpdateReport:
    """Apply a batch, inside the caller's transaction."""
    started = time.perf_counter()
    model = functions.locked(session, name)
    session = model.bind(session)
    batches.stage(session, model, batch)
    change = partial(session.value, "updates/calls:update", full_run=full)
    report = apply(session, model, full, engine, change)
    for absent, noun in ((report.edges_absent, "edge"), (report.labels_absent, "label")):
        if absent:
            log.notices.warning("%s to remove did not exist", counted(absent, noun))
    return replace(report, seconds=round(time.perf_counter() - started, 4))


def apply(
    session: Session,
    model: Model,
    full: bool | None,
    engine: EngineName,
    change: Callable[..., dict[str, Any]],
) -> UpdateReport:
    """Change the graph by a call of the SQL's update, and solve it if the report is pending.

    `change` is told by the keyword `in_memory` which engine would do that.
    """
    log.progress.debug("applying the changes")
    started, before = time.perf_counter(), model
    report = change(in_memory=engine == "memory" and not engines.memory_refusal(session, model))
    if report["nodes_added"]:
        room.check(session, model.graph.nodes + report["nodes_added"], len(model.classes))
    if report.get("pending"):
        _solve(session, catalog.get(session, model.name), report, engine)
        report = session.value("updates/calls:close_update", report=report)
    if not full and time.perf_counter() - started > _SLOW_SECONDS:
        _suggest_within(before)
    if before.choice.tuning and (report["labels_set"] or report["labels_removed"]):
        advice = auto.outgrown(catalog.get(session, model.name))
        if advice and not auto.outgrown(before):
            log.notices.warning("%s: %s", model.name, advice)
    return UpdateReport(**report)


def engine_for(session: Session, model: Model, wanted: EngineName) -> EngineName:
    """An update does not fail for want of the memory engine: a worker serves all sorts of model."""
    if wanted == "memory" and (refusal := engines.memory_refusal(session, model)):
        log.notices.warning("%s: solving in SQL, since %s", model.name, refusal)
        return "sql"
    return wanted


def _solve(session: Session, model: Model, report: dict[str, Any], wanted: EngineName) -> None:
    name, is_warm = engine_for(session, model, wanted), report["strategy"] == "warm"
    engine = engines.for_model(session, model, name, update_id=report["update_id"], warm=is_warm)
    model = methods.settle(engine, model) if report["unsettled"] else model
    methods.solve(engine, model)
    engine.score(model)


def _suggest_within(model: Model) -> None:
    if model.options.can_be_within and model.options.within is None:
        log.notices.warning(
            "exact updates of %s reach far. After `dbbp run %s --within 0.01`, small ones take "
            "a fraction of a second, and leave an error of 1%% of the median belief at most",
            *[model.name] * 2,
        )
