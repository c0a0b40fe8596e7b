"""Label the nodes of a graph inside PostgreSQL, from a few known labels. Start at `connect`."""

from dbbp.alerts.rules import Alert, AlertRule
from dbbp.api import Client, connect, migration_sql
from dbbp.coupling import Coupling
from dbbp.database.embedded import EmbeddedServer
from dbbp.errors import DbbpError, InputError, NotConvergedError, ServerError
from dbbp.frames import Results
from dbbp.info import Bound, ErrorBound, ModelInfo
from dbbp.insight.evaluation import Comparison, Contradiction
from dbbp.insight.explanation import Contribution, Explanation
from dbbp.insight.features import Features
from dbbp.insight.scores import ClassScore, Evaluation
from dbbp.jobs.health import Status
from dbbp.jobs.history import Job, JobsReport, QueueState, SetAside
from dbbp.jobs.schedules import Schedule
from dbbp.relations import RelationInfo
from dbbp.results import Belief, Change, ClassSize, Ranked, TopBelief
from dbbp.sources.edges import Edges
from dbbp.sources.kinds import File, Query, Table
from dbbp.updates import UpdateReport
from dbbp.version import __version__

__all__ = [
    "Alert",
    "AlertRule",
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
    "DbbpError",
    "Edges",
    "EmbeddedServer",
    "ErrorBound",
    "Evaluation",
    "Explanation",
    "Features",
    "File",
    "InputError",
    "Job",
    "JobsReport",
    "ModelInfo",
    "NotConvergedError",
    "Query",
    "QueueState",
    "Ranked",
    "RelationInfo",
    "Results",
    "Schedule",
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
