"""Decodes a file into blocks of whole lines.

A byte-order mark or zero bytes tell UTF-16. Otherwise the text is UTF-8 until a byte cannot be;
if all before it was ASCII, it is Windows-1252, provided that it reads like Western text.
"""

import codecs
import io
import re
from collections.abc import Iterator

from dbbp import log
from dbbp.errors import InputError
from dbbp.limits import LONGEST_LINE
from dbbp.sources.formats.sheet import Opened

_FIRST_BLOCK, _BLOCK = 1 << 16, 1 << 18
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def count_lines(text: str) -> int:
    """The line ends in a text, of all three kinds."""
    return text.count("\n") + (text.count("\r") - text.count("\r\n") if "\r" in text else 0)


class Text:
    """An iterable of blocks, each of which ends with a line."""

    def __init__(self, opened: Opened) -> None:
        self._opened, self._start = opened, opened.stream.read(_FIRST_BLOCK)
        self.encoding = opened.file.encoding or _wide_encoding(self._start) or "utf-8"
        self._may_be_legacy = not opened.file.encoding and self.encoding == "utf-8"
        self._lines = 0
        try:
            "".encode(self.encoding)
            self._decoder = codecs.getincrementaldecoder(self.encoding)()
        except (LookupError, ValueError):
            raise InputError(f"there is no encoding {self.encoding!r}") from None

    def __iter__(self) -> Iterator[str]:
        data, held = self._start, ""
        while data:
            # Joined files carry a byte-order mark at each seam.
            text = held + self._decode(data, held).replace("\ufeff", "")
            if "\0" in text:
                raise self._undecodable(text[: text.index("\0")], "\\x00")
            # A CR at the very end may be half of a CRLF.
            cut = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
            block, held = text[:cut], text[cut:]
            if block:
                self._lines += count_lines(block)
                yield block
            if len(held) > LONGEST_LINE:
                raise InputError(
                    f"{self._opened.origin}, line {self._lines + 1}: {held[:40]!r}... is longer "
                    f"than the limit of {LONGEST_LINE:,} characters"
                )
            data = self._opened.stream.read(_BLOCK)
        if held := (held + self._decode(b"", held)).removesuffix("\x1a"):  # DOS's end of file
            yield held if held.endswith(("\r", "\n")) else held + "\n"

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line with its number, but for long runs of blank ones."""
        before = 0
        for block in self:
            if not block.isspace():
                yield from enumerate(io.StringIO(block, newline=""), before + 1)
            before += count_lines(block)

    def pieces(self) -> Iterator[str]:
        """The text as it comes, for a format that may be one long line."""
        data = self._start
        while data:
            yield self._decode(data, "").replace("\ufeff", "")
            data = self._opened.stream.read(_BLOCK)

    def _decode(self, data: bytes, held: str) -> str:
        try:
            text = self._decoder.decode(data, final=not data)
        except UnicodeDecodeError as error:
            good = bytes(error.object[: error.start])
            usual = self._opened.like and self._opened.like.encoding
            usual = usual if usual and "a".encode(usual) == b"a" else None
            if self._may_be_legacy and good.isascii() and (usual or _is_western(error.object)):
                self.encoding, self._may_be_legacy = usual or "cp1252", False
                self._decoder = codecs.getincrementaldecoder(self.encoding)()
                log.notices.warning(
                    "%s is not UTF-8, and is read as %s; --encoding names another",
                    *(self._opened.origin, usual or "Windows-1252"),
                )
                return self._decode(error.object, held)
            before = held + good.decode(self.encoding, "replace")
            bad = f"\\x{error.object[error.start]:02x}"
            raise self._undecodable(before, bad, _guess(error.object)) from None
        except UnicodeError:
            raise self._undecodable(held, "") from None
        self._may_be_legacy &= text.isascii()
        return text

    def _undecodable(self, before: str, bad: str, guess: str | None = None) -> InputError:
        line = re.split("[\r\n]", before)[-1][-40:]
        return InputError(
            f"{self._opened.origin}, line {self._lines + count_lines(before) + 1}: "
            f"'{line}{bad}' is not {self.encoding} text. Name the file's encoding with --encoding"
            + (f"; it may be {guess}" if guess else "")
        )


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    return ("utf-16-be" if even > odd else "utf-16-le") if max(even, odd) > len(start) / 8 else None


def _is_western(data: bytes) -> bool:
    """Western words have an accent here and there. Other scripts have runs of high bytes."""
    if re.search(rb"[\x81\x8d\x8f\x90\x9d]|\xc3[\x80-\xbf]", data):  # unassigned, or partly UTF-8
        return False
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{4,}", data)))
    return in_runs <= len(re.findall(rb"[\x80-\xff]", data)) / 4 or _guess(data) == "cp1252"


def _guess(data: bytes) -> str | None:
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join(line for line in data.splitlines() if not line.isascii())).best()
    if best is None:
        return None
    return "cp1252" if "cp1252" in best.could_be_from_charset else best.encoding
