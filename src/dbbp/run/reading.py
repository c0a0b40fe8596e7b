"""Reads a run's sources into the staging tables, and checks them. No model is touched yet."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import msgspec

from dbbp import log
from dbbp.database import citus
from dbbp.database.session import Session
from dbbp.database.templates import Names, Sql, identifier
from dbbp.errors import InputError, about, listing
from dbbp.run import timing
from dbbp.run.plan import Plan
from dbbp.run.timing import Timing
from dbbp.sources import checking, guesses, headers, open_source, staging
from dbbp.sources.classes import open_labels, open_priors
from dbbp.sources.columns import EDGES, LABELS, PRIORS
from dbbp.sources.keys import Key
from dbbp.sources.kinds import Kinds
from dbbp.sources.parts import Part
from dbbp.sources.rows import MISSING, Rows, Selection, place
from dbbp.spec import edges as edge_sources
from dbbp.spec.description import Reading
from dbbp.spec.edges import is_edges
from dbbp.spec.options import Options
from dbbp.spec.request import Sources
from dbbp.spec.times import Period

if TYPE_CHECKING:
    from dbbp.engines.memory.numbering import Fetched


@dataclass(frozen=True)
class Staged:
    """Edges and labels that are in the staging tables and have passed their checks."""

    parts: dict[str, Part]
    key: Key
    kinds: Kinds
    found: dict[str, dict[str, str]]
    """Each part's classes or relations, with the place where each first appears."""
    relations: list[str]
    """Their names, unless the model has one plain source of edges."""
    multipliers: dict[str, float]
    """Those that the sources came with."""
    table: Sql
    """Where the edges are, for a FROM clause."""
    tables: list[Sql]
    """The tables that have them. On Citus, there is one for each source."""
    shards: int | None
    """For a distributed model."""
    fetched: "Fetched | None"
    """The edges, if they are in the client."""
    timing: Timing | None

    @property
    def readings(self) -> dict[str, Reading]:
        """What a model keeps of where each part came from, and how it was read."""
        readings = {}
        for name, part in self.parts.items():
            source = part.source
            form, numbers = source.reading.form, isinstance(source, Rows) and source.numbers
            readings[name] = source.reading.but(
                kinds=tuple(kind.name for kind in part.ends),
                relations=tuple(self.found[name]) if is_edges(name) else (),
                type=source.reading.type or part.shape.type_column,
                form=msgspec.structs.replace(form, decimal=numbers.mark)
                if form and numbers
                else form,
            )
        return readings

    @property
    def has_weights(self) -> bool:
        """Whether any source of edges has."""
        return any(part.has_number for name, part in self.parts.items() if is_edges(name))

    def origin(self, part: str) -> str:
        """Name the source of the labels or priors, or all of the edges, for a message."""
        [first, *more] = [one for name, one in self.parts.items() if name.startswith(part)]
        return "the relations" if more else first.source.origin


def read(session: Session, plan: Plan, sources: Sources) -> Staged:
    """Read and check the sources."""
    options, engine, reader = plan.options, plan.engine, plan.reader
    classes = plan.matrix.classes if plan.matrix else options.classes or ()
    own, table = Names.of_model(session.schema, plan.name), Sql("pg_temp.dbbp_edges")
    ends = edge_sources.kinds_by_part(sources.edges, sources.label_kind)
    [first, *more] = sources.edges.values()
    has_relations = bool(ends or more) or (first.type, first.multiplier) != (None, None)
    has_relations = has_relations or bool(options.multipliers)
    if options.distributed and engine == "memory":
        raise citus.refuse("--engine memory")
    shards = citus.shard_count(session) if options.distributed else None
    with ExitStack() as files:
        parts = _open(session, sources, options, classes, ends, files)
        key, kinds = _keys(parts, ends, sources.label_kind)
        key.prepare(session)
        session = key.bind(session).using(own=own)
        session.run("sources/stage:create")
        if has_relations or shards:
            parts |= _in_own_tables(session, parts, sources, own, shards, are_named=has_relations)
        for part in parts if ends else ():
            kind_names = ends.get(part) or [str(sources.label_kind)]
            parts[part] = replace(parts[part], ends=list(map(kinds.named, kind_names)))
        staging.copy(session, parts.values(), key, session.spelling())
        timed, fetcher = timing.settled(session, parts, sources.edges, options), None
        parts, period = (timed.parts, timed.period) if timed else (parts, Period())
        if engine == "memory":
            from dbbp.run.fetching import Fetcher  # SciPy takes a while to import

            fetcher = Fetcher(session, parts, key)
            fetcher.complete(period, reader)
        else:
            staging.complete(session, list(parts.values()), key, session.spelling(), period, reader)
    tables = [parts[part].table for part in sources.edges] if shards else [table]
    table = Sql(session.sql("citus/tables:all_staged", tables=tables)) if shards else table
    found = {part: checking.check(session, one) for part, one in parts.items()}
    found |= {part: {one.relation: ""} for part, one in parts.items() if one.relation}
    if timed:
        found |= timed.with_silent_relations(found, sources.edges, options)
    labels = parts["labels"].source
    if not found["labels"]:
        raise (timed and timed.emptied(session, "labels")) or InputError(
            f"there are no labels in {labels.origin}: at least one node needs a class"
        )
    if labels.guess and not classes:
        with about("labels"):
            guesses.check_classes(session, labels.guess, labels.origin, found["labels"])
    _check_classes(session.using(staged=table), labels, found["labels"])
    if "priors" in parts and not found["priors"]:
        raise (timed and timed.emptied(session, "priors")) or InputError(
            f"there are no scores in {parts['priors'].source.origin}"
        )
    multipliers = edge_sources.multipliers(sources.edges, found)
    names = [name for part in sources.edges for name in found[part]]
    if first.name and not has_relations:
        found["edges"] = {first.name: ""}
    fetched = fetcher.edges() if fetcher else None
    return Staged(
        parts, key, kinds, found, names, multipliers, table, tables, shards, fetched, timed
    )


