"""A config file under construction, with its comments."""

import json
import re
import textwrap
from collections import defaultdict
from dataclasses import dataclass, field

from dbbp.limits import MOST_RELATIONS
from dbbp.log import printable

_WIDTH = 100


@dataclass
class Config:
    """Keys whose value is None or an empty list are left out."""

    heading: str
    settings: dict[str, object] = field(default_factory=dict)
    _entries: list[tuple[str, str, dict[str, object]]] = field(default_factory=list)
    _passed_over: dict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))

    @property
    def relations(self) -> list[object]:
        """Their names so far."""
        return [keys["name"] for title, _, keys in self._entries if title == "[[edges]]"]

    def add(self, section: str, comment: str, keys: dict[str, object]) -> None:
        """The entry for the labels or the priors."""
        self._entries.append((f"[{section}]", comment, keys))

    def add_relation(self, names: list[str], comment: str, keys: dict[str, object]) -> None:
        """Under the first of these names that is free."""
        comment += " It takes a join, which `refresh` can follow and `watch` cannot." * (
            "query" in keys
        )
        numbered = (f"{names[-1]}_{number}" for number in range(2, MOST_RELATIONS + 3))
        name = next(one for one in (*names, *numbered) if one not in self.relations)
        if len(self.relations) == MOST_RELATIONS:
            self.pass_over("further relations", name, f"a model takes {MOST_RELATIONS} at most")
        else:
            self._entries.append(("[[edges]]", comment, {"name": name, **keys}))

    def pass_over(self, place: str, thing: str, reason: str) -> None:
        """Note something that is not used, for the comment at the end."""
        self._passed_over[place].setdefault(thing, reason)

    def text(self) -> str:
        """The file."""
        blocks = [_comment(self.heading), _keys(self.settings)]
        entries = sorted(self._entries, key=lambda entry: entry[0] != "[[edges]]")
        blocks += [[*_comment(comment), title, *_keys(keys)] for title, comment, keys in entries]
        ending = ["# Passed over:"] * bool(self._passed_over)
        for place, things in self._passed_over.items():
            ending += _comment(place, "#   ")
            for reason in dict.fromkeys(things.values()):
                named = ", ".join(thing for thing in things if things[thing] == reason)
                ending += _comment(f"{named}: {reason}", "#     ")
        return "\n\n".join("\n".join(block) for block in (*blocks, ending) if block) + "\n"


def _comment(text: str, margin: str = "# ") -> list[str]:
    how = {"break_long_words": False, "break_on_hyphens": False}
    return [margin + line for line in textwrap.wrap(printable(text), _WIDTH - len(margin), **how)]  # type: ignore[arg-type]


def _keys(keys: dict[str, object]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in keys.items() if value not in (None, [])]


def _value(value: object) -> str:
    if isinstance(value, dict):
        return (
            f"{{ {', '.join(f'{_escaped(key)} = {_escaped(one)}' for key, one in value.items())} }}"
        )
    text = _escaped(value)
    if not isinstance(value, str) or len(text) < _WIDTH - 10:
        return text
    lines = re.findall(rf".{{1,{_WIDTH - 8}}}(?: (?=\S)|$)|.+", text[1:-1])
    return "\\\n".join(['"""', *(f"    {line}" for line in lines), '"""'])  # a backslash joins them


def _escaped(value: object) -> str:
    """JSON's strings, lists and booleans are TOML's too, if what a terminal obeys is escaped."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(one if printable(one) == one else f"\\u{ord(one):04x}" for one in text)
