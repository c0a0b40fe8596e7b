"""The type of a model's node ids, and with it what makes two ids the same node."""

from collections.abc import Sequence
from dataclasses import dataclass

from dbbp.database.session import PINNED_PATH, Session
from dbbp.database.templates import Sql
from dbbp.sources.rows import Rows, Selection

NUMBERS = ["int2", "int4", "int8", "numeric"]
"""The numeric types that ids keep, each of which holds those before it."""


@dataclass(frozen=True)
class Key:
    """A type as sql/model/keys.sql names it, and a collation that calls unlike texts equal."""

    type: str
    collation: str | None = None

    @classmethod
    def common(
        cls, ends: Sequence[tuple[Selection | Rows, int]], others: Sequence[Selection | Rows]
    ) -> "Key":
        """The key of these columns of edges, widened to hold the ids of labels and priors.

        A file's ids have no type of their own, and take that of any other source of edges.
        """
        typed = [(source, place) for source, place in ends if source.reading.file is None]
        types = {source.key_types[place] for source, place in typed} or {"text"}
        if types <= set(NUMBERS):
            types |= {one.key_types[0] for one in others if isinstance(one, Selection)} & {*NUMBERS}
            return cls(max(types, key=NUMBERS.index))
        collations = (one.collations[place] for one, place in typed if isinstance(one, Selection))
        return cls(types.pop() if len(types) == 1 else "text", next(filter(None, collations), None))

    @property
    def schema(self) -> str:
        """Where the type is, quoted."""
        return self.type.rpartition(".")[0] or "pg_catalog"

    @property
    def qualified(self) -> Sql:
        """The type, whatever the search_path."""
        return Sql(f"{self.schema}.{self.type.rpartition('.')[2]}")

    @property
    def is_integer(self) -> bool:
        """Whether ids are whole numbers of a fixed size."""
        return self.type in NUMBERS[:3]

    @property
    def is_text(self) -> bool:
        """Whether ids have a length and a collation."""
        return self.type not in (*NUMBERS, "uuid", "inet")

    @property
    def has_one_spelling(self) -> bool:
        """Whether equal ids are always the same text."""
        return self.collation is None and self.type != "numeric" and self.schema == "pg_catalog"

    @property
    def collate(self) -> Sql:
        """What to put after a value so that it compares as the model's ids do. A cast does not."""
        collation = self.collation or 'pg_catalog."default"'
        return Sql(f"collate {collation}" if self.is_text else "")

    @property
    def column(self) -> Sql:
        """The definition of a column of ids."""
        return Sql(f"{self.type} {self.collate}")

    @property
    def search_path(self) -> Sql:
        """Where the operators that compare ids are. Without its own, citext compares as text."""
        return Sql(
            PINNED_PATH if self.schema == "pg_catalog" else f"pg_catalog, {self.schema}, pg_temp"
        )

    def takes_directly(self, own_type: str) -> bool:
        """Whether a column's ids become keys without passing through text."""
        return own_type == self.type != "text" or {own_type, self.type} <= set(NUMBERS)

    def bind(self, session: Session) -> Session:
        """A session whose queries know this key."""
        return session.using(key=self, key_type=Sql(self.type))

    def prepare(self, session: Session) -> None:
        """Have the rest of the transaction compare ids by their own operators."""
        if self.search_path != PINNED_PATH:
            session.run(
                "database/settings:apply", settings={"search_path": "".join(self.search_path)}
            )
