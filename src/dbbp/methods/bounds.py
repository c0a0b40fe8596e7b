"""The largest ε for which LinBP and LinBP* converge (Lemmas 8, 9 and 23).

The engine computes what depends on the graph. That does not depend on the coupling, so it is kept
with the model and paid for once.
"""

import math
from collections.abc import Callable

import numpy as np

from dbbp import log
from dbbp.engines import Engine
from dbbp.errors import InputError
from dbbp.limits import HEAVIEST, LIGHTEST
from dbbp.model.record import Model

_PRECISION = 1e-9
_WORST_ERROR = 2e-3
_MOST_STEPS = 40
_MOST_COMPONENTS = 2000


class Bounds:
    """The bounds on ε of one model: LinBP's with `echo`, and LinBP*'s without.

    A read-out's mass spreads along edges whatever their sign, and must converge as well. That makes
    the bound lower where there are signs, unless it is asked for `beliefs_alone`.
    """

    def __init__(
        self, engine: Engine, model: Model, *, echo: bool, beliefs_alone: bool = False
    ) -> None:
        self._engine, self._model, self._echo = engine, model, echo
        self._normalized = model.settings.normalize
        self._has_signs = model.has_signs
        self._signed = self._has_signs and (beliefs_alone or not model.choice.carried)

    def allow(self, epsilon: float) -> bool:
        """Whether this ε converges."""
        return epsilon < self._bound_for(epsilon) * (1 - _PRECISION)

    def headroom(self, epsilon: float) -> float:
        """At least how far below 1 the iteration matrix's spectral radius is, at an allowed ε."""
        bound = self._bound_for(epsilon)
        share = epsilon / bound
        # The echo term makes the radius concave in ε, by at most this much.
        bend = 0.0
        if self._echo and self._model.graph.edges:
            bend = min(1.0, (bound * self._model.choice.coupling.radius) ** 2 * self._norms()[1])
        return (1 - share) * (1 - share * bend) - _WORST_ERROR * share

    def _bound_for(self, epsilon: float) -> float:
        """The exact bound, unless it would have to be computed and the sufficient one will do."""
        cheap = self._normalized and not (self._echo or self._signed)
        known = {
            self._key(name) for name in (("attracting", "repelling") if self._echo else ("radius",))
        }
        if cheap or known & self._model.graph.spectra.keys():
            return self.exact()
        return self.sufficient() if epsilon < self.sufficient() * (1 - _PRECISION) else self.exact()

    def exact(self) -> float:
        """Lemma 8."""
        if not self._model.graph.edges:
            return math.inf
        coupling = self._model.choice.coupling
        if not self._echo:
            return 1 / (self.radius() * coupling.radius)
        if self._has_signs and not self._signed:
            return self._by_radii()
        lowest, highest = coupling.eigenvalues[[0, -1]].tolist()
        # Without signs, a repelling eigenvalue meets the bound no later than an attracting one of
        # its size.
        bounds = [self._crossing(-1) / -lowest] if lowest < 0 else []
        if highest > (0 if self._signed else -lowest):
            bounds.append(self._crossing(1) / highest)
        return float(min(bounds))

    def sufficient(self) -> float:
        """Lemma 9."""
        if not self._model.graph.edges:
            return math.inf
        adjacency, echo = self._norms()
        return _root(adjacency, echo if self._echo else 0) / self._model.choice.coupling.norm

    def simple(self) -> float:
        """Lemma 23. It holds for any weights, since the norm of D is at most that of A squared."""
        if self._key("induced_norm") not in self._model.graph.spectra and self._model.graph.edges:
            self._measure()
        norms = self._model.graph.spectra.get(self._key("induced_norm"), 0) * float(
            np.linalg.norm(self._model.choice.coupling.matrix, 1)
        )
        return 1 / (2 * norms) if norms else math.inf

    def edge_radius(self) -> float:
        """ρ(A_edge) of Appendix G, for a graph without weights; 1 where it is less.

        By the Ihara-Bass formula it is 1 / t for the least t at which A − t D + t I has the
        eigenvalue 1 / t, so no matrix over the edges is needed.
        """

        def shifted(t: float) -> tuple[float, float]:
            largest, error = self._engine.spectral_radius(False, t, False, upper_only=True)
            return largest + t, error

        def find() -> float:
            first = min(1 / self.radius(), 0.9)
            return 1 / _secant(shifted, self.radius(), first, first, 1 - _PRECISION)

        return self._kept("edge_radius", find)

    def _by_radii(self) -> float:
        """A bound between those two, from ρ(A) and ρ(D), that needs no search."""
        return _root(self.radius(), self._norms()[1]) / self._model.choice.coupling.radius

    def radius(self) -> float:
        """ρ(A)."""
        if (
            self._normalized and not self._signed
        ):  # the square roots of the degrees are its Perron vector
            return 1.0
        return self._kept("radius", lambda: self._spectral_radius(0.0)[0])

    def _norms(self) -> tuple[float, float]:
        keys = self._key("adjacency_norm"), self._key("echo_norm")
        if keys[0] not in self._model.graph.spectra:
            self._measure()
        return self._model.graph.spectra[keys[0]], self._model.graph.spectra[keys[1]]

    def _measure(self) -> None:
        keys = map(self._key, ("adjacency_norm", "echo_norm", "induced_norm"))
        self._model.graph.spectra.update(
            zip(keys, self._engine.norms(self._normalized), strict=False)
        )

    def _crossing(self, sign: int) -> float:
        return self._kept("attracting" if sign > 0 else "repelling", lambda: self._find(sign))

    def _find(self, sign: int) -> float:
        can_ask = self._model.format > 1  # a standby may have an older release's functions
        if sign > 0 and can_ask and self._engine.is_bipartite(_MOST_COMPONENTS):
            return self._crossing(-1)
        return self._search(sign)

    def _search(self, sign: int) -> float:
        """The t > 0 at which t ρ(A − sign t D) reaches 1.

        It gets there once between the bound that ρ(A) and ρ(D) guarantee and 1 / √ρ(D).
        """
        echo, radius = self._norms()[1], self.radius()
        low, high = _root(radius, echo), 1 / math.sqrt(echo)
        first = low if sign < 0 else min(1 / radius, (low + high) / 2)
        return _secant(lambda t: self._spectral_radius(sign * t), radius, first, low, high)

    def _spectral_radius(self, t: float) -> tuple[float, float]:
        log.progress.debug("computing the convergence bound")
        return self._engine.spectral_radius(self._normalized, t, self._signed)

    def _key(self, name: str) -> str:
        return "signed_" * self._signed + "normalized_" * self._normalized + name

    def _kept(self, name: str, compute: Callable[[], float]) -> float:
        if (key := self._key(name)) not in self._model.graph.spectra:
            self._model.graph.spectra[key] = compute()
        return self._model.graph.spectra[key]


