"""What each format's reader is given, and what it gives back."""

import importlib
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import IO, Any

import numpy as np

from dbbp.errors import InputError
from dbbp.limits import LARGEST_DOCUMENT
from dbbp.sources.rows import Block, located
from dbbp.spec.description import Form
from dbbp.spec.sources import File, as_text

Line = tuple[int, list[str]]
"""A row's number, and its cells."""

SAMPLE = 1000
"""The rows from which the layout is told."""


@dataclass(frozen=True)
class Opened:
    """A file's bytes, after any decompression."""

    file: File
    origin: str
    stream: IO[bytes]
    stack: ExitStack
    content: str
    """edges, labels or coupling."""
    one_column: bool
    part: str | None
    """The sheet of a workbook, or the file in a zip."""
    like: Form | None
    """For a batch, how the model's source was written. That holds where this file does not say."""

    def seekable(self) -> IO[bytes]:
        """The stream, or a copy on disk for a format that is read out of order."""
        if self.stream.seekable():
            return self.stream
        copy = self.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(self.stream, copy)
        copy.seek(0)
        return copy

    def whole(self) -> bytes:
        """All of it, for a format that cannot be read as a stream."""
        data = bytearray()
        while piece := self.stream.read(1 << 20):
            data += piece
            if len(data) > LARGEST_DOCUMENT:
                raise InputError(
                    f"{self.origin} would be read into memory, and is larger than the limit of "
                    f"{LARGEST_DOCUMENT >> 20:,} MB for that. Give it as CSV or Parquet"
                )
        return bytes(data)

    def library(self, module: str, extra: str) -> Any:
        """Import what an extra installs."""
        try:
            return importlib.import_module(module)
        except ImportError:
            package = module.partition(".")[0]
            raise InputError(
                f"{self.origin} needs dbbp's extra [{extra}]: run `pip install {package}`"
            ) from None


@dataclass
class Shortcut:
    """Lets text that is already as COPY wants it go by unparsed, once `pattern` is set."""

    delimiter: str
    pattern: re.Pattern[str] | None = None
    header: str | None = None
    """A line that may recur, and is then no row."""
    leader: "Shortcut | None" = None
    """In a later part of several, that of the first, whose pattern and header count."""


@dataclass(frozen=True)
class Sheet:
    """A file's rows, without comments and blank rows."""

    origin: str
    manner: str
    """How the file was read, for the user."""
    sample: list[Line]
    rest: Iterator[Line | Block]
    unit: str = "line"
    names: list[str] | None = None
    """The columns' names, where the format itself has them."""
    comments: list[list[str]] = field(default_factory=list)
    """The cells of each comment above the first row. One may be a header."""
    shortcut: Shortcut | None = None
    hidden: list[Line] = field(default_factory=list)
    """Those of the comments that look like rows, as the hashtag in #sale,2 would."""
    parts: list[str] = field(default_factory=list)
    """The files, if there are several."""
    classes: list[str] | None = None
    """For a graph's nodes, the attributes that may be their class."""
    index: list[int] = field(default_factory=list)
    """The last columns, if they were pandas' index."""
    folders: list[str] = field(default_factory=list)
    """For each part, its path within the folder or zip."""

    def with_columns(self, order: Sequence[int]) -> "Sheet":
        """Only these, of a sheet that has names."""

        def picked(line: Any) -> Line:
            return line[0], [line[1][place] for place in order]

        names, sample = picked((0, self.names))[1], list(map(picked, self.sample))
        return replace(self, names=names, sample=sample, rest=map(picked, self.rest), index=[])

    def place(self, number: int) -> str:
        """Name a row for a message."""
        return located(self.origin, self.parts, self.unit, number)

    @classmethod
    def of(cls, origin: str, manner: str, rows: Iterator[Any], **more: Any) -> "Sheet":
        """Take the sample from the rows."""
        return cls(origin, manner, list(islice(rows, SAMPLE)), rows, **more)


def as_cell(value: object) -> str:
    """A typed value as a person would write it. One that is missing is empty."""
    return "" if is_missing(value) else as_text(value)


def is_missing(value: object) -> bool:
    """Whether it is None, NaN, or pandas' NA or NaT."""
    is_nan = isinstance(value, float | np.floating) and value != value
    return value is None or bool(is_nan) or type(value).__name__ in ("NAType", "NaTType")
