"""Whether each model is being kept current, for monitors."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from dbbp.database import migrations
from dbbp.database.session import Session
from dbbp.errors import counted

MAX_DELAY = "5min"


@dataclass(frozen=True)
class Status:
    """A row of the view `status`, with its intervals in seconds."""

    model: str
    stale: str | None
    waiting: int
    oldest_seconds: float | None
    set_aside: int
    last_job_at: datetime | None
    worker_seen_at: datetime | None
    """When a worker, or a call of apply_changes, last served it."""
    watched: bool
    scheduled: bool
    overdue_seconds: float
    """How long a change or a schedule has been due."""
    unseen_seconds: float | None
    """The time since `worker_seen_at`, by the server's clock."""

    def problems(self, max_delay: timedelta) -> list[str]:
        """Why the model is not current, besides being stale."""
        found, most = [], max_delay.total_seconds()
        if self.watched or self.scheduled:
            if self.unseen_seconds is None:
                found.append("no worker has served it yet: start `dbbp worker`")
            elif self.unseen_seconds > most:
                found.append(f"no worker has served it for {self.unseen_seconds:,.0f} s")
        if self.overdue_seconds > most:
            found.append(
                f"work has been due for {self.overdue_seconds:,.0f} s, with "
                f"{counted(self.waiting, 'change')} waiting"
            )
        return found


def status(session: Session, name: str | None) -> list[Status]:
    """Of one model, or of all. There is none until the schema has been upgraded."""
    if not migrations.has(session, "0003"):
        return []
    return [Status(*row) for row in session.rows("jobs/history:status", name=name)]
