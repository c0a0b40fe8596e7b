"""The settings that a model is solved with: its options, with every open choice made."""

from dataclasses import dataclass, replace

from dbbp.spec.options import KEEP_CHANGES, MAX_ITERATIONS, TOLERANCE, Duplicates, Method, Options

LEARNED = "learned"
"""The name of a coupling that auto estimated."""


@dataclass(frozen=True)
class Settings:
    """Every choice, made. The SQL reads these from the model's row."""

    method: Method
    coupling: str
    epsilon: float | None
    """None until it has been derived from the strength."""
    strength: float | None
    iterations: int | None
    tolerance: float
    max_iterations: int
    normalize: bool
    balance: bool
    duplicates: Duplicates
    keep_changes: int
    distributed: bool
    within: float = 0.0

    @property
    def flags(self) -> str:
        """The settings that decide the result, as `dbbp run` takes them."""
        flags = [f"--method {self.method}"]
        if self.coupling != "custom":
            flags.append(
                f"--coupling {'learned.csv' if self.coupling == LEARNED else self.coupling}"
            )
        flags.append(
            f"--strength {self.strength}" if self.strength else f"--epsilon {self.epsilon}"
        )
        if self.iterations is not None:
            flags.append(f"--iterations {self.iterations}")
        flags += [f"--{name}" for name in ("normalize", "balance") if getattr(self, name)]
        return " ".join(flags)


@dataclass(frozen=True)
class Candidate:
    """Settings that auto may choose. They hold where the options name none."""

    method: Method
    coupling: str
    strength: float
    normalize: bool
    balance: bool
    tolerance: float = TOLERANCE


SAFE = Candidate("linbp-star", "homophily", 0.9, normalize=True, balance=True)
"""What auto keeps unless the labels clearly favour something else."""
FEW = replace(SAFE, balance=False)
"""For too few labels to learn from: their shares say nothing that balancing could use."""


def filled(options: Options, candidate: Candidate = SAFE) -> Settings:
    """Fill in what the options leave open. With a coupling given, that is the paper's equations."""
    if not options.auto:
        candidate = Candidate("linbp", str(options.coupling), 0.5, normalize=False, balance=False)
    method = options.method or candidate.method
    epsilon, strength, iterations = options.epsilon, None, options.iterations
    if method == "sbp":
        epsilon, iterations = epsilon or 1.0, None
    elif epsilon is None:
        strength = options.strength or candidate.strength
    return Settings(
        method=method,
        coupling=candidate.coupling,
        epsilon=epsilon,
        strength=strength,
        iterations=iterations,
        tolerance=options.tolerance or candidate.tolerance,
        max_iterations=options.max_iterations or MAX_ITERATIONS,
        normalize=candidate.normalize if options.normalize is None else bool(options.normalize),
        balance=candidate.balance if options.balance is None else bool(options.balance),
        duplicates=options.duplicates or "max",
        keep_changes=options.keep_changes or KEEP_CHANGES,
        distributed=bool(options.distributed),
        within=0.0 if method == "sbp" else options.within or 0.0,
    )
