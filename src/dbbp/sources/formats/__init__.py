"""Opens a file of any format as a sheet of text cells. Its first bytes tell the format."""

import glob
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from dbbp.errors import InputError
from dbbp.sources.formats import (
    adjacency_list,
    bundles,
    delimited,
    graphs,
    json_lines,
    matrix_market,
    packing,
    parquet,
    refused,
    xlsx,
)
from dbbp.sources.formats.sheet import Line, Opened, Sheet
from dbbp.sources.rows import Block
from dbbp.spec.description import Form
from dbbp.spec.sources import File

READERS: dict[bytes, Callable[[Opened], Sheet]] = {
    rb"PAR1": parquet.read,
    rb"(?i)%%?MatrixMarket": matrix_market.read,
    rb"(?s)\s*+<(.*<)?graphml\b": graphs.read_graphml,
    rb"(?s)\s*+<(.*<)?gexf\b": graphs.read_gexf,
    rb'(\s*+(#.*+|(Creator|Version)\s+("[^"]*"|[\d.]+)))*+\s*graph\s*\[': graphs.read_gml,
    rb"(?i)(\s*+(%|\*network).*+\n)*+\s*+\*vertices\s+\d": graphs.read_pajek,
    rb'\s*+\{\s*"[^"\n]*"\s*:': json_lines.read,
    rb'\s*+\[\s*+([\[{"\]]|(-?[\d.]+|null)\s*+(,|\]\s*\Z))': json_lines.read_array,
}
"""By a pattern of a file's start, without a byte-order mark or the zero bytes of UTF-16."""


def read(
    file: File,
    stack: ExitStack,
    content: str,
    *,
    one_column: bool = False,
    like: Form | None = None,
) -> Sheet:
    """Open a file or folder of edges, labels or a coupling. With `one_column`, rows may be ids."""
    origin = "standard input" if str(file.path) == "-" else str(file.path)
    path, part = Path(file.path), None
    with _reading(origin):
        if "\0" in origin:
            raise InputError(f"there is no file {origin!r}")
        if "#" in path.name and not path.exists():  # book.xlsx#Sheet2
            name, _, part = path.name.rpartition("#")
            path = path.with_name(name)
        opened = Opened(file, origin, io.BytesIO(), stack, content, one_column, part, like)
        if str(path) != "-" and path.is_dir():
            return bundles.of_folder(opened, path, _read)
        if not path.exists() and (matches := glob.glob(str(path), recursive=True)):  # noqa: PTH207
            return bundles.of_matches(opened, matches, _read)
        given = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
    return _read(replace(opened, stream=given))


def _read(opened: Opened) -> Sheet:
    with _reading(opened.origin):
        start, stream, manner = packing.unpacked(opened.origin, opened.stream)
        opened = replace(opened, stream=stream)
        sheet = _read_zip(opened) if start.startswith(b"PK\x03\x04") else _read_plain(opened, start)

    def rest() -> Iterator[Line | Block]:
        with _reading(opened.origin):
            yield from sheet.rest

    return replace(sheet, rest=rest(), manner=manner + sheet.manner)


def _read_plain(opened: Opened, start: bytes) -> Sheet:
    text = re.sub(rb"^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)", b"", start).replace(b"\0", b"")
    reader = next((one for mark, one in READERS.items() if re.match(mark, text)), None)
    if reader is None:
        refused.check(opened.origin, start, text)
    if opened.part is not None:
        raise InputError(f"there is no file {opened.origin}")
    return (reader or (adjacency_list.read if adjacency_list.fits(opened) else delimited.read))(
        opened
    )


def _read_zip(opened: Opened) -> Sheet:
    opened = replace(opened, stream=opened.seekable())
    try:
        archive = opened.stack.enter_context(zipfile.ZipFile(opened.stream))
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(f"cannot read {opened.origin} as xlsx or zip: {error}") from None
    refused.check_members(opened.origin, archive.namelist())
    for member in archive.infolist():
        packing.check(opened.origin, member.file_size, member.compress_size)
    if "[Content_Types].xml" in archive.namelist():
        return xlsx.read(opened)
    return bundles.of_zip(opened, archive, _read)


@contextmanager
def _reading(origin: str) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", "") or error
        raise InputError(f"cannot read {origin}: {cause}") from None
