"""What one column is good for: a value that nodes share, a time, a condition or a prior."""

import re
from collections.abc import Iterable, Mapping

from dbbp.database.templates import literal
from dbbp.discovery import words
from dbbp.discovery.tables import Column, Sharing, Table, Value


def obstacle(column: Column) -> str | None:
    """Why no sample is needed to see that it is no shared value."""
    is_known = column.says(words.SHARED)
    reasons = {
        "a secret": column.says(words.SECRET) and not is_known,
        "different in every row": column.is_unique,
        "a name or the like, which strangers have in common": column.says(words.PERSONAL),
        "a yes or no": column.family == "boolean",
        "a quantity": column.family in ("number", "integer")
        and (column.says(words.MEASURE) or not (is_known or _is_identifier(column)))
        and not column.refers_to,
        "of a type that names nothing": column.family is None,
        "free text": column.says(words.PROSE) and not is_known,
        "of a collation that kinds of node cannot have": column.is_loose,
    }
    return next(filter(reasons.get, reasons), None)


def is_worth_a_sample(column: Column) -> bool:
    """Whether it could be a shared value, a verdict, a state, a Unix time or a prior."""
    if (
        column.is_unique
        or column.family == "time"
        or (column.says(words.SECRET) and obstacle(column))
    ):
        return False
    return (
        column.family in ("integer", "boolean", "text")
        or prior_claim(column) > 0
        or not obstacle(column)
    )


def verdict_on(column: Column, found: Sharing | None) -> str | None:
    """Why its values tie no nodes together, if they do not."""
    if found is None or found.pairs == found.blank_pairs:
        return "empty"
    junk = sum(value.nodes for value in found.junk)
    is_known, left = column.says(words.SHARED), found.pairs - junk
    if found.few_pairs < (found.pairs - found.blank_pairs) / (20 if is_known else 3) or (
        found.distinct_values < 10 or found.few_pairs < left / 3
    ):
        some = ", ".join(repr(value.text[:20]) for value in found.common[:3])
        return f"a category: many share each of its {found.distinct_values:,} values, like {some}"
    if found.length > 100:
        return "free text"
    if not found.shared and not (is_known and found.fraction < 1):
        return "no few nodes share a value" + " in the sample" * (found.fraction < 1)
    return None


def kind_of(column: Column) -> str:
    """So that a billing address and a shipping address can be the same node."""
    kept = re.sub(
        rf"^({words.QUALIFIER}) | (id|uid|uuid|no|number|\d)$", "", words.words(column.name)
    )
    return words.plain("ip" if column.says("ip") else kept, "value")


def among(column: Column, texts: Iterable[str], operator: str = "in") -> str:
    """The condition that keeps these values."""
    return f"{column.sql} {operator} ({', '.join(str(literal(text)).strip() for text in texts)})"


def without(column: Column, values: list[Value]) -> str:
    """The condition that leaves these out."""
    return among(column, (value.text for value in values), "not in")


def stand_ins(found: Sharing) -> list[Value]:
    """The -1 or -999 of a column of scores, if that is its only common value below 0."""
    below = [value for value in found.common if value.text.startswith("-")]
    return below if len(below) == 1 and re.fullmatch(r"-(1|99+)(\.0*)?", below[0].text) else []


def times(table: Table, found: Mapping[Column, Sharing]) -> list[Column]:
    """Those that could say when a row became known."""

    def is_time(column: Column) -> bool:
        if column.family != "integer" or not column.says(words.TIME) or column not in found:
            return column.family == "time"
        return int(found[column].common[0].text) >= 10**9

    never = f"{words.NOT_WHEN_KNOWN}|{words.REVOKED}"
    return [column for column in table.columns if is_time(column) and not column.says(never)]


def time_of(table: Table, found: Mapping[Column, Sharing]) -> Column | None:
    """When a row was made."""
    possible = [column for column in times(table, found) if not column.says(words.ENDED)]
    return max(possible, key=lambda column: column.says(words.BEGUN), default=None)


def time_of_verdict(verdict: Column | None, latest: Mapping[Column, int]) -> Column | None:
    """When a case ended. Where no name says so, the time that is the latest in the most rows."""
    like = words.words(verdict.name if verdict else "").split()[:1]

    def claim(column: Column) -> tuple[int, ...]:
        is_alike = words.words(column.name).split()[:1] == like
        return is_alike, column.says(words.ENDED), latest[column], column.says(words.BEGUN)

    return max(latest, key=claim, default=None)


def failures(found: Mapping[Column, Sharing]) -> tuple[Column, list[Value]] | None:
    """A column of states, and those of them that mean that nothing happened."""
    for column, one in found.items():
        failed = [value for value in one.common if words.says(value.text, words.FAILED)]
        is_state = column.says(words.STATE) and one.filled == one.sampled
        if is_state and 0 < len(failed) < one.distinct_values < 20:
            return column, failed
    return None


def prior_claim(column: Column) -> int:
    """How much it looks like another model's score; 0 for not at all."""
    if column.family not in ("number", "integer") or _is_identifier(column):
        return 0
    is_score, is_risk = column.says(words.SCORE), column.says(words.RISK)
    if column.family == "integer" and not (is_score or column.says("risk")):
        return 0
    return 2 * is_risk + (is_score and not column.says("credit|trust|loyalty|nps"))


def _is_identifier(column: Column) -> bool:
    return column.refers_to is not None or column.says(words.IDENTIFIER)
