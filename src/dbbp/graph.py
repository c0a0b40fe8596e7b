"""Loads a model's graph and labels from their sources."""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from dbbp import citus, log
from dbbp import model as models
from dbbp.database.session import Session
from dbbp.database.templates import Names, Sql
from dbbp.errors import InputError, counted, listing
from dbbp.model import Model
from dbbp.settings import Options
from dbbp.sources import headers, open_source, staging
from dbbp.sources.classes import open_labels, open_priors
from dbbp.sources.columns import EDGES, LABELS, PRIORS
from dbbp.sources.keys import Key
from dbbp.sources.kinds import Relation, Rows, Source, place

_NO_LABEL = ("na", "n/a", "nan", "none", "null", "unknown", "unlabelled", "unlabeled", "?")
_NEARLY_ALL, _ENOUGH_TO_TELL = 0.95, 20


@dataclass(frozen=True)
class Sources:
    """The edges, labels and priors that the user named."""

    edges: Source
    labels: Source
    edge_columns: Sequence[str] | None = None
    label_columns: Sequence[str] | None = None
    priors: Source | None = None
    prior_columns: Sequence[str] | None = None
    prior_class: str | None = None


@dataclass(frozen=True)
class Staged:
    """Edges and labels that are in the staging tables and have passed their checks."""

    edges: Relation | Rows
    labels: Relation | Rows
    key: Key
    classes: dict[str, str]
    """Each class among the labels, with the place where it first appears."""
    table: Sql
    """Where the edges are."""
    shards: int | None
    """For a distributed model."""
    priors: Relation | Rows | None
    prior_classes: dict[str, str]

    @property
    def records(self) -> dict[str, Any]:
        """What a model keeps of where each part came from."""
        parts = {"edges": self.edges, "labels": self.labels, "priors": self.priors}
        return {name: part.record for name, part in parts.items() if part}


def stage(session: Session, name: str, sources: Sources, options: Options) -> Staged:
    """Read and check the sources. No model is touched yet."""
    own, table = Names.of_model(session.schema, name), Sql("pg_temp.dbbp_edges")
    distributed = bool(options.distributed)
    shards = citus.shard_count(session) if distributed else None
    with ExitStack() as files:
        edges = open_source(session, sources.edges, EDGES, sources.edge_columns, files)
        labels = open_labels(session, sources.labels, sources.label_columns, options, files)
        priors = None
        if sources.priors is not None:
            named = sources.prior_columns, sources.prior_class, options.label_as
            priors = open_priors(session, sources.priors, *named, files)
        key = Key.common(edges, labels, *[priors] if priors else [])
        key.prepare(session)
        session = key.bind(session).using(own=own)
        session.run("graph/stage:create")
        if shards:
            citus.prepare(session)
            session.run("citus/tables:stage", shard_count=shards)
            table = own["staged"]
        parts = [
            staging.Part(labels, LABELS, Sql("pg_temp.dbbp_labels")),
            staging.Part(edges, EDGES, table, distributed=distributed),
        ]
        parts += [staging.Part(priors, PRIORS, Sql("pg_temp.dbbp_priors"))] if priors else []
        staging.stage(session, parts, key, session.spelling())
    classes = staging.check(session, parts[0]) | staging.check(session, parts[1])
    if not classes:
        raise InputError(f"there are no labels in {labels.origin}: at least one node needs a class")
    _check_classes(session.using(staged=table), labels, classes)
    prior_classes = staging.check(session, parts[2]) if priors else {}
    if priors and not prior_classes:
        raise InputError(f"there are no scores in {priors.origin}")
    return Staged(edges, labels, key, classes, table, shards, priors, prior_classes)


def build(session: Session, model: Model, staged: Staged, replaced: Model | None) -> None:
    """Make the staged rows the model's graph."""
    duplicates, has_weights = model.settings.duplicates, staged.edges.width == 3
    session = session.using(staged_edges=staged.table, duplicates=duplicates)
    if replaced is None:
        models.create(session)
    else:
        session.run("model/tables:empty")
        if replaced.settings.distributed:
            session.run("citus/tables:drop")
        if replaced.key != model.key:
            models.change_key_type(session)
    log.progress.debug("numbering the nodes")
    session.run("graph/build:nodes_and_labels")
    models.check_size(session, session.value("graph/build:node_count"), len(model.coupling.classes))
    log.progress.debug("building the neighbour lists")
    if staged.shards:
        session.run("citus/tables:create", shard_count=staged.shards)
        session.run("citus/build", has_weights=has_weights)
        session.run("citus/tables:unstage")
    else:
        session.run("graph/build:adjacency", weighted=has_weights or duplicates == "sum")
    if replaced is None:
        session.run("model/tables:index_graph")
    else:
        session.run("model/owner:hand_over")
    session.run("model/tables:analyze_graph")
    model.nodes, model.edges, model.labels, model.priors = session.row("graph/build:sizes")
    _check_labels_meet_edges(session, model, staged)
    _check_coverage(session, model, staged)
    session.run("graph/stage:drop")


def _check_classes(session: Session, labels: Relation | Rows, classes: Collection[str]) -> None:
    """Catch a header that passed for a label, and point out classes that are spelled alike."""
    if isinstance(labels, Rows) and labels.doubt:
        line, cells = labels.doubt
        session = session.using(node=cells[0], class_name=cells[1])
        if session.value("graph/check:like_a_header"):
            raise headers.undecided(place(labels, line), cells, LABELS)
    if blank := [name for name in classes if name.lower() in _NO_LABEL]:
        log.notices.warning(
            "%s: %s is read as a class; if it means no label, add --unlabelled %s",
            labels.origin,
            listing(blank),
            blank[0],
        )
    spellings = Counter(name.casefold().strip(" .") for name in classes)
    if alike := [name for name in classes if spellings[name.casefold().strip(" .")] > 1]:
        log.notices.warning("%s: %s are different classes", labels.origin, listing(alike))


def _check_labels_meet_edges(session: Session, model: Model, staged: Staged) -> None:
    if not model.labels:
        raise InputError(
            f"there are no labels in {staged.labels.origin}: each node's beliefs are all equal"
        )
    if not model.edges:
        raise InputError(f"there are no edges between two nodes in {staged.edges.origin}")
    overlap = session.row("graph/build:overlap")
    if not overlap.found:
        raise InputError(
            f"no labelled node appears in any edge: {staged.labels.origin} has ids like "
            f"{listing(overlap.label_ids)}, and {staged.edges.origin} like "
            f"{listing(overlap.edge_ids)}"
        )


def _check_coverage(session: Session, model: Model, staged: Staged) -> None:
    """Point out labels that leave nothing to find, and priors that meet no edge."""
    if model.nodes >= _ENOUGH_TO_TELL and model.labels >= _NEARLY_ALL * model.nodes:
        commonest = session.row("graph/build:commonest_label")
        advice = ""
        if commonest and model.options.label_as is None:
            name = commonest.label
            advice = f". If {name!r} only means that nobody has looked, add --unlabelled {name}"
        log.notices.warning(
            "%s of the %s have a label, so little is left to find%s",
            *(f"{model.labels:,}", counted(model.nodes, "node"), advice),
        )
    if staged.priors and not session.value("graph/build:scored_with_edges"):
        log.notices.warning(
            "no node of %s appears in any edge: do their ids match?", staged.priors.origin
        )
