"""Loads a model's graph and labels from their sources."""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from dbbp import citus, log
from dbbp import model as models
from dbbp.database.session import Session
from dbbp.database.templates import Names, Sql
from dbbp.errors import InputError, listing
from dbbp.model import Model
from dbbp.sources import headers, open_source, staging
from dbbp.sources.columns import EDGES, LABELS
from dbbp.sources.keys import Key
from dbbp.sources.kinds import Relation, Rows, Source, place


@dataclass(frozen=True)
class Sources:
    """The edges and labels that the user named."""

    edges: Source
    labels: Source
    edge_columns: Sequence[str] | None = None
    label_columns: Sequence[str] | None = None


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


def stage(session: Session, name: str, sources: Sources, *, distributed: bool) -> Staged:
    """Read and check the sources. No model is touched yet."""
    own, table = Names.of_model(session.schema, name), Sql("pg_temp.dbbp_edges")
    shards = citus.shard_count(session) if distributed else None
    with ExitStack() as files:
        edges = open_source(session, sources.edges, EDGES, sources.edge_columns, files)
        labels = open_source(session, sources.labels, LABELS, sources.label_columns, files)
        key = Key.common(edges, labels)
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
        staging.stage(session, parts, key, session.spelling())
    classes = staging.check(session, parts[0]) | staging.check(session, parts[1])
    if not classes:
        raise InputError(f"there are no labels in {labels.origin}: at least one node needs a class")
    _check_classes(session.using(staged=table), labels, classes)
    return Staged(edges, labels, key, classes, table, shards)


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
    model.nodes, model.edges, model.labels = session.row("graph/build:sizes")
    _check_labels_meet_edges(session, model, staged)
    session.run("graph/stage:drop")


def _check_classes(session: Session, labels: Relation | Rows, classes: Collection[str]) -> None:
    """Catch a header that passed for a label, and point out classes that are spelled alike."""
    if isinstance(labels, Rows) and labels.doubt:
        line, cells = labels.doubt
        session = session.using(node=cells[0], class_name=cells[1])
        if session.value("graph/check:like_a_header"):
            raise headers.undecided(place(labels, line), cells, LABELS)
    if blank := [name for name in classes if name.lower() in ("na", "n/a", "nan", "none", "null")]:
        log.notices.warning(
            "%s: %s is read as a class; only an empty cell means no label",
            labels.origin,
            listing(blank),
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
