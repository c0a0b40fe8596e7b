"""Reads delimited text into rows of cells: its compression, encoding, delimiter and comments."""

import codecs
import csv
import gzip
import io
import sys
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from dbbp.errors import InputError
from dbbp.sources.kinds import File

Line = tuple[int, list[str]]

DELIMITERS = {"\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars", " ": "spaces"}
_SAMPLE = 1000
_COMMENT_MARKS = ("#", "%")


@dataclass(frozen=True)
class Sheet:
    """A file's rows, without comments and blank rows."""

    origin: str
    form: str
    """How the file was read, for the user."""
    sample: list[Line]
    rest: Iterator[Line]
    last_comment: list[str]
    """The cells of the comment just above the first row, which may be a header."""


def read(file: File, stack: ExitStack, *, one_column: bool = False) -> Sheet:
    """Open a file and find out how it is laid out. With `one_column`, a line may be one id."""
    origin = "standard input" if str(file.path) == "-" else str(file.path)
    lines = _lines(file, origin, stack)
    head = list(islice(lines, _SAMPLE))
    filled = [line for line in head if line.strip()]
    plain = [line for line in filled if not _is_marked(line)] or filled
    delimiter = file.delimiter or _delimiter(plain[:200])
    numeric = all(line.lstrip()[0].isdigit() for line in plain[1:])
    if one_column and delimiter == " " and not file.delimiter and not (numeric and plain[1:]):
        delimiter = ","
    width = _usual_width(plain, delimiter)[0]

    def is_comment(line: str) -> bool:
        # "#python,#rust" is a row of hashtags, unless the other ids are numbers.
        if not _is_marked(line):
            return False
        return numeric or line.lstrip()[1:2] in " \t#%" or len(_cells(line, delimiter)) != width

    above = ""
    for line in filter(str.strip, head):
        if not is_comment(line):
            break
        above = line.lstrip("#% \t")
    rows = _rows(chain(head, lines), delimiter, is_comment, origin)
    form = f"separated by {DELIMITERS.get(delimiter, repr(delimiter))}"
    return Sheet(origin, form, list(islice(rows, _SAMPLE)), rows, _cells(above, delimiter))


def _lines(file: File, origin: str, stack: ExitStack) -> Iterator[str]:
    try:
        stream: Any = sys.stdin.buffer
        if str(file.path) != "-":
            stream = stack.enter_context(Path(file.path).open("rb"))  # noqa: SIM115
        if stream.peek(2).startswith(b"\x1f\x8b"):
            stream = gzip.GzipFile(fileobj=stream)
        yield from _decoded(stream, file.encoding, origin)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"cannot read {origin}: {getattr(error, 'strerror', '') or error}"
        ) from None


def _decoded(stream: IO[bytes], encoding: str | None, origin: str) -> Iterator[str]:
    wide = stream.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)  # type: ignore[attr-defined]
    encoding = encoding or ("utf-16" if wide else "utf-8-sig")
    try:
        text = io.TextIOWrapper(stream, encoding, errors="replace", newline="")
    except LookupError:
        raise InputError(f"there is no encoding {encoding!r}") from None
    for number, line in enumerate(text, 1):
        if "\ufffd" in line or "\0" in line:
            raise InputError(
                f"{origin}, line {number}: {line[:60]!r} is not {encoding} text. "
                "Name the file's encoding with --encoding"
            )
        yield line


def _is_marked(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS)


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(_reader([line], delimiter))]
    except csv.Error:
        return [line]


def _usual_width(lines: list[str], delimiter: str) -> tuple[int, int]:
    """The commonest number of cells in a line, and how many lines have it."""
    widths = Counter(len(_cells(line, delimiter)) for line in lines)
    return max(widths.items(), key=lambda item: item[::-1], default=(0, 0))


def _delimiter(lines: list[str]) -> str:
    """The one that splits the most lines alike. Spaces count only where nothing else splits."""
    splits = {delimiter: _usual_width(lines, delimiter) for delimiter in "\t;,|"}
    alike = {delimiter: count for delimiter, (width, count) in splits.items() if width > 1}
    return max(alike, key=alike.__getitem__, default=" ")


def _rows(lines: Iterable[str], delimiter: str, is_comment: Any, origin: str) -> Iterator[Line]:
    start = 0  # the line on which the row being read began, or 0 between rows

    def uncommented() -> Iterator[str]:
        nonlocal start
        for number, line in enumerate(lines, 1):
            if start or not is_comment(line):
                start = start or number
                yield line
        if start:
            raise InputError(f"{origin}, line {start}: a quote opens and never closes")

    try:
        for row in _reader(uncommented(), delimiter):
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield start, cells
            start = 0
    except csv.Error as error:
        raise InputError(f"{origin}, line {start}: {error}. Is a quote left open?") from None
