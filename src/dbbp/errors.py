"""What dbbp raises. Every message names the cause and, where there is one, the fix."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class DbbpError(Exception):
    """Anything that stopped an operation. The stored models are as they were before it."""


class InputError(DbbpError, ValueError):
    """A source, a name or a setting cannot be used. The command exits with 2."""

    part: str | None = None
    """The source of a model that it is about, if it is about one: edges, edges_2, labels, ..."""


class NotConvergedError(DbbpError):
    """The solver did not reach its tolerance."""


class ServerError(DbbpError):
    """PostgreSQL could not be reached, or refused or interrupted the work."""


class PassingError(ServerError):
    """The same work may succeed later: it met a lock, a timeout or a lack of room."""


@contextmanager
def about(part: str | None) -> Iterator[None]:
    """Mark the errors of a block as being about one source, so that a config can give its line."""
    try:
        yield
    except InputError as error:
        error.part = part if error.part is None else error.part
        raise


def nearest(wrong: str, names: Iterable[str]) -> str:
    """The end of a message that suggests the name most like a wrong one, if any is alike."""
    by_case = {name.lower(): name for name in names}
    found = get_close_matches(wrong.lower(), by_case, 1)
    return f". Did you mean {by_case[found[0]]!r}?" if found else ""


def listing(values: Iterable[object], most: int = 8) -> str:
    """Quote a few values for a message."""
    quoted = [repr(value) for value in values]
    return ", ".join([*quoted[:most], "..."] if len(quoted) > most else quoted)


def counted(number: int, noun: str) -> str:
    """Say "1 edge" or "1,024 edges"."""
    plural = noun + ("es" if noun.endswith("s") else "s")
    return f"{number:,} {noun if number == 1 else plural}"
