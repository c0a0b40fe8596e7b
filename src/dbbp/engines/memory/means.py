"""The means of attributes over one and two steps. Mirrors insight/means.sql."""

import numpy as np

from dbbp.database.session import Session
from dbbp.database.templates import Columns, Sql
from dbbp.engines.memory import wire
from dbbp.engines.memory.adjacency import Adjacency

_BLOCK = 20_000


def store(session: Session, graph: Adjacency, attributes: Columns) -> None:
    """From dbbp_step_0 into the two further steps."""
    types = ["i4", *["f8"] * len(attributes)]
    ids, *columns = wire.read(session, "engines/memory:attributes", types, attributes=attributes)
    values = np.full((graph.size, len(columns)), np.nan)
    values[ids - 1] = np.column_stack(columns)
    ids = np.arange(1, graph.size + 1, dtype=np.int32)
    for step in (1, 2):
        is_known = ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            sums = graph.times(np.where(is_known, values, 0), entries="sizes")
            values = sums / graph.times(is_known.astype(float), entries="sizes")
        rows = (slice(first, first + _BLOCK) for first in range(0, graph.size, _BLOCK))
        blocks = (wire.rows(ids[some], *values[some].T) for some in rows)
        fields = f"id, {attributes.each('a#')}"
        wire.write(session, Sql(f"pg_temp.dbbp_step_{step}"), fields, blocks)
