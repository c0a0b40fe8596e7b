"""Where edges, labels and couplings come from: tables, queries, files and Python objects."""

import os
from collections.abc import Sequence
from contextlib import ExitStack

from dbbp.database.session import Session
from dbbp.errors import InputError
from dbbp.sources import files, objects, selectables, tables, times, totals
from dbbp.sources.columns import Shape
from dbbp.sources.rows import Rows, Selection
from dbbp.spec.sources import File, Query, Source, Table


def open_source(
    session: Session,
    source: Source,
    shape: Shape,
    columns: Sequence[str] | None,
    stack: ExitStack,
    where: str | None = None,
) -> Selection | Rows:
    """Find out what a source holds. Files stay open until the stack closes."""
    if isinstance(columns, str):
        columns = columns.split(",")
    shape = shape.for_width(len(columns or ()))
    source = selectables.as_sql(source)
    if isinstance(source, Table | Query):
        opened = tables.open_selection(session, source, shape, columns, where)
        return times.with_unit(session, opened)
    if where is not None:
        raise InputError(
            f"the condition {where!r} is SQL, and needs {shape.name} from a table or query"
        )
    if isinstance(source, str | os.PathLike):
        source = File(source)
    if isinstance(source, File):
        rows = files.open_rows(source, shape, columns, stack)
    else:
        rows = objects.open_rows(source, shape, columns)
    return times.with_unit(session, rows if shape.keys == 2 else totals.left_out(rows))
