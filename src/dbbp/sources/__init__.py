"""Where edges, labels and couplings come from: tables, queries, files and Python objects."""

import os
from collections.abc import Sequence
from contextlib import ExitStack

from dbbp.database.session import Session
from dbbp.sources import files, objects, relations
from dbbp.sources.columns import Shape
from dbbp.sources.kinds import File, Query, Relation, Rows, Source, Table


def open_source(
    session: Session, source: Source, shape: Shape, columns: Sequence[str] | None, stack: ExitStack
) -> Relation | Rows:
    """Find out what a source holds. Files stay open until the stack closes."""
    if isinstance(columns, str):
        columns = columns.split(",")
    if isinstance(source, Table | Query):
        return relations.open_relation(session, source, shape, columns)
    if isinstance(source, str | os.PathLike):
        source = File(source)
    if isinstance(source, File):
        return files.open_rows(source, shape, columns, stack)
    return objects.open_rows(source, shape, columns)
