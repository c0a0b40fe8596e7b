"""Label the nodes of a graph inside PostgreSQL, from a few known labels. Start at `connect`."""

from dbbp.client.client import Client, connect, migration_sql
from dbbp.database.embedded import EmbeddedServer
from dbbp.errors import DbbpError, InputError, NotConvergedError, ServerError
from dbbp.insight.backtests import Backtest, Cut
from dbbp.insight.convergence import Bound
from dbbp.insight.evaluation import Comparison, Contradiction
from dbbp.insight.explanation import Contribution, Explanation
from dbbp.insight.features import Features
from dbbp.insight.figures import ClassScore, Evaluation
from dbbp.insight.hunts import Hunt
from dbbp.insight.info import ErrorBound, ModelInfo
from dbbp.jobs.health import Status
from dbbp.jobs.history import Job, JobsReport, QueueState, SetAside
from dbbp.jobs.schedules import Schedule
from dbbp.model.record import AlertRule
from dbbp.model.relations import RelationInfo
from dbbp.results.frames import Results
from dbbp.results.rows import Belief, Change, ClassSize, Ranked, TopBelief
from dbbp.scoring import Reason, Score
from dbbp.spec.coupling import Coupling
from dbbp.spec.edges import Edges
from dbbp.spec.sources import File, Query, Table
from dbbp.updates.alerts import Alert
from dbbp.updates.applying import UpdateReport
from dbbp.version import __version__

__all__ = [
    "Alert",
    "AlertRule",
    "Backtest",
    "Belief",
    "Bound",
    "Change",
    "ClassScore",
    "ClassSize",
    "Client",
    "Comparison",
    "Contradiction",
    "Contribution",
    "Coupling",
    "Cut",
    "DbbpError",
    "Edges",
    "EmbeddedServer",
    "ErrorBound",
    "Evaluation",
    "Explanation",
    "Features",
    "File",
    "Hunt",
    "InputError",
    "Job",
    "JobsReport",
    "ModelInfo",
    "NotConvergedError",
    "Query",
    "QueueState",
    "Ranked",
    "Reason",
    "RelationInfo",
    "Results",
    "Schedule",
    "Score",
    "ServerError",
    "SetAside",
    "Status",
    "Table",
    "TopBelief",
    "UpdateReport",
    "__version__",
    "connect",
    "migration_sql",
]
