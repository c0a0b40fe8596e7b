"""Parquet, through pyarrow."""

from collections.abc import Iterator

from dbbp.errors import InputError
from dbbp.sources.formats.sheet import Line, Opened, Sheet, as_cell


def read(opened: Opened) -> Sheet:
    """Stream the rows, a batch at a time."""
    parquet, arrow = (opened.library(name, "parquet") for name in ("pyarrow.parquet", "pyarrow"))
    names: list[str] = []

    def rows() -> Iterator[Line]:
        number = 0
        try:
            file = parquet.ParquetFile(opened.seekable())
            names.extend(n for n in file.schema_arrow.names if not n.startswith("__index_level_"))
            for batch in file.iter_batches(columns=names):
                for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                    number += 1
                    yield number, [_text(value) for value in row]
        except (arrow.ArrowException, ValueError) as error:
            raise InputError(f"cannot read {opened.origin} as Parquet: {error}") from None

    return Sheet.of(opened.origin, "Parquet", rows(), unit="row", names=names)


def _text(value: object) -> str:
    # Some writers store text as bytes.
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else as_cell(value)
