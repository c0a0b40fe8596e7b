"""Standard loopy BP, Eq. 1 and 3. Mirrors algorithms/loopy_bp.sql and kernels/messages.sql.

Here the classes are the rows, and the columns are nodes or messages.
"""

import numpy as np

from dbbp import log
from dbbp.engines.memory.adjacency import Adjacency
from dbbp.engines.memory.wire import Array
from dbbp.spec.coupling import Matrix

_NEARLY_NOTHING = -1 + 5e-16


def log_priors(explicit: Matrix) -> tuple[Matrix, float]:
    """Of 1/k + e, with labels by class. Also the factor that makes those probabilities."""
    scaled = len(explicit) * explicit
    shrink = 1 / max(1.0, -float(scaled.min(initial=0)))
    return _log1p(shrink * scaled), shrink


def propagate(
    graph: Adjacency,
    volumes: Array,
    coupling: Matrix,
    priors: Matrix,
    goal: float | None,
    most: int,
) -> tuple[Matrix, int, float | None]:
    """Gives each node's total, the rounds taken, and the last change. With no goal it takes all."""
    senders, roots = graph.neighbours, np.sqrt(volumes)
    receivers = np.repeat(np.arange(graph.size, dtype=np.int32), graph.fanouts)
    mirrors = np.empty(len(senders), np.int32)
    mirrors[np.argsort(senders.astype(np.int64) * graph.size + receivers)] = np.argsort(
        receivers.astype(np.int64) * graph.size + senders, kind="stable"
    )
    strengths = (1 if graph.weights is None else graph.weights) / roots[senders] / roots[receivers]
    totals, messages = priors, np.zeros((len(priors), len(senders)))
    rounds, change = 0, None
    while rounds < most and not (goal is not None and change is not None and change <= goal):
        rounds += 1
        log.progress.debug("round %d", rounds)
        cavities = totals.take(senders, axis=1) - messages.take(mirrors, axis=1)
        sent = _log1p(strengths * (coupling @ normalised(cavities)))  # Eq. 3
        change, messages = float(np.abs(sent - messages).max(initial=0)), sent
        totals = priors + [np.bincount(receivers, row, graph.size) for row in messages]  # Eq. 1
    return totals, rounds, change


def normalised(logs: Matrix) -> Matrix:
    """k times the normalised exponentials, less 1."""
    grown = np.expm1(np.maximum(logs - logs.max(axis=0), -600))
    mean = grown.mean(axis=0)
    shares: Matrix = (grown - mean) / (1 + mean)
    return shares


def _log1p(values: Matrix) -> Matrix:
    return np.log1p(np.maximum(values, _NEARLY_NOTHING))
