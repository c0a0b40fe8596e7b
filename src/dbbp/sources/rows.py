"""The two forms in which dbbp reads a source: a selection in the server, or rows from here."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from dbbp.database.templates import Sql
from dbbp.sources.numbers import Numbers
from dbbp.spec.description import Reading

if TYPE_CHECKING:
    from dbbp.sources.guesses import Guess

MISSING = (
    *("na", "n/a", "#n/a", "<na>", "nan", "none", "null", "nil", "?", "-"),
    *("missing", "undefined", "unknown", "unlabelled", "unlabeled"),
    *("n.a.", "n.a", "n/d", "#na", "--", "---", "\\n", "<nil>", "not available", "(not set)"),
    *("(null)", "<null>", "[null]", "(blank)", "(empty)", "(none)", "#ref!", "#value!", "#null!"),
)
"""Words that usually stand for no value."""
PART_ROWS = 10**12
"""A row's number in a folder of parts is its own, plus this many for each part before."""


@dataclass(frozen=True)
class Selection:
    """Rows that are in the server already, and stay there."""

    origin: str
    sql: Sql
    columns: list[str]
    """The two or three columns to read, and for edges of several types, last the one with those."""
    key_types: list[str]
    """The type that each of them would have as a node's key."""
    reading: Reading
    collations: list[str | None]
    """That of each column, if it calls unlike texts equal."""
    spelled: bool
    """Whether its ids' text, or the meaning of its times, depends on settings."""
    guess: "Guess | None" = None

    @property
    def width(self) -> int:
        """The number of values in a row."""
        return len(self.columns)


Row: TypeAlias = tuple[int, Sequence[Any]]
"""A row's number, and its values."""


@dataclass(frozen=True)
class Block:
    """Many rows as text, known to be valid."""

    text: str


@dataclass(frozen=True)
class Rows:
    """Rows that stream in from the client, each with its number."""

    origin: str
    unit: str
    """What the numbers count: "line" or "row"."""
    rows: Iterator[Row | Block]
    width: int
    """The number of values in a row, apart from a time at its end."""
    key_types: list[str]
    reading: Reading
    doubt: Row | None = None
    """A first row that may be a header."""
    offer_blocks: Callable[[], None] | None = None
    """Asks for blocks in COPY's text format in place of rows, wherever the source can give them."""
    names: Sequence[str] = ()
    """Those of the columns that are read, if they have any."""
    guess: "Guess | None" = None
    parts: Sequence[str] = ()
    """The files of a source that has several."""
    numbers: Numbers | None = None
    """What reads the numbers of a text file. It knows their decimal mark once they are all read."""


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or says so."""
    return not cell or cell.lower() in MISSING


def place(source: Selection | Rows, number: int | None) -> str:
    """Name a row for a message: "edges.csv, line 7"."""
    if isinstance(source, Rows) and number is not None:
        return located(source.origin, source.parts, source.unit, number)
    return source.origin


def located(origin: str, parts: Sequence[str], unit: str, number: int) -> str:
    """The same from its pieces."""
    return f"{parts[number // PART_ROWS] if parts else origin}, {unit} {number % PART_ROWS}"
