"""What a solver reports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Outcome:
    """How many rounds or levels it took, and how far from the fixed point it ended."""

    iterations: int
    converged: bool
    residual: float | None = None
