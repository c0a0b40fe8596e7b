"""A source on its way into a model."""

from collections.abc import Sequence
from dataclasses import dataclass

from dbbp.database.templates import Sql, identifier
from dbbp.sources.columns import Shape
from dbbp.sources.kinds import Kind
from dbbp.sources.rows import Rows, Selection


@dataclass(frozen=True)
class Part:
    """A source and the staging table that it goes to."""

    source: Selection | Rows
    shape: Shape
    table: Sql
    removal: bool | None = None
    """In an update, whether these rows are to be removed. None in a run."""
    distributed: bool = False
    ends: Sequence[Kind] = ()
    """The kind of each id, if the model has kinds."""
    relation: str | None = None
    """That of all its edges, in a model of several."""
    name: str | None = None
    """Among the sources of a run."""
    packed: bool = False
    """Whether its edges go to the table dbbp_packed, for the memory engine to take."""

    @property
    def has_number(self) -> bool:
        """Whether its rows have a weight, belief or score."""
        return self.source.width - self.shape.typed == 3

    @property
    def has_time(self) -> bool:
        """Whether its rows are staged with their time. A table's edges are cut as they are read."""
        is_needed = self.shape.keys == 1 or isinstance(self.source, Rows)
        return is_needed and self.source.reading.time is not None

    @property
    def is_tagged_as_read(self) -> bool:
        """Whether its ids have the types of their kinds, so that making keys cannot fail."""
        pairs = zip(self.ends, self.source.key_types, strict=False)
        is_inside = isinstance(self.source, Selection)
        return is_inside and all(
            kind.key.type == "text" or kind.key.takes_directly(own) for kind, own in pairs
        )

    @property
    def fields(self) -> list[Sql]:
        """The columns of the staging table that the source fills."""
        names = [*self.shape.fields[: self.source.width - self.shape.typed]]
        return list(
            map(identifier, names + ["relation"] * self.shape.typed + ["at"] * self.has_time)
        )

    @property
    def constants(self) -> dict[Sql, object]:
        """The columns that are the same in all its rows."""
        values = {"removal": self.removal, "relation": self.relation}
        return {identifier(name): value for name, value in values.items() if value is not None}
