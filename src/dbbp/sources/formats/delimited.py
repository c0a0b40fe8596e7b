"""Delimited text: finds its delimiter and its comments, and has the csv module parse it."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, takewhile

from dbbp import log
from dbbp.errors import InputError, counted
from dbbp.limits import LONGEST_LINE
from dbbp.sources.formats.sheet import Line, Opened, Sheet, Shortcut
from dbbp.sources.formats.text import Text, count_lines
from dbbp.sources.rows import Block

DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_MARKED = re.compile(r'\s*[#%]|"[#%] [^"]*"[,;\t]*\s*$')  # a spreadsheet quotes and pads a comment
_PSQL_TRIM = re.compile(r"(---[-+]*|\(\d+ rows?\))\s*")
_DECIMAL_COMMA = re.compile(r"(?<!\S)(-?\d+),(\d+)(?!\S)")


def read(opened: Opened) -> Sheet:
    """Find out how the text is laid out."""
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    text = Text(opened)
    blocks = iter(text)
    first, blank = "", 0
    for first in blocks:
        if not first.isspace():
            break
        blank += count_lines(first)
    delimiter = opened.file.delimiter
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', first):  # as Excel writes it
        delimiter, first = delimiter or hint[1], first[hint.end() :]
    filled = [line for line in io.StringIO(first, newline="") if line.strip(" \t\r\n,;")]
    filled = [line for line in filled if not _PSQL_TRIM.fullmatch(line)]
    plain = [line for line in filled if not _MARKED.match(line)]
    plain = (plain or [line for line in filled if line.lstrip()[1:2] not in " \t#%"])[:1000]
    numeric = bool(plain[1:]) and all(line.lstrip(' \t"')[0].isdigit() for line in plain[1:])
    usual = opened.like.delimiter if opened.like else None
    if not delimiter and usual and plain and all(usual in line.strip() for line in plain):
        delimiter = usual
    if not delimiter:
        delimiter = _delimiter(plain[:200], opened.origin)
        if opened.one_column and delimiter == " " and not numeric:
            delimiter = ","
        if opened.one_column and usual not in (None, delimiter) and not numeric:
            _refuse_split_ids(plain, delimiter, opened.origin)
    width = _usual_width(plain, delimiter)[0]

    # "#python,#rust" is a row in a file that has hashtags for ids.
    cells_seen = (cell for line in plain[1:] or plain for cell in _cells(line, delimiter)[:2])
    hashtags = any(re.match(r"[#%]\w", cell) for cell in cells_seen)

    def is_comment(line: str) -> bool:
        if not _MARKED.match(line):
            return bool(_PSQL_TRIM.fullmatch(line))
        if not hashtags or line.lstrip(' \t"')[1:2] in " \t#%\r\n":
            return True
        cells = _cells(line, delimiter)
        return len(cells) != width or (width > 1 and not any(cells[1:]))

    above = [_cells(line.lstrip("#% \t"), delimiter) for line in takewhile(is_comment, filled)]
    lines = enumerate(io.StringIO(first, newline=""), blank + 1)
    hidden = [
        (number, cells)
        for number, line in takewhile(lambda one: not one[1].strip() or is_comment(one[1]), lines)
        if re.match(r"\s*[#%]\w", line) and len(cells := _cells(line, delimiter)) == width
    ]
    shortcut = Shortcut(delimiter)
    rows = iter(_Parser(chain([first], blocks), shortcut, is_comment, opened.origin, blank))
    manner = f"{text.encoding}, separated by {DELIMITERS.get(delimiter, repr(delimiter))}"
    known = shortcut if delimiter in DELIMITERS else None
    return Sheet.of(opened.origin, manner, rows, comments=above, shortcut=known, hidden=hidden)


def note_skipped(origin: str, count: int, number: int, line: str) -> None:
    """Say that lines which may have been rows were taken for comments."""
    log.notices.warning(
        "%s: skipped %s among the rows, such as line %d: %r. Quote an id that starts with # or %%",
        *(origin, counted(count, "comment"), number, line[:60]),
    )


def _refuse_split_ids(lines: list[str], delimiter: str, origin: str) -> None:
    """Where the model's source had another delimiter, this one may be a part of the ids."""
    for line in lines:
        if len(_cells(line, delimiter)) > 1 and _cells(lines[0], delimiter)[0] != "node":
            raise InputError(
                f"{origin}: cannot tell whether {line.strip()[:60]!r} is one id. Say what "
                "separates the cells with --delimiter"
            )


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line if '"' in line else line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(_reader([line.rstrip(" \r\n")], delimiter))]
    except csv.Error:
        return [line]


