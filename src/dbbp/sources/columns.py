"""Decides which columns of a source are the ones to read."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from dbbp import log
from dbbp.errors import InputError, listing, nearest
from dbbp.spec.description import Form, Reading
from dbbp.spec.times import Time

Item = TypeVar("Item")


@dataclass(frozen=True)
class Shape:
    """The columns that a kind of source has. The third is optional."""

    name: str
    flag: str
    fields: tuple[str, str, str]
    known_names: tuple[str, str, str]
    """For each field, a pattern of the names that people give it."""
    keys: int
    """How many of the fields are nodes."""
    keys_only: bool = False
    """Whether the other fields are left unread, as in a list of things to remove."""
    wide: bool = False
    """Whether all columns but the node are numbers, each for the class that it is named for."""
    type_column: str | None = None
    """For edges, a column with each row's relation. It is read after the fields."""
    time_column: str | None = None
    """The column that says when each row became known. It is read last."""
    like: Reading | None = None
    """For a batch or a truth, the model's source, which its rows are to be read like."""
    listed_as: str | None = None
    """For a truth, the class of the nodes if that is a plain list of them."""
    all_as: str | None = None
    """For a run's labels, the class that every row gets, whatever its other columns say."""
    called: tuple[str, ...] = ()
    """For each id, a name that it is known to go by here, such as that of its kind."""
    numbers_only: bool = False
    """Whether a wide source's other columns are left unread, unless they are asked for."""

    @property
    def option(self) -> str:
        """The flag that names the columns, without its value."""
        return self.flag.split()[0]

    @property
    def has_class(self) -> bool:
        """Whether rows are labels with a class."""
        return self.name == "labels" and not self.keys_only

    @property
    def form(self) -> Form | None:
        """How the rows of that source looked, if the model knows."""
        like = self.like
        if like and like.form is None and like.columns:  # an older format kept only these
            return Form(0, tuple(range(len(like.columns))), like.columns)
        return like.form if like else None

    @property
    def may_gain_class(self) -> bool:
        """Whether the source was bare ids under --label-as, and these rows may say more."""
        return self.keys_only and self.like is not None and self.like.label_as is not None

    @property
    def typed(self) -> bool:
        """Whether rows have their relation."""
        return self.type_column is not None

    @property
    def extras(self) -> dict[str, str]:
        """The columns that are read after the fields, by their role."""
        named = {"type": self.type_column, "time": self.time_column}
        return {role: name for role, name in named.items() if name is not None}

    def without_extras(self, chosen: Sequence[Item]) -> list[Item]:
        """The fields among the columns that are read."""
        return list(chosen[: len(chosen) - len(self.extras)])

    def for_width(self, columns: int) -> "Shape":
        """The same for rows of so many columns, of which one is a plain list if that is allowed."""
        is_list = self.listed_as is not None and columns == 1
        return replace(self, keys_only=True, like=None) if is_list else self

    def of_kinds(self, kinds: Sequence[str]) -> "Shape":
        """The same, with columns that bear the names of these kinds for its ids."""
        return replace(self, called=tuple(kinds) if len(set(kinds)) == len(kinds) else ())

    def timed(self, column: object) -> "Shape":
        """The same with this column of times, or with None, none."""
        return replace(self, time_column=None if column is None else str(column))

    def time_among(self, names: Sequence[str], chosen: Sequence[int]) -> Time | None:
        """The column of times, once the columns to read have been chosen."""
        return None if self.time_column is None else Time(names[chosen[-1]], chosen[-1])

    @property
    def first_number(self) -> int:
        """The position of the first field that is a number."""
        return 1 if self.wide else 2

    @property
    def required(self) -> int:
        """How many columns a source must have."""
        return self.keys if self.keys_only else 2

    def field_of(self, column: str) -> int | None:
        """The field that a column's name suggests."""
        for field, name in enumerate(self.called):
            if bears(column, name):
                return field
        if own := re.fullmatch(
            r".*:(START_ID|END_ID|ID|LABEL)(\(.*\))?|_(start|end|id|labels)", column
        ):
            field, keys = _NEO4J[(own[1] or own[3]).lower().split("_")[0].removesuffix("s")]
            return field if keys == self.keys and not (self.wide and field) else None
        name = plain(column)
        return next(
            (n for n, known in enumerate(self.known_names) if re.fullmatch(known, name)), None
        )


