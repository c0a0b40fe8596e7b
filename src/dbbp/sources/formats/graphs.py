"""GraphML, GEXF, GML and Pajek, through NetworkX: their edges, or else their nodes."""

import io
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any
from xml.parsers import expat

from dbbp.errors import InputError
from dbbp.sources import columns
from dbbp.sources.formats.sheet import Opened, Sheet, as_cell
from dbbp.sources.formats.text import Text

_DRAWING = {"x", "y", "z", "r", "g", "b", "id", "key", "shape", "size", "color", "shape_type"}


def read_graphml(opened: Opened) -> Sheet:
    """With the defaults that its keys declare."""
    data = _without_entities(opened)
    return _read(opened, "GraphML", lambda nx: nx.read_graphml(io.BytesIO(data)))


def read_gexf(opened: Opened) -> Sheet:
    """Nodes go by their ids, not by their labels."""
    data = _without_entities(opened)
    return _read(opened, "GEXF", lambda nx: nx.read_gexf(io.BytesIO(data)))


def read_gml(opened: Opened) -> Sheet:
    """Nodes go by their labels if each has its own, and otherwise by their ids."""
    text = re.sub(r"\bmultigraph\s+\d", "", "".join(_text(opened)))
    text = re.sub(
        r"(?m)^[ \t]*graph\s*\[", "graph [ multigraph 1 ", text, count=1
    )  # pairs may repeat

    def parse(nx: Any) -> Any:
        with suppress(nx.NetworkXError):
            return nx.parse_gml(text)
        return nx.parse_gml(text, label="id")

    return _read(opened, "GML", parse)


def read_pajek(opened: Opened) -> Sheet:
    """Nodes go by their names."""
    lines = [line for _, line in _text(opened).lines() if line.strip()[:1] not in "%"]
    for line in lines:
        if re.match(r"(?i)\s*\*(?!(network|vertices|edges|arcs|matrix)\b)", line):
            raise InputError(f"{opened.origin}: Pajek's section {line.split()[0]} is not read")
    return _read(opened, "Pajek", lambda nx: nx.parse_pajek([line.strip() for line in lines]))


def _text(opened: Opened) -> Text:
    return Text(replace(opened, stream=io.BytesIO(opened.whole())))


def _read(opened: Opened, form: str, parse: Callable[[Any], Any]) -> Sheet:
    networkx = opened.library("networkx", "graphs")
    if opened.content == "coupling":
        raise InputError(f"{opened.origin} is a graph in {form}, and no coupling")
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = parse(networkx)
    except Exception as error:  # its readers let through whatever a malformed file causes
        raise InputError(f"cannot read {opened.origin} as {form}: {error}") from None
    is_edges = opened.content == "edges"
    unit, keys = ("edge", ["source", "target"]) if is_edges else ("node", ["node"])
    items = list(graph.edges(data=True) if is_edges else graph.nodes(data=True))
    found = {key: None for *_, fields in items for key in fields}
    defaults = dict(graph.graph.get(f"{unit}_default", {}))
    names = [
        key
        for key in found | defaults
        if key not in keys and not any(isinstance(i[-1].get(key), dict | list) for i in items)
    ]
    if is_edges:  # an edge without a weight is an ordinary one
        defaults = {n: 1 for n in names if columns.EDGES.field_of(str(n)) == 2} | defaults
    rows = [
        [*map(as_cell, ends), *(as_cell(fields.get(n, defaults.get(n))) for n in names)]
        for *ends, fields in items
    ]
    names = [*keys, *map(str, names)]
    classes = None if is_edges else _class_attributes(names, rows)
    return Sheet.of(
        opened.origin, form, enumerate(rows, 1), unit=unit, names=names, classes=classes
    )


def _class_attributes(names: list[str], rows: list[list[str]]) -> list[str]:
    """Those that may be the class. In these formats a label is mostly a name to show."""
    found = []
    for place, name in enumerate(names[1:], 1):
        values = [row[place] for row in rows if row[place]]
        is_shown = name.lower() in ("label", "name") and len(set(values)) == len(values) == len(
            rows
        )
        found += [name] * (name not in _DRAWING and not is_shown)
    return [name for name in found if columns.plain(name) in ("class", "category")] or found


class _BodyReachedError(Exception):
    """No entity can be declared any more."""


def _without_entities(opened: Opened) -> bytes:
    """The file, unless it declares an entity, which can expand without bound or name a file."""

    def refuse(*_: object) -> None:
        raise InputError(f"{opened.origin} declares XML entities, which dbbp does not expand")

    def stop(*_: object) -> None:
        raise _BodyReachedError

    data, parser = opened.whole(), expat.ParserCreate()
    parser.EntityDeclHandler, parser.StartElementHandler = refuse, stop
    try:
        parser.Parse(data, True)
    except _BodyReachedError:
        pass
    except InputError:
        raise
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise InputError(f"cannot read {opened.origin} as XML: {error}") from None
    return data
