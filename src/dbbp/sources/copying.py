"""Copies the rows of a file or a Python object into a staging table."""

from collections.abc import Callable, Mapping
from itertools import groupby
from typing import Any
from uuid import UUID

import psycopg

from dbbp import log
from dbbp.database.session import Session
from dbbp.database.templates import identifier
from dbbp.errors import InputError, counted
from dbbp.limits import LIGHTEST
from dbbp.sources import times
from dbbp.sources.parts import Part
from dbbp.sources.rows import Block, Rows, place
from dbbp.spec.sources import as_text

_BITS = {"int2": 15, "int4": 31, "int8": 63}


def copy(
    session: Session, part: Part, source: Rows, key_type: str, spelling: Mapping[str, str]
) -> None:
    """A cell that cannot be read is an error that names its row."""
    constants = part.constants
    if source.offer_blocks and not (constants or part.ends) and key_type == "text":
        source.offer_blocks()
    types = [kind.key.type for kind in part.ends] or [key_type] * part.shape.keys
    readers = [*map(_node_reader, types), *[as_text] * (len(types) == 1)]
    readers += [_weight if len(types) == 2 else _number] * part.has_number
    readers = [*readers, *[as_text] * part.shape.typed][: source.width]
    if time := source.reading.time:
        readers.append(times.reader(time.unit, times.zone(session, spelling)))
    count = 0
    for in_blocks, run in groupby(source.rows, lambda rows: isinstance(rows, Block)):
        fields = part.fields if in_blocks else [*constants, identifier("line"), *part.fields]
        with session.copy("sources/stage:copy", table=part.table, fields=fields) as stream:
            for item in run:
                if isinstance(item, Block) or count % 100_000 == 0:
                    log.progress.debug("reading %s: %s", source.origin, counted(count, "row"))
                if isinstance(item, Block):
                    count += item.text.count("\n")
                    stream.write(item.text)
                    continue
                count, (number, row) = count + 1, item
                if part.shape.keys == 1 and part.removal is None and row[1] in (None, ""):
                    continue
                try:
                    values = [
                        None if v is None or v == "" else read(v)
                        for read, v in zip(readers, row, strict=False)
                    ]
                    stream.write_row([*constants.values(), number, *values])
                except (ValueError, psycopg.DataError) as error:
                    raise InputError(f"{place(source, number)}: {error}") from None


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{value!r} is not a number") from None


def _weight(value: Any) -> float:
    return 0.0 if abs(weight := _number(value)) < LIGHTEST else weight


def _node_reader(key_type: str) -> Callable[[object], object]:
    def read(value: object) -> object:
        try:
            if key_type == "uuid":
                return UUID(str(value))
            if abs(number := int(as_text(value))) < 2 ** _BITS[key_type]:
                return number
        except ValueError:
            pass
        raise ValueError(f"the id {value!r} does not fit the graph's ids, which are {key_type}")

    return read if key_type in (*_BITS, "uuid") else as_text