_NEO4J = {"start": (0, 2), "end": (1, 2), "id": (0, 1), "label": (1, 1)}
"""The marks of its import and export formats: the field of each, and the keys of its shape."""
CLASS_LIKE = re.compile(
    r"(is|has)?(fraud|spam|bot|illicit|banned)\w*|target|y|outcome|\w*(class|label)"
)
_NODE = "(node|vertex|user|account)"
_NO_NAME = "(?!)"
EDGES = Shape(
    "edges",
    "--edge-columns SRC,DST[,WEIGHT]",
    ("source", "target", "weight"),
    (
        f"(source|src|from|sender|payer|buyer|head){_NODE}?(id)?|({_NODE}|id)(id)?[1a]",
        f"(target|dst|dest|destination|to|receiver|recipient|payee|seller|tail){_NODE}?(id)?"
        f"|({_NODE}|id)(id)?[2b]",
        "(edge)?weights?|w|wt|strength|value|amount|count",
    ),
    keys=2,
)
LABELS = Shape(
    "labels",
    "--label-columns NODE,CLASS[,BELIEF]",
    ("node", "class", "belief"),
    (
        f"{_NODE}(id)?",
        "(class|label|category)(id|name)?",
        "belief|prior|probability|prob|p|weight|value",
    ),
    keys=1,
)
PRIORS = Shape(
    "priors",
    "--prior-columns NODE,SCORE",
    LABELS.fields,
    (f"{_NODE}(id)?|id", "(risk)?score|prior|probability|prob|p", _NO_NAME),
    keys=1,
    wide=True,
)
ATTRIBUTES = replace(
    PRIORS,
    name="attributes",
    flag="--attribute-columns NODE,COLUMN,...",
    known_names=(PRIORS.known_names[0], _NO_NAME, _NO_NAME),
    numbers_only=True,
)
PAIRS = replace(EDGES, keys_only=True)
NODES = replace(LABELS, keys_only=True)


def plain(name: str) -> str:
    """A column's name without case, spaces, punctuation, a unit in brackets or Neo4j's type."""
    return re.sub(
        r"[(\[].*[)\]]\s*$|:(int|long|float|double|string|boolean)$|[\W_]", "", name.lower()
    )


def bears(column: str, name: str) -> bool:
    """Whether a column has this name, or that of its id."""
    own = plain(name).removesuffix("s")
    return column == name or bool(own and re.fullmatch(rf"{own}s?(id|uuid|key|no)?", plain(column)))


def id_spaces(names: Sequence[str]) -> str | None:
    """What Neo4j's header says, if it gives the two ends different spaces of ids."""
    spaces = {tuple(re.findall(r":(?:START|END)_ID\((.*)\)", name)) for name in names[:2]}
    return f"the header {listing(names[:2])}" if len(spaces) == 2 and () not in spaces else None


def pick(
    shape: Shape, names: Sequence[str], wanted: Sequence[str] | None, origin: str
) -> list[int]:
    """The positions of the columns to read: those asked for, else by name, else the first two."""
    if shape.extras:
        last = [position(names, name, origin) for name in shape.extras.values()]
        bare = replace(shape, type_column=None, time_column=None)
        rest = [n for n in range(len(names)) if n not in last or wanted is not None]
        chosen = [rest[n] for n in pick(bare, [names[n] for n in rest], wanted, origin)]
        for role, place in zip(shape.extras, last, strict=True):
            if place in chosen:
                raise InputError(
                    f"{origin}: {names[place]!r} cannot be the {shape.name}' {role} as well"
                )
            chosen.append(place)
        return chosen
    if wanted is not None:
        return _asked_for(shape, names, wanted, origin)
    if not names:
        raise InputError(f"{origin} has no column of nodes")
    fields = _fields(shape, names)
    if shape.required == 1:
        ranks = [(f != 0, f is not None, is_aside(n)) for f, n in zip(fields, names, strict=True)]
        return [ranks.index(min(ranks))]
    useful = [n for n, name in enumerate(names) if fields[n] == 0 or not is_aside(name)]
    if len(useful if shape.keys == 1 and 0 in fields else names) < 2:
        raise InputError(
            f"{origin} has only the column {listing(names[n] for n in useful or [0])}, and "
            f"{shape.name} need {shape.fields[0]} and "
            + ("a number" if shape.wide else shape.fields[1])
            + (". If all are of one class, say which with --label-as" if shape.has_class else "")
        )
    if shape.wide:
        node = fields.index(0) if 0 in fields else useful[0] if useful[1:] else 0
        return [node, *(n for n in useful if n != node)]
    first, second, third = (fields.index(n) if n in fields else None for n in range(3))
    others = [n for n in range(len(names)) if n not in (first, second, third)]
    if len(others) < [first, second].count(None) and third is not None:
        if shape.keys == 2 and plain(names[third]) == "weight":
            raise InputError(f"{origin} has only one column of nodes, among {listing(names)}")
        others, third = sorted([*others, third]), None
    kept = [n for n in others if not is_aside(names[n])]
    others = kept if len(kept) >= [first, second].count(None) else others
    surplus = len(others) > [first, second].count(None)
    # A column called id may be the table's own key rather than a node.
    has_own_key = surplus and plain(names[others[0]]) == "id"
    if has_own_key and (second is None or (first is None and shape.keys == 2)):
        raise InputError(
            f"cannot tell which columns of {origin} ({listing(names)}) hold the {shape.name}: "
            f"name them with {shape.flag}"
        )
    first = others.pop(0) if first is None else first
    alike = [names[n] for n in others if CLASS_LIKE.fullmatch(plain(names[n]))]
    if second is None and shape.keys == 1 and alike and alike[0] != names[others[0]]:
        raise InputError(
            f"cannot tell whether {names[others[0]]!r} or {alike[0]!r} is the class in {origin}: "
            f"name the columns with {shape.flag}"
        )
    second = others.pop(0) if second is None else second
    return [first, second] if third is None or shape.keys_only else [first, second, third]


