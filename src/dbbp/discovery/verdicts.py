"""Which column of the labels' table has the verdict, and what its values mean."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from dbbp.discovery import words
from dbbp.discovery.tables import Column, Sharing
from dbbp.errors import listing

_MOST_VERDICTS = 12
_FEWEST = 20
"""Of the nodes whose reason is fraud, for the other reasons to be left out."""
_CLASS = "fraud"
_FAMILIES = ("boolean", "text", "integer")
_FLAGS = {"t": "true", "f": "false", "1": "1", "0": "0", "y": "y", "n": "n"}


@dataclass(frozen=True)
class Verdicts:
    """What the entry for the labels is to say."""

    target: str
    comment: str
    column: Column | None = None
    label_as: str | None = None
    unlabelled: list[str] = field(default_factory=list)
    classes: dict[str, str] | None = None
    """By value, where several mean the same."""
    only: list[str] = field(default_factory=list)
    """With `label_as`, the values whose rows count."""
    doubt: str = ""
    """What had to be guessed, because a value is no word that `words` has."""


@dataclass(frozen=True)
class _Candidate:
    """A column of few values."""

    column: Column
    nodes: dict[str, int]
    meanings: dict[str, str]
    """From a table of codes."""

    def those(self, sort: str | None) -> list[str]:
        """The values that are bad, good or undecided, or for None, that say nothing known."""
        return [v for v in self.nodes if _sort(self.column, self.meanings.get(v, v)) == sort]

    @property
    def is_reason(self) -> bool:
        """Whether it says why a node is listed, and not whether it is bad."""
        return self.column.says(words.REASON) and not (
            self._is_named or self.column.says(words.STATE)
        )

    @property
    def claim(self) -> float:
        """How much it looks like the verdict."""
        has_good, bad = bool(self.those("good")), self.those("bad")
        if self.is_reason:
            of_fraud = sum(self.nodes[value] for value in bad)
            return 0.5 * (_FEWEST <= of_fraud < sum(self.nodes.values()))
        has_bad = bool(bad) and (self._is_named or has_good or self.column.says(words.STATE))
        return has_bad * (2 + has_good) + self._is_named * (has_bad or len(self.nodes) > 1)

    @property
    def counts(self) -> str:
        """For the comment."""
        each = (
            f"{value!r}{f' ({self.meanings[value]})' if value in self.meanings else ''} {nodes:,}"
            for value, nodes in self.nodes.items()
        )
        return f"Nodes by {self.column.name}: {', '.join(each)}."

    @property
    def _is_named(self) -> bool:
        return self.column.says(words.VERDICT) or is_verdict(self.column)


def find(
    found: Mapping[Column, Sharing],
    decoded: Callable[[Column, list[str]], dict[str, str]],
    *,
    has_everyone: bool,
) -> Verdicts | None:
    """With a row for every node, a verdict of "no" is a default, and no sign that anyone looked.

    None if such a table has no verdict at all.
    """
    candidates = []
    for column, one in found.items():
        if one.distinct_values <= _MOST_VERDICTS and column.family in _FAMILIES:
            nodes = {_spelt(column, value.text): value.nodes for value in one.common}
            candidates.append(_Candidate(column, nodes, decoded(column, list(filter(None, nodes)))))
    best = max(candidates, key=lambda one: one.claim, default=None)
    if best and best.claim:
        sampled = " These counts are of a sample." * (found[best.column].fraction < 1)
        return _chosen(best, best.counts + sampled, has_everyone=has_everyone)
    comment = f"No column is plainly a verdict, so every row counts as {_CLASS}."
    if others := [one.counts for one in candidates if len(one.nodes) > 1][:3]:
        comment += f" If only some are, add a `where`. {' '.join(others)}"
    return None if has_everyone else Verdicts(_CLASS, comment, label_as=_CLASS)


def is_verdict(column: Column) -> bool:
    """By its name alone."""
    return column.says(f"{words.BAD}|verdict|label|class") and column.family in _FAMILIES


def _chosen(best: _Candidate, comment: str, *, has_everyone: bool) -> Verdicts:
    bad, good, unknown, doubts = best.those("bad"), best.those("good"), best.those(None), []
    if not bad:
        bad = [min(unknown or best.nodes, key=lambda value: (best.nodes[value], value))]
        good, unknown = ([value for value in some if value not in bad] for some in (good, unknown))
        doubts.append(f"No value says that it is bad, so a rare one is taken to be: {bad[0]!r}.")
    if has_everyone or best.is_reason:
        unknown = []
    elif len(unknown) == 1 and not good:
        good, unknown = unknown, []
        doubts.append(f"{good[0]!r} is taken to mean cleared.")
    if unknown:
        doubts.append(
            f"dbbp cannot tell what {listing(unknown, _MOST_VERDICTS)} "
            f"{'mean' if unknown[1:] else 'means'}, so those rows are no labels. If they are, "
            f'give each its class under `verdicts`: "{_CLASS}" or "cleared".'
        )
    doubt = " ".join(doubts)
    if has_everyone or best.is_reason or not (good or unknown):
        comment += f" Only {' and '.join(map(repr, bad))} will count, as {_CLASS}."
        return Verdicts(_CLASS, comment, best.column, _CLASS, only=bad, doubt=doubt)
    rest = [value for value in best.nodes if value not in ("", *bad, *good, *unknown)]
    if not (bad[1:] or good[1:] or unknown):
        return Verdicts(bad[0], comment, best.column, None, rest, doubt=doubt)
    classes = dict.fromkeys(bad, _CLASS) | dict.fromkeys(good, "cleared")
    return Verdicts(_CLASS, comment, best.column, None, rest, classes, doubt=doubt)


def _spelt(column: Column, text: str) -> str:
    return _FLAGS[text] if column.family == "boolean" else text


def _sort(column: Column, text: str) -> str | None:
    if (flag := text.lower()) in (*_FLAGS.values(), "yes", "no"):
        is_set = flag in ("true", "1", "y", "yes")
        if column.says(f"{words.BAD}|{words.VERDICT}|flag|flagged|suspicious"):
            return "bad" if is_set else "good"
        return ("good" if is_set else "bad") if column.says(r"legit\w*|genuine|cleared") else None
    if not text.strip() or words.says(text, words.UNDECIDED):
        return "undecided"
    return (
        "good" if words.says(text, words.GOOD) else "bad" if words.says(text, words.BAD) else None
    )
