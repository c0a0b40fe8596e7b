"""Keeps the flags about classes from passing over what the labels themselves say."""

import re
import shlex
from collections.abc import Collection, Iterable, Sequence

from dbbp import log
from dbbp.errors import InputError, listing
from dbbp.sources import columns
from dbbp.sources.columns import Shape

NO = (
    *("0", "0.0", "false", "f", "no", "n", "honest", "clean", "cleared", "legit", "legitimate"),
    *("good", "benign", "genuine", "normal", "licit", "ok", "not fraud", "not_fraud"),
    *("-1", "-1.0", "ham", "non-fraud", "nonfraud", "non_fraud", "negative"),
)
"""Values that say that a row is not of the class that is hunted."""
_VERDICT = re.compile(
    r"(is|has)?(fraud(ulent|ster)?|spam|bot|illicit|banned|bad|suspicious|scam|mule|blocked|sar"
    r"|flag(ged)?|confirmed|chargeback)(flag|label)?|target|y|outcome|verdict|status|decision"
)
_FLAGS = {"0", "1", "0.0", "1.0", "true", "false", "yes", "no", "y", "n"}


def with_other_spellings(unlabelled: Iterable[str]) -> list[str]:
    """A whole number is written as -1.0 once its column has been through pandas with a gap."""
    wholes = (re.fullmatch(r"(-?\d+)(\.0+)?", value) for value in unlabelled)
    return [spelt for whole in wholes if whole for spelt in (whole[1], f"{whole[1]}.0")]


def unread(
    shape: Shape, names: Sequence[str], chosen: Sequence[int], wanted: Sequence[str] | None
) -> list[int]:
    """The columns that look like a verdict, where every row is to get one class regardless."""
    if shape.all_as is None:
        return []
    if wanted is not None:
        return [n for name in wanted[1:2] for n in _called(names, str(name))]
    return [n for n, name in enumerate(names) if n not in chosen and is_verdict(shape, name)]


def check(origin: str, shape: Shape, node: str, name: str, values: Collection[str]) -> None:
    """Refuse rows of which such a column says no."""
    noes = sorted(value for value in values if value.lower() in NO)
    if noes and str(shape.all_as).lower() not in NO:
        node, read = (one.removeprefix("column ") for one in ((node, name) if node else "12"))
        raise InputError(
            f"{origin}: {name!r} is {listing(noes, 3)} in some rows, and --label-as would make "
            f"those {shape.all_as} too. Add --label-columns {shlex.quote(f'{node},{read}')} "
            f"--unlabelled {shlex.quote(noes[0])}; or if every row counts, say --label-columns "
            f"{shlex.quote(node)}"
        )


def note_unmatched(origin: str, unlabelled: Sequence[str], seen: Collection[str]) -> None:
    """`seen` has the values of the rows, in lower case."""
    unmatched = [
        value
        for value in unlabelled
        if value and not {value.lower(), *with_other_spellings([value])} & set(seen)
    ]
    if unmatched:
        log.notices.warning(
            "%s: --unlabelled %s matches no row. The values are %s",
            *(origin, listing(unmatched), listing(sorted(filter(None, seen))) or "all empty"),
        )


def note_unforeseen(origin: str, values: Collection[str]) -> None:
    """Those that no flag names, where --verdict says which are labels."""
    if values:
        log.notices.warning(
            "%s: no --verdict names %s, so those rows are no labels",
            origin,
            listing(sorted(values)),
        )


def _called(names: Sequence[str], name: str) -> list[int]:
    by_number = [int(name) - 1] if name.isdecimal() and 0 < int(name) <= len(names) else []
    return columns.called(names, name.strip('" '))[:1] or by_number


def is_verdict(shape: Shape, name: str) -> bool:
    """Whether a column is called like one."""
    return shape.field_of(name) == 1 or bool(_VERDICT.fullmatch(columns.plain(name)))


def are_flags(values: Iterable[str]) -> bool:
    """Whether they say yes of some rows and no of others, and nothing else."""
    return len(found := {value.lower() for value in values}) > 1 and found <= _FLAGS
