"""Single-pass BP (Algorithm 2)."""

from dbbp import model as models
from dbbp.database.session import Session
from dbbp.model import Model
from dbbp.solvers.bounds import check_range
from dbbp.solvers.outcome import Outcome


def solve(session: Session, model: Model) -> Outcome:
    """Write the beliefs and the geodesic numbers."""
    check_range(model)
    models.save(session, model)
    return Outcome(session.value("sbp/calls:solve"), converged=True)
