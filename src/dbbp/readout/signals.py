"""A node's signals: the few numbers of its own that its score is made from."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbbp.database.session import Session
from dbbp.spec.coupling import Matrix


@dataclass(frozen=True)
class Signals:
    """A row for each node; where there are more dimensions, a column for each class.

    All that comes from labels is in units of the largest label's spread.
    """

    belief: Matrix
    taken: Matrix
    """The shares of the classes that centring took from each label."""
    mass: Matrix
    """How much label, of any class, arrives. For a method that carries none, the belief's size."""
    whole: Matrix
    """What the mass would be if every node had a label."""
    prior: Matrix
    """The node's own, or else the mean one."""
    spread: Matrix
    """What arrives of the other nodes' priors, less the mean prior."""
    fanout: Matrix
    volume: Matrix

    @classmethod
    def of_rows(cls, rows: Sequence[Any], taken: Matrix) -> "Signals":
        """From rows of readout/calls.sql."""
        by_node = (np.array([getattr(row, name) for row in rows], float) for name in _BY_NODE)
        mass, whole, fanout, volume = by_node
        belief, prior, spread = (
            np.array([getattr(row, name) for row in rows], float).reshape(-1, len(taken))
            for name in "bpq"
        )
        taken = np.broadcast_to(taken, belief.shape)
        return cls(belief, taken, mass, whole, prior, spread, fanout, volume)

    @classmethod
    def stored(cls, session: Session, ids: Sequence[int]) -> "Signals":
        """Those of the stored result, in this order. A node that has nothing has no signal."""
        taken = np.array(session.value("readout/calls:offset"))
        found = {row.id: row for row in session.rows("readout/calls:rows", ids=list(ids))}
        nothing = _Nothing(np.full(len(taken), 1 / len(taken)))
        return cls.of_rows([found.get(node) or nothing for node in ids], taken)

    @classmethod
    def of_nothing(cls, prior: Matrix) -> "Signals":
        """Those of one node that has no edge, no label and no prior of its own."""
        return cls.of_rows([_Nothing(prior)], prior)

    @classmethod
    def joined(cls, parts: Sequence["Signals"]) -> "Signals":
        """Those of several folds as one."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @property
    def are_alone(self) -> NDArray[np.bool_]:
        """Whether each has no edge, and no label either."""
        alone: NDArray[np.bool_] = (self.fanout == 0) & (self.mass == 0)
        return alone

    def at(self, rows: Any) -> "Signals":
        """Some of the rows."""
        return Signals(*(getattr(self, field.name)[rows] for field in fields(self)))

    def taking(self, base: Matrix) -> "Signals":
        """For a model that carries no mass to take shares of: the labels' own stand in."""
        return replace(self, taken=np.broadcast_to(base, self.belief.shape))

    def with_all_labels(self, share: float) -> "Signals":
        """What these would be with all the labels, if they came from a share of them."""
        return replace(self, belief=self.belief / share, mass=self.mass / share)


_BY_NODE = ("mass", "whole", "fanout", "volume")


class _Nothing:
    """The row of a node with no edge, whose one label is held out."""

    def __init__(self, prior: Matrix) -> None:
        self.mass, self.whole, self.fanout, self.volume = 0, 1, 0, 1
        self.b = self.q = 0 * prior
        self.p = prior
