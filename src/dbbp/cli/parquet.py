"""Writes rows as Parquet, through pyarrow."""

from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from dbbp.errors import InputError

_GROUP = 50_000
_TYPES: dict[str, set[type]] = {"bool": {bool}, "int64": {int}, "float64": {int, float}}


def check(path: Path | None) -> None:
    """Refuse before the work what could not be written after it."""
    if path is None:
        raise InputError("Parquet goes to a file: name one with --output")
    if find_spec("pyarrow") is None:
        raise InputError(f"{path} needs dbbp's extra [parquet]: run `pip install pyarrow`")


def write(
    stream: BinaryIO, header: Sequence[str], rows: Iterable[Sequence[Any]], numbers: Sequence[str]
) -> None:
    """The first rows decide each column's type. One that is no number or boolean is text."""
    import pyarrow
    from pyarrow.parquet import ParquetWriter

    rows = iter(rows)
    group = list(islice(rows, _GROUP))
    types = [
        "float64" if name in numbers else _type_of(row[place] for row in group)
        for place, name in enumerate(header)
    ]
    schema = pyarrow.schema(zip(header, map(pyarrow.type_for_alias, types), strict=True))
    with ParquetWriter(stream, schema) as writer:
        while group:
            columns = [
                [None if one is None else str(one) for one in values]
                if kind == "string"
                else values
                for kind, values in zip(types, zip(*group, strict=True), strict=True)
            ]
            writer.write_batch(pyarrow.record_batch(columns, schema=schema))
            group = list(islice(rows, _GROUP))


def _type_of(values: Iterable[object]) -> str:
    found = {type(value) for value in values if value is not None}
    return next((name for name, fits in _TYPES.items() if found and found <= fits), "string")
