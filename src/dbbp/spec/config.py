"""A whole model in a TOML file, as arguments of `Client.run`."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from dbbp.errors import InputError, about, listing, nearest
from dbbp.limits import LONGEST_LINE
from dbbp.spec.coupling import NAMED
from dbbp.spec.edges import Edges, part_name
from dbbp.spec.options import DECLARED, Options, overridden
from dbbp.spec.sources import File, Query, Table

_Expected = tuple[str, tuple[type, ...]]
"""What a value must be, in words and as types. The items of a list are text or whole numbers."""
_TEXT: _Expected = "text in quotes", (str,)
_NUMBER: _Expected = "a number", (int, float)
_WHOLE: _Expected = "a whole number", (int,)
_SWITCH: _Expected = "true or false", (bool,)
_LIST: _Expected = 'a list like ["a", "b"]', (list,)
_VALUE: _Expected = "text in quotes", (str, int)

_FILE = {"header": _SWITCH, "delimiter": _TEXT, "encoding": _TEXT, "decimal": _TEXT}
_SOURCE = {"table": _TEXT, "query": _TEXT, "file": _TEXT, "columns": _LIST, "where": _TEXT}
_SOURCE |= {"time": _VALUE} | _FILE
_SECTIONS: dict[str, dict[str, _Expected]] = {
    "edges": _SOURCE
    | {"name": _TEXT, "kinds": _LIST, "type": _VALUE, "expires": _SWITCH}
    | {"multiplier": ("a number, or numbers by relation like { trusts = 1 }", (int, float, dict))},
    "labels": _SOURCE
    | {"kind": _TEXT, "class": _VALUE, "unlabelled": _LIST}
    | {"verdicts": ('classes by value like { banned = "fraud" }', (dict,))},
    "priors": _SOURCE | {"class": _VALUE},
}
_EXPECTED: dict[type, _Expected] = {
    str: _TEXT,
    float: _NUMBER,
    int: _WHOLE,
    bool: _SWITCH,
    list: _LIST,
    date: ("a time like 2026-01-31, or a number", (str, int, float, date, datetime)),
    timedelta: ('a length of time like "90d", or a number', (str, int, float)),
    dict: ("numbers by name like { fraud = 0.01 }", (dict, str)),
}
_SETTINGS: dict[str, _Expected] = {
    **{name: _EXPECTED[one.takes] for name, one in DECLARED.items() if one.section is None},
    "engine": _TEXT,
    "edges": ("one or more entries, each under [[edges]]", (list, dict)),
    "labels": ("one entry, under [labels]", (dict,)),
    "priors": ("one entry, under [priors]", (dict,)),
}
_VALUES = ("class", "unlabelled")
_LONG_KEY = re.compile(r"""(\.\s*+([\w-]++|"[^"\n]*+"|'[^'\n]*+')\s*+){50}""")
"""Parsing one takes the square of its length."""
_ARGUMENTS = {
    "labels": {
        "columns": "label_columns",
        "where": "labels_where",
        "time": "label_time",
        "kind": "label_kind",
        "class": "label_as",
        "unlabelled": "unlabelled",
        "verdicts": "verdicts",
    },
    "priors": {
        "columns": "prior_columns",
        "where": "priors_where",
        "time": "prior_time",
        "class": "prior_class",
    },
}