def check_range(model: Model) -> None:
    """Refuse an ε with which products would leave float8."""
    scaled = (model.settings.epsilon or 0) * model.choice.coupling.radius
    if not LIGHTEST**1.5 <= scaled <= HEAVIEST:
        raise InputError(
            f"ε = {model.settings.epsilon:g} scales the coupling to {scaled:g}, outside the range "
            f"that dbbp computes in, {LIGHTEST**1.5:g} to {HEAVIEST:g}"
        )


def _secant(
    radius_at: Callable[[float], tuple[float, float]],
    at_zero: float,
    t: float,
    low: float,
    high: float,
) -> float:
    """From a first t, the one between low and high at which t times a radius reaches 1.

    The radius is nearly linear in t, so a secant through it needs only a few runs of Lanczos.
    """
    last_t, last_radius = 0.0, at_zero
    for _ in range(_MOST_STEPS):
        radius, error = radius_at(t)
        if abs(t * radius - 1) <= max(error, _PRECISION / 10) or t == last_t:
            break  # or the root is an end of the range, which rounding has put just short of it
        low, high = (t, high) if t * radius < 1 else (low, t)
        slope, last_step = (radius - last_radius) / (t - last_t), abs(t - last_t) / t
        last_t, last_radius = t, radius
        t = _root(radius - slope * t, slope)
        if not low <= t <= high:
            t = (low + high) / 2
        elif abs(t - last_t) / t * last_step <= max(error, 100 * _PRECISION):
            break  # a secant's error is well below the product of its last two steps
    return t


def _root(linear: float, quadratic: float) -> float:
    """The least t > 0 with linear t + quadratic t² = 1, or infinity."""
    discriminant = linear * linear + 4 * quadratic
    if discriminant < 0 or linear + math.sqrt(discriminant) <= 0:
        return math.inf
    return 2 / (linear + math.sqrt(discriminant))
