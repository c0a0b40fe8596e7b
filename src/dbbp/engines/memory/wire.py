"""NumPy arrays to and from PostgreSQL in its binary format, with no loop over rows."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import psycopg
from numpy.typing import NDArray
from psycopg.adapt import Dumper, PyFormat
from psycopg.pq import Format
from psycopg.rows import tuple_row

from dbbp.database.session import Session
from dbbp.database.templates import Sql

Array = NDArray[Any]

_SIGNATURE, _END = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
_ELEMENT_TYPES = {"i2": 21, "i4": 23, "i8": 20, "f8": 701}
_ARRAY_TYPES = {"i2": 1005, "i4": 1007, "i8": 1016, "f8": 1022}
_PIECE = 1 << 17


def read(session: Session, query: str, types: Iterable[str], **values: object) -> list[Array]:
    """Run a query of one row whose columns are numbers packed in bytea, of these NumPy types."""
    [row] = session.execute(session.sql(query, **values), single=True).fetchall()
    return [numbers(data, kind) for data, kind in zip(row, types, strict=True)]


def numbers(data: bytes | memoryview | None, kind: str) -> Array:
    """Those that are packed in one bytea."""
    return np.frombuffer(data or b"", f">{kind}").astype(kind)


def write(session: Session, table: Sql, fields: str, blocks: Iterable[Array]) -> None:
    """COPY blocks of rows into these columns of a table."""
    with session.copy("engines/memory:copy", table=table, fields=Sql(fields)) as copy:
        copy.write(_SIGNATURE)
        for block in blocks:
            data = block.view(np.uint8).data
            for start in range(0, len(data), _PIECE):
                copy.write(data[start : start + _PIECE])
        copy.write(_END)


def execute(session: Session, statement: str, values: Sequence[int | Array]) -> Any:
    """Run a statement with these values as $1, $2 and so on. Gives its cursor."""
    cursor = psycopg.RawCursor(session.connection, row_factory=tuple_row)
    cursor.adapters.register_dumper(np.ndarray, _ArrayDumper)
    return cursor.execute(statement.encode(session.connection.info.encoding), values, prepare=False)


class _ArrayDumper(Dumper):
    format = Format.BINARY

    def get_key(self, obj: Array, format: PyFormat) -> Any:
        return np.ndarray, obj.dtype.type

    def upgrade(self, obj: Array, format: PyFormat) -> "_ArrayDumper":
        dumper = _ArrayDumper(np.ndarray)
        dumper.oid = _ARRAY_TYPES[obj.dtype.str[1:]]
        return dumper

    def dump(self, obj: Array) -> bytes:
        bounds = [number for length in obj.shape for number in (length, 1)]
        head = np.array([obj.ndim, 0, _ELEMENT_TYPES[obj.dtype.str[1:]], *bounds], ">i4")
        return head.tobytes() + _elements(obj.ravel()).tobytes()


def _elements(values: Array) -> Array:
    """Each behind its size."""
    elements = np.empty(len(values), [("size", ">i4"), ("value", values.dtype.newbyteorder(">"))])
    elements["size"], elements["value"] = values.itemsize, values
    return elements


def rows(*columns: Array | None) -> Array:
    """Rows of one length. A column is null, or has a number or an array of them for each row."""
    cells: list[tuple[Any, Any]] = [(">i2", len(columns))]
    for column in columns:
        if column is None:
            cells.append((">i4", -1))
        elif column.ndim == 1:
            cells += [(">i4", column.itemsize), (column.dtype.newbyteorder(">"), column)]
        else:
            cells.append(((">i4", 6), _array_head(column.dtype, column.shape[1])))
            for one in column.T:
                cells += [(">i4", column.itemsize), (column.dtype.newbyteorder(">"), one)]
    count = next(len(column) for column in columns if column is not None)
    block = np.empty(count, [(f"f{place}", kind) for place, (kind, _) in enumerate(cells)])
    for place, (_, value) in enumerate(cells):
        block[f"f{place}"] = value
    return block


def ragged_rows(columns: list[Array], lengths: Array, lists: Sequence[Array | None]) -> Array:
    """Rows of numbers, and then of arrays that are cut from these lists by the rows' lengths."""
    head, lengths = rows(*columns), lengths.astype(np.int64)
    head["f0"] = len(columns) + len(lists)
    pieces = [(head, np.full(len(lengths), head.itemsize))]
    for values in lists:
        if values is None:
            pieces.append((np.full(len(lengths), -1, ">i4"), np.full(len(lengths), 4)))
            continue
        heads = np.empty((len(lengths), 6), ">i4")
        for place, part in enumerate(_array_head(values.dtype, lengths)):
            heads[:, place] = part
        entries = _elements(values)
        pieces += [(heads, np.full(len(lengths), 24)), (entries, lengths * entries.itemsize)]
    # Every size is even, so the pieces are shuffled together two bytes at a time.
    sizes = np.column_stack([size // 2 for _, size in pieces]).ravel()
    owners = np.repeat(np.tile(np.arange(len(pieces), dtype=np.int8), len(lengths)), sizes)
    block = np.empty(len(owners), np.uint16)
    for place, (piece, _) in enumerate(pieces):
        block[owners == place] = piece.ravel().view(np.uint16)
    return block


def _array_head(kind: np.dtype[Any], length: Any) -> tuple[Any, ...]:
    """Its size in bytes, one dimension, no nulls, the elements' type, length and first index."""
    return 20 + length * (4 + kind.itemsize), 1, 0, _ELEMENT_TYPES[kind.str[1:]], length, 1
