"""What dbbp raises. Every message names the cause and, where there is one, the fix."""

from collections.abc import Iterable


class DbbpError(Exception):
    """Anything that stopped an operation. The stored models are as they were before it."""


class InputError(DbbpError, ValueError):
    """A source, a name or a setting cannot be used. The command exits with 2."""


class NotConvergedError(DbbpError):
    """The solver did not reach its tolerance."""


class ServerError(DbbpError):
    """PostgreSQL could not be reached, or refused or interrupted the work."""


def listing(values: Iterable[object], most: int = 8) -> str:
    """Quote a few values for a message."""
    quoted = [repr(value) for value in values]
    return ", ".join([*quoted[:most], "..."] if len(quoted) > most else quoted)


def counted(number: int, noun: str) -> str:
    """Say "1 edge" or "1,024 edges"."""
    plural = noun + ("es" if noun.endswith("s") else "s")
    return f"{number:,} {noun if number == 1 else plural}"
