"""Unpacks compressed files, and stops at one that expands as no real data does."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from typing import IO, Any

from dbbp.errors import InputError
from dbbp.limits import FREELY_UNPACKED, LONGEST_LINE, MOST_EXPANSION

_PACKERS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": ("bzip2", bz2.open),
    rb"\xfd7zXZ\0": ("xz", lzma.open),
}


def unpacked(origin: str, stream: IO[bytes]) -> tuple[bytes, IO[bytes], str]:
    """The first bytes of the content, a stream that still has them, and how it was packed."""
    start, manner, packed = stream.read(LONGEST_LINE), "", None
    for mark, (name, unpack) in _PACKERS.items():
        if re.match(mark, start):
            resumed = _Resumed(start, stream)
            packed = packed or resumed
            stream = _Bounded(origin, unpack(io.BufferedReader(resumed)), packed)  # type: ignore[assignment]
            start, manner = stream.read(LONGEST_LINE), f"{manner}{name}, "
    if packed is None and stream.seekable() and not isinstance(stream, zipfile.ZipExtFile):
        stream.seek(-len(start), io.SEEK_CUR)
        return start, stream, manner
    return start, io.BufferedReader(_Resumed(start, stream)), manner


def check(origin: str, size: int, packed: int) -> None:
    """Refuse so many bytes from so few."""
    if size > max(FREELY_UNPACKED, MOST_EXPANSION * packed):
        raise InputError(
            f"{origin} unpacks to more than {MOST_EXPANSION} times its size, which is the limit. "
            "If it is real data, unpack it first"
        )


class _Resumed(io.RawIOBase):
    def __init__(self, start: bytes, rest: IO[bytes]) -> None:
        self._start, self._rest, self.given = io.BytesIO(start), rest, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._start.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        self.given += len(data)
        return len(data)


class _Bounded:
    def __init__(self, origin: str, stream: IO[bytes], packed: _Resumed) -> None:
        self._origin, self._stream, self._packed, self._size = origin, stream, packed, 0

    def read(self, size: int) -> bytes:
        data = self._stream.read(size)
        self._size += len(data)
        check(self._origin, self._size, self._packed.given)
        return data
