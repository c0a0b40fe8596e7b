"""What one call of `run` asks for. Flags, TOML and keywords all end here, and are checked here."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast, get_args

from dbbp.errors import InputError, nearest
from dbbp.spec.coupling import NAMED
from dbbp.spec.edges import Edges, listed
from dbbp.spec.options import DECLARED, EngineName, Options
from dbbp.spec.sources import CouplingSource, Source, as_text

_OF_SOURCES = (
    *("edges", "edge_columns", "edges_where", "edge_type", "edge_time"),
    *("labels", "label_columns", "labels_where", "label_time", "label_kind", "priors"),
)


@dataclass(frozen=True)
class NodeSource:
    """A source of labels or of priors."""

    source: Source
    columns: Sequence[str] | None
    where: str | None
    time: str | None = None


@dataclass(frozen=True)
class Sources:
    """The edges, labels and priors that the user named."""

    edges: Mapping[str, Edges]
    """By the name of their part."""
    labels: NodeSource
    label_kind: str | None
    priors: NodeSource | None
    prior_class: str | None


@dataclass(frozen=True)
class Request:
    """Once its sources have been read, it becomes a model's `Spec`."""

    options: Options
    sources: Sources | None = None
    """Without any, the stored graph is solved again."""
    matrix: CouplingSource | None = None
    """The coupling, if it is not one that has a name."""
    engine: EngineName = "sql"
    replace: bool = False

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Request":
        """From the keywords of `Client.run`."""
        matrix = keywords.get("coupling")
        is_named = matrix is None or (isinstance(matrix, str) and matrix in ("auto", *NAMED))
        settings: dict[str, Any] = {name: keywords.get(name) for name in DECLARED}
        settings["coupling"] = matrix if is_named else "custom"
        return cls(
            sources=_sources(keywords.get),
            options=Options(**settings),
            matrix=None if is_named else matrix,
            engine=engine_name(keywords.get("engine")),
            replace=bool(keywords.get("replace")),
        )


def engine_name(given: str | None = None) -> EngineName:
    """The engine that is named, or else DBBP_ENGINE's. The memory engine is never used unasked."""
    name = given or os.environ.get("DBBP_ENGINE") or "sql"
    if name not in get_args(EngineName):
        raise InputError(
            f"{'--engine' if given else 'DBBP_ENGINE'} is {name!r}, and must be sql or memory"
            f"{nearest(name, get_args(EngineName))}"
        )
    return cast(EngineName, name)


def _sources(given: Callable[[str], Any]) -> Sources | None:
    priors = NodeSource(*map(given, ("priors", "prior_columns", "priors_where", "prior_time")))
    prior_class = given("prior_class")
    if priors.source is None and (priors, prior_class) != (NodeSource(None, None, None), None):
        raise InputError(
            "--prior-columns, --prior-class, --prior-time and --priors-where go with --priors"
        )
    if all(given(keyword) is None for keyword in _OF_SOURCES):
        return None
    for part in ("edges", "labels"):
        if given(part) is None:
            raise InputError(
                f"the {part} are missing: give both edges and labels, or neither to solve the "
                "stored graph again"
            )
    return Sources(
        listed(
            given("edges"),
            columns=given("edge_columns"),
            where=given("edges_where"),
            type=given("edge_type"),
            time=given("edge_time"),
        ),
        NodeSource(*map(given, ("labels", "label_columns", "labels_where", "label_time"))),
        given("label_kind"),
        None if priors.source is None else priors,
        None if prior_class is None else as_text(prior_class),
    )