class Config:
    """One file."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path)
        try:
            with self._path.open(encoding="utf-8-sig") as file:
                self._text = file.read(LONGEST_LINE + 1)
            if len(self._text) > LONGEST_LINE or _LONG_KEY.search(self._text):
                raise RecursionError
            self._fields = tomllib.loads(self._text)
        except RecursionError:
            raise InputError(
                f"{path} is nested deeper than any config, or is longer than the limit of "
                f"{LONGEST_LINE:,} characters"
            ) from None
        except OSError as error:
            raise InputError(f"cannot read the config {path}: {error.strerror}") from None
        except ValueError as error:
            raise InputError(f"{path} is not TOML in UTF-8: {error}") from None

    def under(self, named: Mapping[str, Any]) -> dict[str, Any]:
        """The file's arguments, with those that the caller named in their place."""
        with self.placing():
            try:
                arguments = self._arguments()
            except OverflowError:
                raise InputError(f"{self._path} has a number that is too large") from None
        named = {name: value for name, value in named.items() if value is not None}
        for part, names in _ARGUMENTS.items():
            if part in named:  # they were about the file's source
                arguments |= dict.fromkeys(names[key] for key in names if key != "kind")
        return overridden(arguments, named)

    @contextmanager
    def placing(self, named: Mapping[str, Any] | None = None) -> Iterator[None]:
        """Say where in the file the cause of an error is, if it is about one of its parts."""
        try:
            yield
        except InputError as error:
            section = error.part and error.part.partition("_")[0]
            if error.part is None or (named or {}).get(section or "") is not None:
                raise
            raise InputError(f"{self._place(error.part, str(error))}: {error}") from None

    def _arguments(self) -> dict[str, Any]:
        arguments = dict(self._fields)
        with about(""):
            _check(arguments, _SETTINGS, "the config")
            Options(**{name: value for name, value in arguments.items() if name in DECLARED})
        if arguments.get("coupling") not in (None, "auto", *NAMED):
            arguments["coupling"] = File(self._path.parent / arguments["coupling"])
        if entries := arguments.pop("edges", None):
            entries = [entries] if isinstance(entries, dict) else entries
            arguments["edges"] = [self._edges(n, entry) for n, entry in enumerate(entries, 1)]
        for part, names in _ARGUMENTS.items():
            if part in arguments:
                with about(part):
                    arguments[part], rest = self._source(part, arguments[part])
                arguments |= {names[key]: value for key, value in rest.items()}
        return arguments

    def _edges(self, number: int, entry: object) -> Edges:
        with about(part_name(number)):
            if not isinstance(entry, dict):
                raise InputError(f"'edges' must be {_SETTINGS['edges'][0]}")
            source, rest = self._source("edges", entry)
            return Edges(source, **rest)

    def _source(self, section: str, entry: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """The table, query or file of an entry, and its other keys."""
        title = "[[edges]]" if section == "edges" else f"[{section}]"
        _check(entry, _SECTIONS[section], title)
        rest = {key: _spelled(value) if key in _VALUES else value for key, value in entry.items()}
        forms = {key: rest.pop(key) for key in ("table", "query", "file") if key in rest}
        how = {key: rest.pop(key) for key in _FILE if key in rest}
        if len(forms) != 1:
            raise InputError(f"{title} needs one of table, query and file, and has {len(forms)}")
        if "file" in forms:
            return File(self._path.parent / forms["file"], **how), rest
        if how:
            raise InputError(f"{next(iter(how))!r} is for a file")
        return Table(forms["table"]) if "table" in forms else Query(forms["query"]), rest

    def _place(self, part: str, message: str) -> str:
        """The line of the part that has what the message names first, or else its first line."""
        section, _, number = part.partition("_")
        blocks: list[list[tuple[int, str]]] = [[]]
        for line in enumerate(self._text.splitlines(), 1):
            blocks += [[]] * bool(re.match(r"\s*\[\[?\s*\w+\s*\]", line[1]))
            blocks[-1].append(line)
        own = [b for b in blocks[1:] if b[0][1].strip(" \t[").startswith(section)] if part else []
        block = next(iter(own[int(number or 1) - 1 :]), [line for b in blocks for line in b])
        named = re.findall(r"(?<!\w)'(.+?)'", message)
        named += [
            flag.replace("-", "_")
            for flag in re.findall(r"(?:--|^the )([\w-]+)(?= is | \S+ must)", message)
        ]
        for word in map(re.escape, named + re.findall(r"(?:table|read) ([\w.]+)", message)):
            for found, text in block:
                if re.search(rf"""^[\s\[]*{word}\s*[=\]]|["']{word}["']""", text):
                    return f"{self._path}, line {found}"
        return f"{self._path}, line {block[0][0]}" if own else str(self._path)


def _spelled(value: Any) -> Any:
    """A class as a table's column would have it: true, not True."""
    if isinstance(value, list):
        return list(map(_spelled, value))
    return str(value).lower() if isinstance(value, bool) else value


def _check(entry: Mapping[str, Any], forms: Mapping[str, _Expected], title: str) -> None:
    for key, value in entry.items():
        if key not in forms:
            advice = nearest(key, forms) or f". It takes {listing(forms, 30)}"
            if title != "the config" and key in _SETTINGS:
                advice = ". A setting goes at the top of the file, above all sections"
            raise InputError(f"{title} has no key {key!r}{advice}")
        words, types = forms[key]
        is_flat = forms[key] is not _LIST or not isinstance(value, list)
        is_flat = is_flat or all(isinstance(item, str | int) for item in value)
        if type(value) not in (*types, *[bool] * (forms[key] is _VALUE)) or not is_flat:
            raise InputError(f"{key!r} is {value!r:.200}, and must be {words}")