def _in_own_tables(
    session: Session,
    parts: Mapping[str, Part],
    sources: Sources,
    own: Names,
    shards: int | None,
    *,
    are_named: bool,
) -> dict[str, Part]:
    """Each source of edges, with a staging table in which it can be checked alone."""
    if shards:
        citus.prepare(session)
    found = {}
    for name, edges in sources.edges.items():
        if shards:
            table = own[f"staged_{name}"]
            session.run("citus/tables:stage", table=table, shard_count=shards)
        else:
            table = identifier("pg_temp", f"dbbp_rows_of_{name}")
            session.run("sources/stage:create_part", table=table)
        relation = edge_sources.relation_name(name, edges) if are_named and not edges.type else None
        source = parts[name].source
        if relation and isinstance(source, Selection) and len(sources.edges) > 1:
            source = replace(source, origin=f"{relation}, from {source.origin}")
        found[name] = replace(
            parts[name], source=source, table=table, relation=relation, distributed=bool(shards)
        )
    return found


def _open(
    session: Session,
    sources: Sources,
    options: Options,
    classes: Sequence[str],
    kinds: Mapping[str, list[str]],
    files: ExitStack,
) -> dict[str, Part]:
    parts = {}
    for part, edges in sources.edges.items():
        shape = EDGES if edges.type is None else replace(EDGES, type_column=str(edges.type))
        shape = shape.timed(edges.time)
        with about(part):
            named = shape.of_kinds(kinds.get(part, ()))
            opened = open_source(session, edges.source, named, edges.columns, files, edges.where)
        parts[part] = Part(opened, shape, Sql("pg_temp.dbbp_edges"), name=part)
    own = [sources.label_kind] if sources.label_kind else []
    with about("labels"):
        opened = open_labels(session, sources.labels, options, files, classes, LABELS.of_kinds(own))
    parts["labels"] = Part(opened, LABELS, Sql("pg_temp.dbbp_labels"), name="labels")
    if sources.priors is not None:
        with about("priors"):
            opened = open_priors(
                session,
                sources.priors,
                sources.prior_class,
                options.label_as,
                files,
                shape=PRIORS.of_kinds(own),
            )
        parts["priors"] = Part(opened, PRIORS, Sql("pg_temp.dbbp_priors"), name="priors")
    return parts


def _keys(
    parts: Mapping[str, Part], ends: Mapping[str, list[str]], labelled: str | None
) -> tuple[Key, Kinds]:
    """The type in which the model stores its keys, and that of each kind."""
    columns = [(part, place) for part in parts if is_edges(part) for place in (0, 1)]
    others = [one.source for part, one in parts.items() if not is_edges(part)]
    if not ends:
        return Key.common([(parts[part].source, place) for part, place in columns], others), Kinds()
    types = {}
    for kind in {kind for pair in ends.values() for kind in pair}:
        own = [(parts[part].source, place) for part, place in columns if ends[part][place] == kind]
        key = Key.common(own, others if kind == labelled else [])
        if key.collation:
            raise InputError(
                f"the ids of the kind {kind!r} have the collation {key.collation}, which calls "
                "unlike texts equal. With kinds, use citext, or a view with lower() of the ids"
            )
        types[kind] = key.type
    return Key("text"), Kinds(types, labelled)


def _check_classes(session: Session, labels: Selection | Rows, classes: Collection[str]) -> None:
    """Catch a header that passed for a label, and point out classes that are spelled alike."""
    if isinstance(labels, Rows) and labels.doubt:
        line, cells = labels.doubt
        session = session.using(node=cells[0], class_name=cells[1])
        if session.value("sources/check:like_a_header"):
            raise headers.undecided(place(labels, line), cells, LABELS)
    signs = {name for name in classes if name.removesuffix(".0") in ("-1", "1")}
    gaps = (*MISSING, *("-1", "-1.0") * (len(signs) < len(classes)))
    if blank := [name for name in classes if name.lower() in gaps]:
        log.notices.warning(
            "%s: %s is read as a class; if it means no label, add --unlabelled %s",
            labels.origin,
            listing(blank),
            blank[0],
        )
    spellings = Counter(name.casefold().strip(" .") for name in classes)
    if alike := [name for name in classes if spellings[name.casefold().strip(" .")] > 1]:
        log.notices.warning("%s: %s are different classes", labels.origin, listing(alike))
