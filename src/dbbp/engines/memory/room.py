"""Whether the client has the memory for a graph, which is asked before any of it is read."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

from dbbp.errors import InputError, counted
from dbbp.model.record import Model

_BYTES_AN_EDGE, _BYTES_A_NODE, _BYTES_A_VALUE = 70, 100, 90
_CONTAINER = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def check(edges: int, nodes: int = 0, columns: int = 0, more: int = 0) -> None:
    """Refuse a graph that would not fit, with so many values a node, and `more` edges."""
    needed = _BYTES_AN_EDGE * (edges + more) + (_BYTES_A_NODE + _BYTES_A_VALUE * columns) * nodes
    if needed > (allowed := _available()):
        raise InputError(
            f"--engine memory needs about {needed / 2**20:,.0f} MB on this machine for "
            f"{counted(edges, 'edge')}, and has {allowed / 2**20:,.0f} MB. Use --engine sql, or "
            "a machine with more; DBBP_CLIENT_MB sets the limit"
        )


def check_model(model: Model, links: int = 0) -> None:
    """The same for a model, and so many edges of its relations if those are to be read too."""
    classes, edges = len(model.classes), model.graph.edges or links
    messages = 2 * edges * classes if model.settings.method == "bp" else 0
    columns = model.width(carried=model.choice.carried) + 1
    check(edges, model.graph.nodes, columns, messages + links)


def _available() -> float:
    if given := os.environ.get("DBBP_CLIENT_MB"):
        try:
            return float(given) * 2**20
        except ValueError:
            raise InputError(f"DBBP_CLIENT_MB is {given!r}, and must be a number") from None
    limits = [psutil.virtual_memory().available]
    for limit, statistics, used in _CONTAINER:
        with suppress(OSError, ValueError, KeyError):
            most, found = (Path("/sys/fs/cgroup", name).read_text() for name in (limit, statistics))
            limits.append(int(most) - int(dict(map(str.split, found.splitlines()))[used]))
    return min(limits)
