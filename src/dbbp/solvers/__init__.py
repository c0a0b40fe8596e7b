"""The methods. Each takes a model whose graph is stored, and writes its beliefs."""

from collections.abc import Callable

from dbbp.database.session import Session
from dbbp.model import Model
from dbbp.solvers import linbp, sbp
from dbbp.solvers.outcome import Outcome

SOLVERS: dict[str, Callable[[Session, Model], Outcome]] = {
    "linbp": linbp.solve,
    "linbp-star": linbp.solve,
    "sbp": sbp.solve,
}
