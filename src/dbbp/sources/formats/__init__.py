"""Opens a file of any format as a sheet of text cells. Its first bytes tell the format."""

import gzip
import io
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from dbbp.errors import InputError
from dbbp.sources.formats import delimited, matrix_market, parquet, xlsx
from dbbp.sources.formats.sheet import Line, Opened, Sheet
from dbbp.sources.kinds import Block, File

READERS: dict[bytes, Callable[[Opened], Sheet]] = {
    b"PAR1": parquet.read,
    b"PK\x03\x04": xlsx.read,
    b"%%MatrixMarket": matrix_market.read,
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel file: save it as xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it first",
    b"\xfd7zXZ": "compressed with xz: unpack it first",
    b"BZh91AY": "compressed with bzip2: unpack it first",
}


def read(file: File, stack: ExitStack, content: str, *, one_column: bool = False) -> Sheet:
    """Open a file of edges, labels or a coupling. With `one_column`, a line may be one id."""
    origin = "standard input" if str(file.path) == "-" else str(file.path)
    path, part = Path(file.path), None
    with _reading(origin):
        if "#" in path.name and not path.exists():  # book.xlsx#Sheet2
            name, _, part = path.name.rpartition("#")
            path = path.with_name(name)
        given = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
        start, stream = _peek(given)
        packed = start.startswith(b"\x1f\x8b")
        if packed:
            start, stream = _peek(io.BufferedReader(gzip.GzipFile(fileobj=stream)), rewind=False)
        for mark, what in _OTHER_FORMATS.items():
            if start.startswith(mark):
                raise InputError(f"{origin} is {what}")
        reader = next((r for mark, r in READERS.items() if start.startswith(mark)), delimited.read)
        if part is not None and reader is not xlsx.read:
            raise InputError(f"there is no file {origin}")
        sheet = reader(Opened(file, origin, stream, stack, content, one_column, part))

    def rest() -> Iterator[Line | Block]:
        with _reading(origin):
            yield from sheet.rest

    return replace(sheet, rest=rest(), form=f"gzip, {sheet.form}" if packed else sheet.form)


@contextmanager
def _reading(origin: str) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", "") or error
        raise InputError(f"cannot read {origin}: {cause}") from None


def _peek(stream: IO[bytes], *, rewind: bool = True) -> tuple[bytes, IO[bytes]]:
    """The first bytes, and a stream that still has them. A pipe may give them one by one."""
    start = stream.read(16)
    if rewind and stream.seekable():
        stream.seek(-len(start), io.SEEK_CUR)
        return start, stream
    return start, io.BufferedReader(_Resumed(start, stream))


class _Resumed(io.RawIOBase):
    def __init__(self, start: bytes, rest: IO[bytes]) -> None:
        self._start, self._rest = io.BytesIO(start), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._start.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)
