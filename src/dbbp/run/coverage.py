"""Says what fails to meet in a graph that was just built: its labels, priors and ids."""

from typing import Any
from uuid import UUID

from dbbp import limits, log
from dbbp.database.session import Session
from dbbp.errors import InputError, counted, listing
from dbbp.model import relations, tables
from dbbp.model.record import Model
from dbbp.run.reading import Staged
from dbbp.sources.rows import MISSING

_NEARLY_ALL, _ENOUGH_TO_TELL = 0.95, 20
_STAND_INS = {"uuid": str(UUID(int=0)), "inet": None}
"""By type, what a column that may not be null has for no id, where that is not -1."""


def check(session: Session, model: Model, staged: Staged) -> None:
    """Refuse a model that could find nothing, and point out what is likely a mistake."""
    labels, edges = staged.origin("labels"), staged.origin("edges")
    if not model.graph.labels:
        raise InputError(f"there are no labels in {labels}: each node's beliefs are all equal")
    if not (model.graph.edges or any(count for count, _ in relations.sizes(session, model))):
        raise (staged.timing and staged.timing.emptied(session, "edges")) or InputError(
            f"there are no edges between two nodes in {edges}"
        )
    by_class = session.rows("run/coverage:labels")
    if model.kinds.main:
        _note_common_values(session, model)
    _note_ids(session, model, edges)
    if all(row.alone == row.nodes for row in by_class):
        overlap = session.row("run/coverage:overlap")
        raise InputError(
            f"no labelled node appears in any edge: {labels} has ids like "
            f"{listing(overlap.label_ids)}, and {edges} like {listing(overlap.edge_ids)}. If those "
            "are the wrong columns, name others with --edge-columns or --label-columns"
        )
    _note_labels(model, by_class, labels)
    if "priors" in staged.parts and not session.value("run/coverage:scored_with_edges"):
        log.notices.warning(
            "no node of %s appears in any edge: do their ids match?", staged.origin("priors")
        )


def _note_common_values(session: Session, model: Model) -> None:
    most = limits.implausibly_many(tables.shown_count(session, model))
    each = [
        f"{model.graph.relations[row.relation - 1]} "
        + ", ".join(f"{v[:40]!r} ({n:,})" for v, n in zip(row.examples, row.users, strict=True))
        + f" and {row.more:,} more" * bool(row.more)
        for row in session.rows("run/coverage:common_values", most=most, missing=MISSING)
    ]
    if each:
        log.notices.warning(
            "these values are blank, or too many nodes share them to mean much: %s. A `where` in "
            "the relation's entry leaves junk out",
            "; ".join(each),
        )


def _note_labels(model: Model, by_class: list[Any], origin: str) -> None:
    if alone := sum(row.alone for row in by_class):
        examples = [node for row in by_class for node in row.examples]
        stranded = [row.label for row in by_class if row.label and row.alone == row.nodes]
        log.notices.warning(
            "%s: no edge meets %s of its %s (%s)%s",
            *(
                origin,
                f"{alone:,}",
                counted(model.graph.labels, "labelled node"),
                listing(examples, 3),
            ),
            f", and so none meets the class {listing(stranded)}" if stranded else "",
        )
    if (
        model.graph.nodes >= _ENOUGH_TO_TELL
        and model.graph.labels >= _NEARLY_ALL * model.graph.nodes
    ):
        name, advice = next(filter(None, (row.label for row in by_class)), None), ""
        if name and model.options.label_as is None:
            advice = f". If {name!r} only means that nobody has looked, add --unlabelled {name}"
        log.notices.warning(
            "%s of the %s have a label, so little is left to find%s",
            *(f"{model.graph.labels:,}", counted(model.graph.nodes, "node"), advice),
        )


def _note_ids(session: Session, model: Model, origin: str) -> None:
    stand_in = _STAND_INS.get(model.shown_type, "-1")
    prefix = model.kinds.main.prefix if model.kinds.main else ""
    if edges := stand_in and session.value("run/coverage:edges_of", node=prefix + stand_in):
        _note_blanks(origin, [stand_in], edges)
    if not any(key.is_text for key in [kind.key for kind in model.kinds.all] or [model.key]):
        return
    found = session.row("run/coverage:odd_ids", missing=MISSING, longest=max(map(len, MISSING)))
    if found.blank_edges:
        _note_blanks(origin, found.blanks, found.blank_edges)
    if (cased := session.row("run/coverage:case_twins")).twins:
        log.notices.warning(
            "%s another but for case, such as %s. They are different nodes: write them alike",
            f"{counted(cased.twins, 'id')} {'matches' if cased.twins == 1 else 'match'}",
            " and ".join(map(repr, sorted(cased.example)[:2])),
        )
    if found.twins:
        log.notices.warning(
            "%s written in two ways, such as %s. Ids are text, so those are different nodes",
            f"{counted(found.twins, 'number')} among the ids {'is' if found.twins == 1 else 'are'}",
            " and ".join(map(repr, sorted(found.example)[:2])),
        )


def _note_blanks(origin: str, ids: list[str], edges: int) -> None:
    log.notices.warning(
        "%s: %s is read as a node, with %s. If it means a missing id, leave those rows out",
        *(origin, listing(ids), counted(edges, "edge")),
    )
