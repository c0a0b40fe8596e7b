"""Refuses staged rows that cannot be used, and says how many were left out."""

import re
import shlex

from dbbp import log
from dbbp.database.session import Session
from dbbp.database.templates import Sql, identifier
from dbbp.errors import InputError, about, counted, listing
from dbbp.limits import HEAVIEST, LONGEST_ID, MOST_RELATIONS
from dbbp.sources import guesses
from dbbp.sources.parts import Part
from dbbp.sources.rows import Rows, Selection, place


def check(session: Session, part: Part) -> dict[str, str]:
    """Refuse unusable rows. Gives each class or type among them, with where it first appears."""
    staged = part.table
    if part.removal is not None:
        staged = Sql(
            session.sql("sources/stage:batch_rows", table=part.table, removal=part.removal)
        )
    session = session.using(staged=staged, removal=part.removal)
    with about(part.name):
        if part.shape.keys == 2:
            _check_edges(session, part)
            if guess := part.source.guess:
                origin, has_labels = part.source.origin, part.removal is None
                guesses.check_edges(session, guess, origin, has_labels=has_labels)
            return _types(session, part.source) if part.shape.typed else {}
        _skip_incomplete(session, part)
        _check_labels(session, part.source, "score" if part.shape.wide else "belief")
    return {
        name: f"{place(part.source, line)} (node {node})"
        for name, line, node in session.rows("sources/check:classes")
    }


def _skip_incomplete(session: Session, part: Part) -> int:
    """A row that lacks a node is about nothing."""
    ends = part.fields[: part.shape.keys]
    skipped, line = session.row("sources/stage:skip_incomplete", table=part.table, keys=ends)
    _note_skipped(part, skipped, line)
    return int(skipped)


def _note_skipped(part: Part, skipped: int, line: int | None = None) -> None:
    if skipped:
        gap = "a NULL" if isinstance(part.source, Selection) else "an empty"
        log.notices.warning(
            "%s: skipped %s with %s %s%s",
            *(place(part.source, line), counted(skipped, "row"), gap),
            "end" if part.shape.keys == 2 else "node",
            ", of which this is the first" * (line is not None and skipped > 1),
        )


def note_left_out(part: Part, incomplete: int, loops: int, weightless: int) -> None:
    """Say how many rows are no edges."""
    _note_skipped(part, incomplete)
    for count, what in ((loops, "self-loop"), (weightless, "zero-weight edge")):
        if count:
            log.notices.warning("%s: dropped %s", part.source.origin, counted(count, what))


def _check_edges(session: Session, part: Part) -> None:
    source = part.source
    session = session.using(weighted=part.has_number, typed=part.shape.typed)
    counts = session.row("sources/check:edges")
    if counts.unusable and _skip_incomplete(session, part):
        counts = session.row("sources/check:edges")
    if counts.unusable:
        row = session.row("sources/check:first_bad_edge")
        _check_ids(place(source, row.line), row.source, row.target)
        where = f"{place(source, row.line)}: the edge ({row.source}, {row.target})"
        raise InputError(f"{where} {_wrong_with(part, row.weight, counts.negative)}")
    weightless = counts.weightless if part.removal is None else 0  # an update removes those pairs
    note_left_out(part, 0, counts.loops, weightless)


def _types(session: Session, source: Selection | Rows) -> dict[str, str]:
    found = session.rows("sources/check:relations", most=MOST_RELATIONS + 1)
    if len(found) > MOST_RELATIONS:
        raise InputError(
            f"{source.origin} has more than {MOST_RELATIONS} types of edge "
            f"({listing((row.relation for row in found), 4)}). Is that the right column?"
        )
    return {row.relation: place(source, row.line) for row in found}


def _check_labels(session: Session, source: Selection | Rows, noun: str) -> None:
    soft = source.width == 3
    if row := session.row("sources/check:first_bad_label", soft=soft):
        where = place(source, row.line)
        _check_ids(where, row.node)
        raise InputError(
            f"{where}: the {noun} of node {row.node} in {row.class_name!r} is "
            f"{'missing' if row.belief is None else row.belief}, and must be a number "
            f"within ±{HEAVIEST:g}"
        )
    if nodes := session.value("sources/check:conflicts", soft=soft):
        merged = f"{noun}s in one class, which are averaged"
        if not soft:
            merged = "labels, which count equally, and keep them off the list of suspects"
            merged += "" if source.reading.time else ". With --label-time, the latest holds"
        log.notices.warning("%s: %s with several %s", source.origin, counted(nodes, "node"), merged)


def _check_ids(where: str, *nodes: object) -> None:
    for node in map(str, nodes):
        if len(node.encode()) > LONGEST_ID:
            raise InputError(
                f"{where}: the id {node[:40]!r}... is longer than {LONGEST_ID:,} bytes"
            )


def _wrong_with(part: Part, weight: float | None, negative: int) -> str:
    if not part.has_number or (weight is not None and 0 <= weight <= HEAVIEST):
        return "has no type"
    if weight is None:
        return "has a missing weight"
    if not weight < 0:
        return f"has the weight {weight:g}; a weight is a number from 0 to {HEAVIEST:g}"
    source = part.source
    names = source.columns if isinstance(source, Selection) else source.names
    names = [str(n) if name == f"column {n}" else name for n, name in enumerate(names, 1)]
    ends = shlex.quote(",".join(names[:2]) or "SRC,DST")
    ways = [f"count every pair alike with --edge-columns {ends}"]
    if isinstance(source, Selection) and part.removal is None:
        column = names[2] if re.fullmatch("[a-z_][a-z0-9_]*", names[2]) else identifier(names[2])
        condition = shlex.quote(f"{column} > 0")
        ways.insert(0, f"leave them out with --edges-where {condition} (in a config, where)")
    return (
        f"has the negative weight {weight:g}, and is one of {counted(negative, 'such row')}. "
        f"Either {'; or '.join(ways)}; or, if their ends tend to differ, give them a positive "
        "weight and a type of their own, for --edge-type"
    )
