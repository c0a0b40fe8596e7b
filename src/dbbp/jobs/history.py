"""What jobs have done, and what is waiting for them."""

from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from itertools import starmap
from typing import Any, NamedTuple

from dbbp.database.session import Session
from dbbp.jobs import health
from dbbp.jobs.health import Status
from dbbp.watch import watching


class Job(NamedTuple):
    """One attempt at a model's work. `status` is "done" or "failed"."""

    id: int
    model: str
    action: str
    status: str
    started_at: datetime
    seconds: float
    changes: int
    set_aside: int
    nodes_changed: int
    attempt: int
    retry_at: datetime | None
    error: str | None


class QueueState(NamedTuple):
    """How many changes wait for a model, and how long the oldest has."""

    model: str
    depth: int
    oldest_seconds: float | None
    set_aside: int
    watched: bool


class SetAside(NamedTuple):
    """A change that cannot be applied as it is. `other` is an edge's second node."""

    id: int
    model: str
    kind: str
    node: str | None
    other: str | None
    queued_at: datetime
    reason: str


@dataclass(frozen=True)
class JobsReport:
    """The queues, the newest jobs, and the oldest changes that were set aside."""

    queues: list[QueueState]
    jobs: list[Job]
    set_aside: list[SetAside]
    stale: dict[str, str] = field(default_factory=dict)
    """Each model whose result does not follow its sources: why, and what to do."""
    status: list[Status] = field(default_factory=list)
    behind: dict[str, str] = field(default_factory=dict)
    """Each model that nobody serves, or whose work is late, and why. Unless one model is asked for,
    only those count that are watched or scheduled."""

    @property
    def is_current(self) -> bool:
        """Whether no model is stale or behind."""
        return not (self.stale or self.behind)

    def as_dict(self) -> dict[str, Any]:
        """The same as plain data."""
        lists = {"queues": self.queues, "jobs": self.jobs, "set_aside": self.set_aside}
        plain = {name: [row._asdict() for row in rows] for name, rows in lists.items()}  # type: ignore[attr-defined]
        status = list(map(asdict, self.status))
        return {**plain, "stale": self.stale, "status": status, "behind": self.behind}


def report(
    session: Session, name: str | None, limit: int | None, max_delay: timedelta
) -> JobsReport:
    """Of one model, or of all."""
    session = session.using(name=name, limit=limit)
    queues = list(starmap(QueueState, session.rows("jobs/history:queues")))
    status = health.status(session, name)
    behind = {
        one.model: "; ".join(problems)
        for one in status
        if (name or one.watched or one.scheduled) and (problems := one.problems(max_delay))
    }
    if not status:
        behind = {
            queue.model: "its schema is from an older dbbp, which kept no record of workers: run "
            "`dbbp migrate`"
            for queue in queues
            if watching.is_followed(session, queue.model)
        }
    return JobsReport(
        queues,
        list(starmap(Job, session.rows("jobs/history:jobs"))),
        list(starmap(SetAside, session.rows("jobs/history:set_aside"))),
        watching.stale(session, name),
        status,
        behind,
    )
