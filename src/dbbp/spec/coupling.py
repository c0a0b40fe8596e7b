"""The coupling matrix Ĥo: which classes attract or repel which."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dbbp.errors import InputError, listing
from dbbp.limits import HEAVIEST, LIGHTEST, MOST_CLASSES

Matrix = NDArray[np.float64]
Places = NDArray[np.int64]
"""Classes, as their positions in a coupling."""

NAMED = {"homophily": 1.0, "heterophily": -1.0}
"""The couplings that have a name, as multiples of the centred identity."""

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Coupling:
    """A symmetric matrix over named classes, with rows and columns centred on zero.

    >>> Coupling.of(["cat", "dog"], [[0.75, 0.25], [0.25, 0.75]]).matrix.tolist()
    [[0.25, -0.25], [-0.25, 0.25]]
    """

    classes: list[str]
    matrix: Matrix

    @classmethod
    def of(
        cls, classes: Sequence[object], affinities: ArrayLike, origin: str = "the coupling"
    ) -> "Coupling":
        """Check and centre doubly stochastic, residual or any other symmetric affinities."""
        names = [str(n).lower() if isinstance(n, bool | np.bool_) else str(n) for n in classes]
        check_classes(names, origin)
        try:
            given = np.asarray(affinities, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{origin} is not a square matrix of numbers") from None
        if given.shape != (len(names), len(names)):
            raise InputError(f"{origin} has {len(names)} classes, but its shape is {given.shape}")
        for row, column in np.argwhere(~(np.abs(given) <= HEAVIEST)):
            raise InputError(
                f"{origin} has {given[row, column]} at ({names[row]}, {names[column]}), "
                f"and takes finite numbers up to {HEAVIEST:g}"
            )
        scale = np.abs(given).max()
        for row, column in np.argwhere(np.abs(given - given.T) > 1e-9 * scale):
            raise InputError(
                f"{origin} is not symmetric: ({names[row]}, {names[column]}) is "
                f"{given[row, column]} but ({names[column]}, {names[row]}) is {given[column, row]}"
            )
        centred = given - given.mean(axis=0) - given.mean(axis=1)[:, None] + given.mean()
        if np.abs(centred).max() <= max(_ROUNDING * scale, LIGHTEST):
            raise InputError(f"{origin} is all zeros once centred, so no class affects another")
        return cls(names, (centred + centred.T) / 2)

    @classmethod
    def named(cls, name: str, classes: Sequence[str]) -> "Coupling":
        """Homophily or heterophily among these classes."""
        check_classes(classes, "the labels")
        return cls.of(classes, NAMED[name] * np.eye(len(classes)))

    def check_has(self, places: Mapping[str, str], holder: str, advice: str = "") -> None:
        """Refuse a class that is not among these. Each comes with the place where it was found."""
        for name, where in places.items():
            if name not in self.classes:
                raise InputError(
                    f"{where and where + ': '}{holder} has no class {name!r}, only "
                    f"{listing(self.classes)}{advice}"
                )

    @property
    def eigenvalues(self) -> Matrix:
        """The k − 1 eigenvalues that act on centred vectors, in rising order."""
        return self._decomposition[0]

    @property
    def basis(self) -> Matrix:
        """Their eigenvectors, as the columns of a k × (k − 1) matrix."""
        return self._decomposition[1]

    @property
    def radius(self) -> float:
        """ρ(Ĥo)."""
        return float(np.abs(self.eigenvalues).max())

    @property
    def norm(self) -> float:
        """The least of Lemma 9's norms."""
        return float(min(np.linalg.norm(self.matrix), np.linalg.norm(self.matrix, 1)))

    @cached_property
    def _decomposition(self) -> tuple[Matrix, Matrix]:
        size = len(self.classes)
        # Helmert's contrasts span the centred vectors, whatever other zero eigenvalues there are.
        contrasts = np.triu(np.ones((size, size - 1))) - np.eye(size, size - 1, -1) * range(1, size)
        contrasts /= np.linalg.norm(contrasts, axis=0)
        values, vectors = np.linalg.eigh(contrasts.T @ self.matrix @ contrasts)
        # Eigenvalues that differ by rounding alone would drift apart over thousands of levels.
        rounding = _ROUNDING * np.abs(values).max()
        values[np.abs(values) < rounding] = 0
        for place in range(1, size - 1):
            if values[place] - values[place - 1] < rounding:
                values[place] = values[place - 1]
        basis = contrasts @ vectors
        basis[np.abs(basis) < 1e-15] = 0
        return values, basis


def check_classes(classes: Sequence[str], origin: str) -> None:
    """Refuse too few, too many, blank or repeated classes."""
    if len(classes) < 2:
        raise InputError(
            f"there is only the class {listing(classes) or '(none)'} in {origin}: name another "
            "with --classes A,B or in a coupling"
        )
    if len(classes) > MOST_CLASSES:
        raise InputError(
            f"there are {len(classes):,} classes in {origin} ({listing(classes, 4)}), and dbbp "
            f"takes {MOST_CLASSES} at most. Is that the right column?"
        )
    if "" in classes or len(set(classes)) < len(classes):
        raise InputError(f"a class is blank or named twice in {origin}: {listing(classes)}")