def _usual_width(lines: list[str], delimiter: str) -> tuple[int, int]:
    """The commonest number of cells in a line, and how many lines have it."""
    widths = Counter(len(_cells(line, delimiter)) for line in lines)
    return max(widths.items(), key=lambda item: item[::-1], default=(0, 0))


def _delimiter(lines: list[str], origin: str) -> str:
    """The one that splits the most lines alike. Spaces count only where nothing else splits.

    csv.Sniffer would take a letter, or a decimal comma, for the delimiter of a short edge list.
    """
    bare = [re.sub(r'"[^"]*"', "_", line) for line in lines]
    pointed = [_DECIMAL_COMMA.sub(r"\1.\2", line) for line in bare]
    if all("," not in line and len(line.split()) > 2 for line in pointed[1:] or pointed):
        bare = pointed  # spaces between cells, and decimal commas
    splits = {delimiter: _usual_width(bare, delimiter) for delimiter in "\t;,|"}
    # Where only some rows have an optional column, the delimiter still splits them all.
    alike = {
        delimiter: (sum(delimiter in line.strip() for line in bare), count)
        for delimiter, (width, count) in splits.items()
        if width > 1 and any(delimiter in line.strip(" \t\r\n") for line in bare)
    }
    best = max(alike, key=alike.__getitem__, default=" ")
    if best == ";" and alike.get(",") == alike[";"]:
        for line in bare:
            if re.search(
                r",(?! )", re.sub(r"(^|;) *-?[\d.]+,\d+([eE].\d+)? *(?=;|\s*$)", "", line)
            ):
                raise InputError(
                    f"{origin}: cannot tell whether commas or semicolons separate the cells of "
                    f"{line.strip()[:60]!r}. Say which with --delimiter"
                )
    if best == "\t" and _usual_width(bare, " ")[1] > splits["\t"][1] + 1:  # a mix of the two
        return " "
    return best


class _Parser:
    """Blocks of text -> numbered rows, or whole blocks where the shortcut allows."""

    def __init__(
        self,
        blocks: Iterator[str],
        shortcut: Shortcut,
        is_comment: Callable[[str], bool],
        origin: str,
        lines_before: int,
    ) -> None:
        self._blocks, self._shortcut = blocks, shortcut
        self._is_comment, self._origin = is_comment, origin
        self._number = lines_before
        self._row: list[str] = []
        """The lines of the row being read."""
        self._has_rows, self._comments, self._first_comment = False, 0, (0, "")

    def __iter__(self) -> Iterator[Line | Block]:
        for block in self._blocks:
            if not block.strip(" \t\r\n" + self._shortcut.delimiter):
                self._number += count_lines(block)
                continue
            if clean := self._clean(block):
                self._number += clean.count("\n")
                yield Block(clean)
                continue
            try:
                for row in _reader(self._lines(block), self._shortcut.delimiter):
                    cells = self._trimmed(row)
                    if any(cells):
                        yield self._start, cells
                    self._row.clear()
            except csv.Error as error:
                raise InputError(
                    f"{self._origin}, line {self._start}: {error}. Is a quote left open?"
                ) from None
        if self._comments:
            note_skipped(self._origin, self._comments, *self._first_comment)

    @property
    def _start(self) -> int:
        return self._number - len(self._row) + 1

    def _clean(self, block: str) -> str | None:
        shortcut = self._shortcut.leader or self._shortcut
        pattern, header = shortcut.pattern, shortcut.header
        if pattern is None or (header and header in block):
            return None
        block = block.replace("\r\n", "\n").replace("\r", "\n") if "\r" in block else block
        return block if pattern.fullmatch(block) else None

    def _lines(self, block: str) -> Iterator[str]:
        lines = deque(io.StringIO(block, newline=""))
        while lines or self._row:  # a quoted cell may go on in the next block
            lines = lines or deque(io.StringIO(next(self._blocks, ""), newline=""))
            if not lines:
                raise InputError(
                    f"{self._origin}, line {self._start}: a quote opens and never closes, in "
                    f"{self._row[0].strip()[:60]!r}"
                )
            line = lines.popleft()
            self._number += 1
            if self._row or not self._is_comment(line):
                self._row.append(line)
                self._has_rows = self._has_rows or bool(line.strip())
                yield line
            elif self._has_rows and _MARKED.match(line):
                self._comments += 1
                if self._comments == 1:
                    self._first_comment = self._number, line.strip()

    def _trimmed(self, row: list[str]) -> list[str]:
        """Spaces around a cell go, unless they are inside its quotes."""
        if '"' not in self._row[0]:
            return ["" if cell == "\\N" else cell.strip() for cell in row]  # COPY's null
        written = "".join(self._row)
        return [
            cell
            if cell.strip() and '"' + cell.replace('"', '""') + '"' in written
            else cell.strip()
            for cell in row
        ]
