"""The columns of the user's own table that say who a node is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from dbbp.database.session import Session
from dbbp.database.templates import identifier
from dbbp.errors import InputError
from dbbp.model.record import Model
from dbbp.sources import columns, tables
from dbbp.spec.sources import Table


@dataclass(frozen=True)
class Details:
    """The first column serves as a node's name."""

    columns: list[str] = field(default_factory=list)
    rows: dict[int, list[str | None]] = field(default_factory=dict)
    """By the node's number in the model."""

    @property
    def names(self) -> dict[int, str]:
        """Of those that have one."""
        return {node: row[0] for node, row in self.rows.items() if row and row[0]}


def read(
    session: Session,
    model: Model,
    ids: Mapping[str, int],
    table: str | None = None,
    wanted: Sequence[str] | None = None,
) -> Details:
    """From this table or the model's, with the caller's rights. `wanted` begins with the id.

    `ids` has the nodes' keys as text, each with the number that its row is to go by.
    """
    if table is None:
        table, wanted = model.options.nodes_table, wanted or model.options.node_columns
    if table is None and wanted is None:
        return Details()
    if table is None or not wanted:
        raise InputError("give both --nodes-table and --node-columns ID,NAME,...")
    origin = tables.origin_of(Table(table), "")
    sql, described = tables.describe(session, Table(table), origin)
    names = [column.name for column in described]
    names = [names[columns.position(names, name, origin)] for name in wanted]
    asked = {"table": sql, "columns": list(map(identifier, names)), "keys": list(ids)}
    with tables.blaming(origin), session.as_caller():
        rows = session.rows("insight/evidence:details", **asked)
    found = {ids.get(key, ids.get(key.lower())): cells for key, *cells in rows}
    return Details(names[1:], {node: cells for node, cells in found.items() if node is not None})
