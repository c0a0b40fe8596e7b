"""Columns that are in the names of folders, as in edges/type=pays/part-0.csv."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from urllib.parse import unquote

from dbbp import log
from dbbp.errors import InputError, listing
from dbbp.sources import columns, flags
from dbbp.sources.columns import Shape
from dbbp.sources.formats.sheet import Line, Sheet
from dbbp.sources.headers import Layout
from dbbp.sources.rows import PART_ROWS, Block


def of_use(sheet: Sheet, shape: Shape, wanted: Sequence[str] | None) -> list[str]:
    """Those that a flag names, or the model's source had; and a class that the files lack."""
    own = sheet.names or sheet.sample[0][1]
    keys = dict.fromkeys(key for folder in sheet.folders for key in _values(folder))
    keys = {key: None for key in keys if not columns.called(own, key)}
    asked = [*map(str, wanted or ()), *shape.extras.values()]
    asked += shape.form.names if shape.form else ()
    lacks_class = shape.name == "labels" and wanted is None and (len(own) == 1 or shape.all_as)
    used = [
        key
        for key in keys
        if columns.called(asked, key) or (lacks_class and flags.is_verdict(shape, key))
    ]
    if rest := [key for key in keys if key not in used]:
        log.notices.warning(
            "%s: %s, in the folders' names, is not read", sheet.origin, listing(rest)
        )
    return used


def without(
    keys: list[str], shape: Shape, wanted: Sequence[str] | None
) -> tuple[Shape, Sequence[str] | None]:
    """What is left to look for in the files themselves."""
    if not keys:
        return shape, wanted

    def kept(name: object) -> str | None:
        return None if name is None or columns.called(keys, str(name)) else str(name)

    shape = replace(shape, type_column=kept(shape.type_column)).timed(kept(shape.time_column))
    is_bare = shape.keys_only or shape.keys == 1
    return replace(shape, keys_only=is_bare), wanted and list(filter(kept, wanted))


def added(sheet: Sheet, layout: Layout, keys: list[str]) -> tuple[Sheet, Layout]:
    """With these columns after the others."""
    values = [[_values(folder).get(key, "") for key in keys] for folder in sheet.folders]

    def longer(lines: Iterable[Line | Block]) -> Iterator[Line]:
        for line in lines:
            assert not isinstance(line, Block)
            number, cells = line
            if any(cells[layout.width :]):
                raise InputError(f"{sheet.place(number)}: more cells than the first row has")
            if sheet.names or cells != layout.header:
                own = (cells + [""] * layout.width)[: layout.width]
                yield number, own + values[number // PART_ROWS]

    header, rows = layout.header and layout.header + keys, list(longer(layout.rows))
    wider = replace(layout, header=header, rows=rows, width=layout.width + len(keys), keys=keys)
    return replace(sheet, rest=longer(sheet.rest), shortcut=None), wider


def _values(folder: str) -> dict[str, str]:
    pairs = re.findall(r"([^/=]+)=([^/]*)/", folder)
    return {unquote(k): "" if v == "__HIVE_DEFAULT_PARTITION__" else unquote(v) for k, v in pairs}
