"""Parquet, through pyarrow."""

import re
from collections.abc import Iterator
from typing import Any

from dbbp.errors import InputError
from dbbp.sources.formats.sheet import Line, Opened, Sheet, as_cell


def read(opened: Opened) -> Sheet:
    """Stream the rows, a batch at a time."""
    parquet, arrow = (opened.library(name, "parquet") for name in ("pyarrow.parquet", "pyarrow"))
    names, index = list[str](), list[int]()

    def rows() -> Iterator[Line]:
        number = 0
        try:
            file = parquet.ParquetFile(opened.seekable())
            stored, counted = _index(file.schema_arrow, file.metadata.num_rows)
            read = [*(name for name in file.schema_arrow.names if name not in stored), *stored]
            names.extend(re.sub(r"^__index_level_\d+__$", "", name) for name in [*read, *counted])
            index.extend(range(len(read) - len(stored), len(names)))
            for batch in file.iter_batches(4096, columns=read):
                for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                    levels = [start + number * step for start, step in counted.values()]
                    number += 1
                    yield number, [_text(value) for value in (*row, *levels)]
        except (arrow.ArrowException, ValueError, LookupError, TypeError, OverflowError) as error:
            raise InputError(f"cannot read {opened.origin} as Parquet: {error}") from None

    return Sheet.of(opened.origin, "Parquet", rows(), unit="row", names=names, index=index)


def _index(schema: Any, rows: int) -> tuple[list[str], dict[str, tuple[int, int]]]:
    """pandas' index: the columns that have it; or if it is evenly spaced, its start and step."""
    levels = (schema.pandas_metadata or {}).get("index_columns", [])
    stored = [n for n in schema.names if n in levels or n.startswith("__index_level_")]
    ranges = [one for one in levels if isinstance(one, dict)]
    # A slice or a partition of a table still has the range of the whole.
    ranges = [one for one in ranges if len(range(one["start"], one["stop"], one["step"])) == rows]
    return stored, {str(one["name"] or ""): (one["start"], one["step"]) for one in ranges}


def _text(value: object) -> str:
    # Some writers store text as bytes.
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else as_cell(value)
