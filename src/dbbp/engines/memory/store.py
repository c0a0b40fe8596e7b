"""Makes a table of the result hold new rows: by COPY, or where there are rows already, in place.

An update in place touches no index, and takes a third of the time of a delete and a COPY.
"""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import TypeVar

import numpy as np

from dbbp.database.session import Session
from dbbp.database.templates import Sql
from dbbp.engines.memory import wire
from dbbp.engines.memory.wire import Array

Item = TypeVar("Item")

_MANY_ROWS = 10_000


@dataclass(frozen=True)
class Block:
    """The values of some consecutive nodes, of which only the wanted ones have a row.

    In a column of integers, the least of its type stands for null. A row's array leaves those out.
    """

    first: int
    wanted: Array
    columns: dict[str, Array | None]
    slack: Array | None = None
    """How far each node's stored numbers may be from these, and its row stay as it is."""


def nothing(kind: type[np.signedinteger]) -> int:
    """What stands for null among integers of this type."""
    return int(np.iinfo(kind).min)


def replace(
    session: Session, table: Sql, size: int, blocks: Iterable[Block], update_id: int | None = None
) -> None:
    """The blocks cover all `size` nodes, and have columns of one form.

    With an update's id, the changes of the column top go to the feed.
    """
    session, blocks = session.using(table=table), one_ahead(iter(blocks))
    first = next(blocks)
    blocks, fields = chain([first], blocks), ", ".join(["id", *first.columns])
    if first.slack is None and not session.value("engines/memory:has_rows"):
        rows = (rows for block in blocks for rows in _rows(block, block.wanted))
        with key_afterwards(session, size):
            wire.write(session, table, fields, rows)
        return
    forms = {Sql(name): _form(values) for name, values in first.columns.items()}
    update = session.sql(
        "engines/memory:update_rows", columns=forms, sparing=first.slack is not None
    )
    announce = update_id and session.sql(
        "engines/memory:announce", update_id=update_id, nothing=nothing(np.int16)
    )
    for block in blocks:
        after, upto = block.first, block.first + len(block.wanted)
        within = session.using(after=after, upto=upto)
        if announce and (tops := block.columns["top"]) is not None:
            tops = np.where(block.wanted[:, None], tops, np.int16(nothing(np.int16)))
            wire.execute(session, announce, [after, upto, tops])
        if not block.wanted.all():
            within.run("engines/memory:delete_rows", ids=_ids(block, ~block.wanted).tolist())
        given = [values for values in (*block.columns.values(), block.slack) if values is not None]
        if wire.execute(session, update, [after, upto, *given]).fetchone()[0] < block.wanted.sum():
            missing = block.wanted.copy()
            missing[np.array(within.value("engines/memory:row_ids"), int) - block.first - 1] = False
            wire.write(session, table, fields, _rows(block, missing))
    session.run("engines/memory:delete_rest", after=size)


@contextmanager
def key_afterwards(session: Session, rows: int) -> Iterator[None]:
    """Around a COPY into the session's `table`. Building the index costs half as much as keeping it
    up, and blocks nobody in a new table."""
    if constraint := rows >= _MANY_ROWS and session.value("engines/memory:own_key"):
        session.run("engines/memory:drop_key", constraint=constraint)
    yield
    if constraint:
        session.run("engines/memory:add_key", constraint=constraint)


def one_ahead(blocks: Iterator[Item]) -> Iterator[Item]:
    """Work out the next block while the server writes this one."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            coming = pool.submit(next, blocks, None)
            yield block


def _form(values: Array | None) -> dict[str, int | None] | None:
    if values is None:
        return None
    return {
        "width": values.shape[1] if values.ndim == 2 else None,
        "nothing": nothing(values.dtype.type) if values.dtype.kind == "i" else None,
    }


def _ids(block: Block, chosen: Array) -> Array:
    return (block.first + 1 + np.flatnonzero(chosen)).astype(np.int32)


def _rows(block: Block, chosen: Array) -> Iterator[Array]:
    """For COPY, in groups of rows that have the same length."""
    given = {
        name: values.reshape(len(values), -1) != nothing(values.dtype.type)
        for name, values in block.columns.items()
        if values is not None and values.dtype.kind == "i"
    }
    shapes = np.zeros(len(chosen), int)
    for is_given in given.values():
        shapes = shapes * (is_given.shape[1] + 1) + is_given.sum(axis=1)
    for shape in np.flatnonzero(np.bincount(shapes[chosen])):
        rows = chosen & (shapes == shape)
        columns = []
        for name, values in block.columns.items():
            part = None if values is None else values[rows]
            if part is not None and name in given:
                kept = part.reshape(len(part), -1)[given[name][rows]]
                part = kept.reshape(len(part), *[-1] * (part.ndim - 1)) if kept.size else None
            columns.append(part)
        yield wire.rows(_ids(block, rows), *columns)
