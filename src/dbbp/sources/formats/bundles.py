"""Folders and zip archives: one of their files, or all their parts as one."""

import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO

from dbbp.errors import InputError, counted, listing
from dbbp.sources.columns import EDGES, LABELS
from dbbp.sources.formats import refused
from dbbp.sources.formats.sheet import Line, Opened, Sheet
from dbbp.sources.numbers import is_number
from dbbp.sources.rows import PART_ROWS, Block

Reader = Callable[[Opened], Sheet]

_NO_DATA = re.compile(r"(?i)(.*/)?([._].*|(readme|licen[cs]e|meta)\b[^/]*|[^/]*\.(crc|md))")
_SERIAL = re.compile(r"[0-9a-f]{8,}(-[0-9a-f]{4,})*|\d+")


def of_folder(opened: Opened, folder: Path, read: Reader) -> Sheet:
    """With the files of its subfolders."""
    names = [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]
    refused.check_members(opened.origin, [name for name in names if "/" in name])
    origin, names = _chosen(opened, sorted(names))
    return _read(opened, origin, f"{origin}/", names, lambda name: (folder / name).open("rb"), read)


def of_matches(opened: Opened, paths: list[str], read: Reader) -> Sheet:
    """All the files that a pattern such as edges/*.csv matches, and those in such folders."""
    names: list[str] = []
    for path in map(Path, sorted(paths)):
        inside = [one.relative_to(path) for one in sorted(path.rglob("*")) if one.is_file()]
        found = [path / one for one in inside if not _NO_DATA.fullmatch(one.as_posix())]
        names += [] if path.name[:1] in "._" else map(str, found if path.is_dir() else [path])
    names = list(dict.fromkeys(names))
    if not names or opened.part is not None:
        raise InputError(f"no file of data matches {opened.origin}")
    return _read(opened, opened.origin, "", names, lambda name: Path(name).open("rb"), read)


def of_zip(opened: Opened, archive: zipfile.ZipFile, read: Reader) -> Sheet:
    """Nothing is unpacked to the disk but what must be read out of order."""

    def open_member(name: str) -> IO[bytes]:
        try:
            return archive.open(name)
        except RuntimeError as error:  # a password, or a method that Python lacks
            raise InputError(f"cannot read {opened.origin}: {error}") from None

    names = [name for name in archive.namelist() if name[-1:] not in ("", "/")]
    origin, names = _chosen(opened, sorted(names))
    sheet = _read(opened, origin, f"{origin}#", names, open_member, read)
    return replace(sheet, manner=f"zip, {sheet.manner}")


def _read(
    opened: Opened,
    origin: str,
    prefix: str,
    names: list[str],
    open_one: Callable[[str], IO[bytes]],
    read: Reader,
) -> Sheet:
    origins = [f"{prefix}{name}" for name in names]

    def part(number: int, stack: ExitStack, like: Sheet | None = None) -> Sheet:
        file = opened.file
        if like and like.shortcut:
            file = replace(file, delimiter=like.shortcut.delimiter)
        stream = stack.enter_context(open_one(names[number]))
        changes = {"file": file, "origin": origins[number], "stream": stream, "stack": stack}
        sheet = read(replace(opened, **changes, part=None))  # type: ignore[arg-type]
        if not (names[1:] and sheet.index and sheet.names):
            return sheet
        return sheet.with_columns([n for n, name in enumerate(sheet.names) if name])  # as all have

    start, first = 0, part(0, opened.stack)
    while not first.sample and start + 1 < len(names):
        start += 1
        first = part(start, opened.stack)
    if not names[1:]:
        return replace(first, folders=first.folders or names)

    def rows() -> Iterator[Line | Block]:
        for number in range(start, len(names)):
            with ExitStack() as stack:
                sheet = first if number == start else part(number, stack, first)
                _check_alike(first, sheet)
                if sheet.shortcut and first.shortcut:
                    sheet.shortcut.leader = first.shortcut
                for rows in (sheet.sample, sheet.rest):
                    for row in rows:
                        yield (
                            row if isinstance(row, Block) else (number * PART_ROWS + row[0], row[1])
                        )

    whole = Sheet.of(origin, f"{counted(len(names), 'part')}, {first.manner}", rows())
    return replace(
        first,
        origin=origin,
        manner=whole.manner,
        sample=whole.sample,
        rest=whole.rest,
        parts=origins,
        folders=names,
    )


def _chosen(opened: Opened, names: list[str]) -> tuple[str, list[str]]:
    """The file that is named; or all, if only numbers tell them apart; or that of the content."""
    origin = opened.origin.removesuffix(f"#{opened.part}").rstrip("/")
    names = [name for name in names if not _NO_DATA.fullmatch(name)]
    if opened.part is not None:
        found = [name for name in names if opened.part in (name, PurePosixPath(name).name)]
    else:
        own = rf"(?i)(.*[/_.-])?{opened.content.removesuffix('s')}(s|list)?([/_.-].*)?"
        found = names if _are_parts(names) else [n for n in names if re.fullmatch(own, n)]
        if not found and opened.content == "edges":  # as KONECT has it
            found = [name for name in names if PurePosixPath(name).name.startswith("out.")]
    if not _are_parts(found):
        raise InputError(
            f"{origin}: cannot tell which file holds the {opened.content}, of "
            f"{listing(names) or 'none'}. Name it, in a zip as FILE.zip#NAME"
        )
    return origin, found


def _are_parts(names: Sequence[str]) -> bool:
    return len({_SERIAL.sub("", re.sub(r"=[^/]*/", "/", name)) for name in names}) == 1


def _check_alike(first: Sheet, other: Sheet) -> None:
    """A part with other columns, or the same in another order, would be read by the first's."""
    if not (first.sample and other.sample):
        return
    ours, theirs = (sheet.names or sheet.sample[0][1] for sheet in (first, other))
    below = [cells for sheet in (first, other) for _, cells in sheet.sample[1:]]
    seen = {cell for cells in below for cell in cells}
    are_headers = not any(map(is_number, ours + theirs)) and not seen & {*ours, *theirs}
    is_known = any(shape.field_of(name) == 0 for shape in (EDGES, LABELS) for name in ours)
    are_headers &= is_known or any(map(is_number, seen)) or ({*ours} == {*theirs} and bool(seen))
    if ours != theirs and (first.names or other.names or are_headers):
        raise InputError(
            f"{other.origin} has the columns {listing(theirs)}, and {first.origin} has "
            f"{listing(ours)}. All parts must have the same"
        )
