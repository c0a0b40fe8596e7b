"""A model's labels and priors as arrays. Mirrors kernels/labels.sql and readout/carried.sql."""

from dataclasses import dataclass

import numpy as np

from dbbp.database.session import Session
from dbbp.engines.memory import wire
from dbbp.engines.memory.wire import Array
from dbbp.limits import ROUNDING, WHOLE_UNIT
from dbbp.model.record import Model, PriorScale
from dbbp.spec.coupling import Matrix


@dataclass(frozen=True)
class Labels:
    """A row for each labelled node."""

    nodes: Array
    beliefs: Matrix
    """By class, as they were given."""
    places: Array
    """The position of the strongest class, or -1."""
    spreads: Array
    folds: Array
    """Among those of auto."""

    @classmethod
    def stored(cls, session: Session, classes: int) -> "Labels":
        """Those that the model has in this transaction."""
        types = ["i4", "i4", "f8", "i4", "i4", "i4", "f8"]
        ids, strongest, spreads, folds, *entries = wire.read(
            session, "engines/memory:labels", types
        )
        order, beliefs = np.argsort(ids), np.zeros((len(ids), classes))
        beliefs[np.searchsorted(ids[order], entries[0]), entries[1] - 1] = entries[2]
        return cls(ids[order] - 1, beliefs, strongest[order] - 1, spreads[order], folds[order])

    @property
    def unit(self) -> float:
        """The largest spread."""
        return float(self.spreads.max(initial=0))

    def centred(self, model: Model) -> tuple[Matrix, Matrix | None]:
        """E at these nodes, in the eigenbasis; and the mean label, if balancing takes it away."""
        given, mass = self.beliefs @ model.choice.coupling.basis, np.abs(self.beliefs).sum(axis=1)
        centre = None
        if model.settings.balance and len(given):
            differ = np.ptp(given, axis=0).max() > 100 * ROUNDING * mass.max()
            centre = given.mean(axis=0) if differ else None
        centred = given if centre is None else given - centre
        return np.where(np.abs(centred) > ROUNDING * mass[:, None], centred, 0), centre


@dataclass(frozen=True)
class Priors:
    """A row for each node that has one, as shares of the classes."""

    nodes: Array
    shares: Matrix
    mean: Matrix

    @classmethod
    def stored(cls, session: Session, model: Model) -> "Priors":
        """Those of a model that is saved."""
        count = len(model.classes)
        mean = np.array(
            (model.choice.prior_scale or PriorScale()).mean or [1 / count] * count, float
        )
        if not model.graph.priors:
            return cls(np.zeros(0, int), np.zeros((0, count)), mean)
        ids, *shares = wire.read(session, "engines/memory:priors", ["i4", *["f8"] * count])
        return cls(ids - 1, np.column_stack(shares), mean)


def couplings(model: Model) -> Matrix:
    """An eigenvalue of H for each column of a solve."""
    scaled = model.choice.coupling.eigenvalues * (model.settings.epsilon or 0)
    if not model.choice.carried:
        return scaled
    for_priors = scaled if model.spec.has_priors else scaled[:0]
    return np.concatenate([scaled, [np.abs(scaled).max()] * 2, for_priors])


def right_side(model: Model, size: int, labels: Labels, centred: Matrix, priors: Priors) -> Matrix:
    """E for every node, with all that is carried."""
    components = centred.shape[1]
    explicit = np.zeros((size, model.width(carried=model.choice.carried)))
    explicit[labels.nodes, :components] = centred
    if model.choice.carried:
        explicit[labels.nodes, components] = labels.unit
        explicit[:, components + 1] = labels.unit * WHOLE_UNIT
        if model.spec.has_priors:
            spread = (priors.shares - priors.mean) @ model.choice.coupling.basis
            explicit[priors.nodes, components + 2 :] = labels.unit * spread
    return explicit
