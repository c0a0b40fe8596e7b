"""Standard output, or --output: results as a table, CSV, JSON or Parquet."""

import csv
import json
import os
import re
import sys
import tempfile
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from dbbp import DbbpError, InputError, log
from dbbp.cli import console, parquet
from dbbp.errors import counted

TABLE_ROWS = 20
_WIDTH = 100
_PROSE = ("value", "error", "reason", "by paths")
_FORMULA = re.compile(r"\s*(=|[-+@].*[(|!])", re.DOTALL)


class Format(StrEnum):
    """How results are written."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    PARQUET = "parquet"


_BY_SUFFIX = {".json": Format.JSON, ".parquet": Format.PARQUET}


@dataclass
class Output:
    """Where results go, and in what form."""

    format: Format | None
    path: Path | None = None
    exact: bool = False

    def __post_init__(self) -> None:
        self.is_asked_for, self.is_redirected = self.format is not None, self.path is not None
        if self.path == Path("-"):
            self.path = None
        if self.path and (self.path.is_dir() or not self.path.parent.is_dir()):
            raise InputError(f"cannot write {self.path}: it is a folder, or its folder is missing")
        if self.format is None and self.path:
            self.format = _BY_SUFFIX.get(self.path.suffix.lower(), Format.CSV)
        elif self.format is None:
            self.format = Format.TABLE if sys.stdout.isatty() else Format.CSV
        if self.format is Format.PARQUET:
            parquet.check(self.path)

    def rows_wanted(self, limit: int | None) -> int | None:
        """How many rows to fetch: for a short table, one more than it shows."""
        return TABLE_ROWS + 1 if limit is None and self.format is Format.TABLE else limit

    def rows(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[Any]],
        *,
        short: bool = False,
        numbers: Sequence[str] = (),
    ) -> None:
        """Write rows. A `short` table shows the first few. `numbers` are so even if all empty."""
        with self._stream() as stream:
            if self.format is Format.PARQUET:
                parquet.write(stream.buffer, header, rows, numbers)
            elif self.format is Format.JSON:
                _write_json(stream, header, rows)
            elif self.format is Format.CSV:
                _write_csv(stream, header, rows, self.exact)
            else:
                rows = iter(rows)
                _write_table(stream, header, islice(rows, TABLE_ROWS if short else None))
                if next(rows, None) is not None:
                    console.say(
                        f"the first {TABLE_ROWS} rows; for more, add --limit N or --format csv"
                    )

    def tables(
        self,
        *tables: tuple[Sequence[str], Iterable[Sequence[Any]]],
        opening: Sequence[str] = (),
    ) -> None:
        """Write some paragraphs and tables for a person to read, each a header and its rows."""
        with self._stream() as stream:
            stream.writelines(f"{_paragraph(text)}\n\n" for text in opening)
            for number, (header, rows) in enumerate(tables):
                stream.write("\n" if number else "")
                _write_table(stream, header, rows)

    def text(self, text: str) -> None:
        """Write text as it is."""
        with self._stream() as stream:
            stream.write(text)

    def document(self, fields: Mapping[str, Any] | Sequence[Any]) -> None:
        """Write a JSON document."""
        with self._stream() as stream:
            print(json.dumps(fields, indent=2, default=str), file=stream)

    def record(self, fields: Mapping[str, Any]) -> None:
        """Write one thing's fields: as a JSON object, or one to a row."""
        if self.format is Format.JSON:
            self.document(fields)
        else:
            self.rows(("field", "value"), _flattened(fields))

    @contextmanager
    def _stream(self) -> Iterator[TextIO]:
        console.end_progress()
        try:
            with _whole_file(self.path) if self.path else _stdout() as stream:
                yield stream
        except OSError as error:
            raise DbbpError(f"cannot write {self.path or 'the output'}: {error.strerror}") from None


def without_empty(
    header: Sequence[str], rows: Sequence[Sequence[object]]
) -> tuple[list[str], list[list[object]]]:
    """A table with only those of its columns that have a value."""
    kept = [n for n in range(len(header)) if not rows or any(row[n] is not None for row in rows)]
    return [header[n] for n in kept], [[row[n] for n in kept] for row in rows]


@contextmanager
def _stdout() -> Iterator[TextIO]:
    try:
        yield sys.stdout
        sys.stdout.flush()
    except BrokenPipeError:  # `| head` has seen enough; Python must not flush again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _whole_file(path: Path) -> Iterator[TextIO]:
    """Write beside the file and rename, so that it is never seen in part."""
    if path.exists() and not path.is_file():  # a pipe or a device
        with path.open("w", encoding="utf-8", newline="") as stream:
            yield stream
        return
    path = path.resolve()
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".dbbp-") as folder:
        draft = Path(folder) / path.name
        with draft.open("w", encoding="utf-8", newline="") as stream:
            yield stream
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)


def _write_csv(
    stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]], exact: bool
) -> None:
    neutralised, terminal = 0, stream.isatty()

    def cell(value: object) -> object:
        nonlocal neutralised
        if not isinstance(value, str):
            return str(value).lower() if isinstance(value, bool) else value
        if not exact and _FORMULA.match(value):
            neutralised += 1
            value = f"'{value}"
        return log.printable(value) if terminal else value

    writer = csv.writer(stream, lineterminator="\n")
    # csv quotes only the line ends that it writes itself, and a bare CR would split a row.
    quoting_writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(cell, header))
    for row in rows:
        has_return = any(isinstance(value, str) and "\r" in value for value in row)
        (quoting_writer if has_return else writer).writerow(map(cell, row))
    if neutralised:
        log.notices.warning(
            "put ' before %s that a spreadsheet would run as a formula; --exact leaves it out",
            counted(neutralised, "cell"),
        )


def _write_json(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    stream.write("[")
    for count, row in enumerate(rows):
        record = json.dumps(dict(zip(header, row, strict=True)), default=str)
        stream.write(f"{',' if count else ''}\n  {record}")
    stream.write("\n]\n")


def _write_table(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    cells = [[log.printable(_short(value)) for value in row] for row in (header, *rows)]
    # Only prose is wrapped, and between its words. A table that is still too wide runs over, so
    # that the terminal's own wrapping leaves each id in one piece.
    widths = [
        max(cell_len(word) for row in cells for word in _unbroken(header[place], row[place]))
        for place in range(len(header))
    ]
    columns = [Column(Text(n), min_width=w) for n, w in zip(cells[0], widths, strict=True)]
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in cells[1:]:
        table.add_row(*map(Text, row))
    room = Console(file=stream).width if stream.isatty() else 1000
    room = min(room, _WIDTH) if "by paths" in header else room
    natural = [max(cell_len(row[place]) for row in cells) for place in range(len(header))]
    spare = max(0, room - sum(widths) - 3 * len(header))
    for column, least, most in zip(columns, widths, natural, strict=True):
        column.width = least + min(spare, most - least)
        spare -= column.width - least
    terminal = Console(file=stream, width=max(room, sum(widths) + 3 * len(header)), height=25)
    with terminal.capture() as rendered:
        terminal.print(table)
    stream.writelines(f"{line.rstrip()}\n" for line in rendered.get().splitlines())


def _paragraph(text: str) -> str:
    how: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(log.printable(text), _WIDTH, **how)


def _unbroken(column: str, text: str) -> list[str]:
    return text.split(" ") if column in _PROSE or column == text else [text]


def _short(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    return "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def _flattened(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, ", ".join(map(str, value)) if isinstance(value, list) else value