def _fields(shape: Shape, names: Sequence[str]) -> list[int | None]:
    """Unless the usual names say where all ids are, those that they go by here outrank them."""
    fields = list(map(replace(shape, called=()).field_of, names))
    telling = {field for field, name in zip(fields, names, strict=True) if plain(name) != "id"}
    if telling >= set(range(shape.keys)):
        return fields
    fields = list(map(shape.field_of, names))
    for field, own in enumerate(shape.called):
        if any(bears(name, own) for name in names):
            pairs = zip(fields, names, strict=True)
            fields = [None if f == field and not bears(name, own) else f for f, name in pairs]
    return fields


def describe(shape: Shape, names: Sequence[str], chosen: Sequence[int]) -> str:
    """Say which column is read as what, and which are not read."""
    roles = list(shape.fields)
    if shape.wide:
        roles = ["node", *["number" if shape.numbers_only else "score"] * len(chosen)]
    roles[len(chosen) - len(shape.extras) :] = shape.extras
    read = ", ".join(f"{roles[n]} = {names[column]}" for n, column in enumerate(chosen))
    if shape.wide and chosen[9:]:
        read = f"node = {names[chosen[0]]}, and {len(chosen) - 1:,} more columns"
    ignored = [names[column] for column in sorted(set(range(len(names))) - set(chosen))]
    return read + (
        f"; not read: {listing(ignored, 30 if shape.numbers_only else 8)}" if ignored else ""
    )


def note_weight(shape: Shape, names: Sequence[str], chosen: Sequence[int], origin: str) -> None:
    """Point out a column that was taken as the weight unasked, and is not known as one."""
    read = [names[column] for column in shape.without_extras(chosen)]
    if (
        shape.keys == 2
        and read[2:]
        and not (shape.form and read[2:] == shape.form.read[2:])
        and not re.fullmatch(r"(edge)?weights?|wt?|(column)?\d+", plain(read[2]))
    ):
        log.notices.warning(
            "%s: %s is taken as the weight of each edge. To count every pair alike, name only the "
            "two ends: --edge-columns %s",
            *(origin, read[2], shlex.quote(",".join(read[:2]))),
        )


def is_aside(name: str) -> bool:
    """Whether a column is a row's number or time, and so a node only for want of another."""
    return bool(
        re.fullmatch(
            r"|unnamed\d+|index|row(id|number)?|(date)?time(stamp)?|date|timeset|ignore",
            plain(name),
        )
    )


def _asked_for(shape: Shape, names: Sequence[str], wanted: Sequence[str], origin: str) -> list[int]:
    if len(wanted) < shape.required or (len(wanted) > 3 and not shape.wide):
        raise InputError(f"{listing(wanted)} are not two or three columns: give {shape.flag}")
    wanted = wanted[: shape.keys] if shape.keys_only else wanted
    chosen = [position(names, str(name).strip(), origin) for name in wanted]
    if len(set(chosen)) < len(chosen):
        raise InputError(f"{listing(wanted)} name a column twice: give {shape.flag}")
    if shape.called[1:] and all(map(bears, (names[n] for n in chosen), shape.called[::-1])):
        raise InputError(
            f"{origin}: the columns {listing(wanted[:2])} are in the other order than the "
            f"kinds {listing(shape.called)}. Turn one of the two lists round"
        )
    return chosen


def called(names: Sequence[str], name: str) -> list[int]:
    """The positions of the columns of this name, or failing that, of it in another case."""
    exact = [n for n, other in enumerate(names) if other == name]
    return exact or [n for n, other in enumerate(names) if other.lower() == name.lower()]


def position(names: Sequence[str], name: str, origin: str) -> int:
    unquoted = name[1:-1].replace('""', '"') if re.fullmatch('".+"', name) else name
    found = called(names, unquoted)
    if len(found) == 1:
        return found[0]
    if not found and name.isdecimal() and 1 <= int(name) <= len(names):
        return int(name) - 1
    problem = "several columns" if found else "no column"
    raise InputError(
        f"{origin} has {problem} {name!r}; its columns are {listing(names, 20)}"
        f"{'' if found else nearest(name, names)}"
    )


def mentioned(condition: str, names: Sequence[str], table: str) -> list[str]:
    """The columns that a condition may read: those that it names, or all if it takes whole rows."""

    def pattern(*words: str) -> str:
        quoted = (re.escape(word.replace('"', '""')) for word in words)
        return rf"(?<![\w$])(?:{'|'.join(quoted)})(?![\w$])"

    own_name = table.rpartition('"."')[2].removesuffix('"').replace('""', '"')
    whole_row = rf'u&"|{pattern(own_name)}(?!"?\s*\.\s*"?{pattern(*names)})'
    if table and own_name not in names and re.search(whole_row, condition, re.IGNORECASE):
        return list(names)
    return [name for name in names if re.search(pattern(name), condition, re.IGNORECASE)]
