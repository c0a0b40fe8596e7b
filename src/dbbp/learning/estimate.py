"""Estimates the coupling from the classes at the two ends of short paths.

Let R be the table of how much more often than chance two classes are adjacent, with each cell over
the root of both classes' shares. If classes pass along edges as in a Markov chain, the same table
for paths of length l is R to the power l. Fitting R to all lengths at once works even where no two
labelled nodes are adjacent (Krishna Kumar P., Langton and Gatterbauer, SIGMOD 2020).
"""

from collections.abc import Sequence

import numpy as np

from dbbp.engines import Engine
from dbbp.readout.descent import least
from dbbp.spec.coupling import Coupling, Matrix

LONGEST_PATH = 5
_PATHS_A_LABEL = 0.3
"""Long paths share their ends, so however many there are, they say no more than so many would."""
_TELLING_EDGES, _ALIKE = 100, 0.97
"""For each class; and the cosine between their table and homophily."""


def learn(engine: Engine, classes: Sequence[str]) -> Coupling | None:
    """The coupling that the model's labels suggest, or None if no path joins two of them."""
    counts = engine.path_counts(LONGEST_PATH)
    labels = sum(row.nodes for row in engine.session.rows("learning/folds:label_counts"))
    return from_counts(classes, counts, labels)


def is_plainly_homophily(engine: Engine) -> bool:
    """Whether the edges between labelled nodes show that learning would find little else."""
    [counts] = engine.path_counts(1)
    centring = np.eye(len(counts)) - 1 / len(counts)
    table = centring @ _excess(counts) @ centring
    likeness = np.trace(table) / max(np.linalg.norm(table) * np.linalg.norm(centring), 1e-300)
    return bool(counts.sum() / 2 >= _TELLING_EDGES * len(counts) and likeness > _ALIKE)


def from_counts(classes: Sequence[str], counts: Matrix, labels: int) -> Coupling | None:
    """Fit a coupling of radius 1 to the k × k path counts of each length."""
    paths = counts.sum(axis=(1, 2)) / 2
    if not paths.any():
        return None
    weights = paths / (1 + paths / (_PATHS_A_LABEL * labels))
    weights[0] = paths[0]
    tables = [_excess(table) for table in counts]
    # Even lengths leave the sign open, so the descent starts from several roots.
    starts = tables[0], _root(tables[1], 2), -_root(tables[1], 2), _root(tables[2], 3)
    fits = [_descend(start, tables, weights / weights.sum()) for start in starts]
    centring = np.eye(len(classes)) - 1 / len(classes)
    best = centring @ min(fits, key=lambda fit: fit[0])[1] @ centring
    radius = np.linalg.norm(best, 2)
    # Rounding keeps the order of the sums, which follows the type of the ids, out of the result.
    return (
        Coupling.of(classes, np.round((best + best.T) / 2 / radius, 4)) if radius > 1e-9 else None
    )


def _excess(counts: Matrix) -> Matrix:
    shares = counts / max(counts.sum(), 1)
    roots = np.sqrt(shares.sum(axis=1))
    chance = np.outer(roots, roots)
    excess: Matrix = np.divide(shares, chance, out=np.zeros_like(shares), where=chance > 0) - chance
    return excess


def _root(table: Matrix, degree: int) -> Matrix:
    values, vectors = np.linalg.eigh(table)
    values = values if degree % 2 else np.maximum(values, 0)
    root: Matrix = vectors * (np.sign(values) * np.abs(values) ** (1 / degree)) @ vectors.T
    return root


def _descend(guess: Matrix, tables: list[Matrix], weights: Matrix) -> tuple[float, Matrix]:
    def flat_loss(flat: Matrix) -> tuple[float, Matrix]:
        loss, gradient = _loss(flat.reshape(guess.shape), tables, weights)
        return loss, gradient.ravel()

    loss, best = least(flat_loss, guess.ravel(), ftol=1e-14, gtol=1e-9, maxiter=150)
    return loss, best.reshape(guess.shape)


def _loss(guess: Matrix, tables: list[Matrix], weights: Matrix) -> tuple[float, Matrix]:
    """The weighted squared distance of the guess's powers from the tables, and its gradient."""
    powers = [np.eye(len(guess))]
    for _ in tables:
        powers.append(powers[-1] @ guess)
    loss, gradient, behind = 0.0, np.zeros_like(guess), np.zeros_like(guess)
    for length in range(len(tables), 0, -1):
        error = powers[length] - tables[length - 1]
        loss += weights[length - 1] * float((error**2).sum())
        behind = 2 * weights[length - 1] * error + behind @ guess
        gradient += powers[length - 1] @ behind
    return loss, (gradient + gradient.T) / 2
