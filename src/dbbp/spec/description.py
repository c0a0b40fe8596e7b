"""The description of a model that is stored with it, and that every later reading starts from."""

from collections.abc import Mapping
from dataclasses import dataclass

import msgspec
from msgspec import Struct

from dbbp.spec.options import Options
from dbbp.spec.times import Time


class Form(Struct, frozen=True, omit_defaults=True):
    """How a source's rows looked, and which of their columns were read."""

    width: int
    places: tuple[int, ...]
    """Of the columns that were read, from 0, without those of the type and the time."""
    names: tuple[str, ...] = ()
    """Of all columns, if they had any."""
    decimal: str | None = None
    """A text file's decimal mark, as it was given or found."""
    header: bool | None = None
    delimiter: str | None = None
    encoding: str | None = None
    """These three only if the user gave them."""

    @property
    def read(self) -> list[str]:
        """The names of the columns that were read, if they had any."""
        return [self.names[place] for place in self.places] if self.names else []


class Reading(Struct, frozen=True, omit_defaults=True):
    """Where one source is, and how it was read. The SQL reads these fields as JSON."""

    table: str | None = None
    query: str | None = None
    file: str | None = None
    python: bool = False
    form: Form | None = None
    """Format 3 was the first to keep it."""
    kinds: tuple[str, ...] = ()
    """Of each id, if the model has kinds of node."""
    relations: tuple[str, ...] = ()
    type: str | None = None
    """The column that names each edge's relation."""
    label_as: str | None = None
    unlabelled: tuple[str, ...] = ()
    """In lower case. There is at least the empty one if the classes are not read as they are."""
    verdicts: tuple[tuple[str, str], ...] = ()
    """Values in lower case, each with its class. If there are any, no other value is a label."""
    classes: tuple[str, ...] = ()
    """Of each column of priors."""
    time: Time | None = None

    # Only for a table or query:
    columns: tuple[str, ...] = ()
    key_types: tuple[str, ...] = ()
    """The type that each column would have as a node's key."""
    is_float: bool | None = None
    """Whether its numbers are floats already."""
    where: str | None = None
    depends_on: tuple[str, ...] = ()
    """The other columns that decide what a row means."""
    search_path: str | None = None

    @property
    def is_in_server(self) -> bool:
        """Whether it can be read again with no client."""
        return bool(self.columns)

    def but(self, **changes: object) -> "Reading":
        """The same with these fields changed."""
        return msgspec.structs.replace(self, **changes)


@dataclass(frozen=True)
class Spec:
    """What was asked of a model: its sources, how each is read, and its options."""

    sources: Mapping[str, Reading]
    """By part: edges, edges_2, ..., labels, priors."""
    options: Options

    @property
    def has_priors(self) -> bool:
        """Whether it was loaded with priors, however many it has now."""
        return "priors" in self.sources

    @property
    def is_ranked(self) -> bool:
        """Whether a read-out ranks its nodes. With a coupling alone, the paper's beliefs do."""
        return self.options.auto or self.has_priors or self.options.label_as is not None

    @property
    def is_calibrated(self) -> bool:
        """Whether its read-out is to be fitted to held-out labels."""
        is_implied = self.is_ranked or self.options.base_rate is not None
        return is_implied if self.options.calibrate is None else self.options.calibrate

    @property
    def has_times(self) -> bool:
        """Whether any source says when its rows became known."""
        return any(source.time for source in self.sources.values())

    def source_of(self, relation: str) -> Reading:
        """The source that a relation came from."""
        return next(one for one in self.sources.values() if relation in one.relations)
