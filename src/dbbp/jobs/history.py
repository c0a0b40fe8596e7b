"""What jobs have done, and what is waiting for them."""

from dataclasses import dataclass, field
from datetime import datetime
from itertools import starmap
from typing import Any, NamedTuple

from dbbp.database.session import Session
from dbbp.jobs import watching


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

    def as_dict(self) -> dict[str, Any]:
        """The same as plain data."""
        lists = {name: rows for name, rows in vars(self).items() if name != "stale"}
        plain = {name: [row._asdict() for row in rows] for name, rows in lists.items()}
        return {**plain, "stale": self.stale}


def report(session: Session, name: str | None, limit: int | None) -> JobsReport:
    """Of one model, or of all."""
    session = session.using(name=name, limit=limit)
    return JobsReport(
        list(starmap(QueueState, session.rows("jobs/history:queues"))),
        list(starmap(Job, session.rows("jobs/history:jobs"))),
        list(starmap(SetAside, session.rows("jobs/history:set_aside"))),
        watching.stale(session, name),
    )
