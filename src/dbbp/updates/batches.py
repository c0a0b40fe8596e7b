"""A batch of changes: reading it as the model's sources were read, and checking it."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, fields, replace
from typing import Any

from msgspec.structs import replace as changed

from dbbp import log
from dbbp.database.session import Session
from dbbp.database.templates import Names
from dbbp.errors import InputError, listing
from dbbp.limits import LIKELIEST
from dbbp.model import relations
from dbbp.model.record import Model, PriorScale
from dbbp.sources import checking, likeness, open_source, staging
from dbbp.sources.classes import open_labels, open_priors
from dbbp.sources.columns import EDGES, LABELS, NODES, PAIRS, PRIORS, Shape
from dbbp.sources.parts import Part
from dbbp.sources.rows import Rows, Selection
from dbbp.spec.description import Reading
from dbbp.spec.request import NodeSource
from dbbp.spec.sources import Source, as_text

_FAR = 5
"""Standard deviations, beyond which a prior is likely to be on another scale."""


@dataclass(frozen=True)
class Batch:
    """The changes that the user named."""

    add_edges: Source | None = None
    remove_edges: Source | None = None
    add_labels: Source | None = None
    remove_labels: Source | None = None
    edge_columns: Sequence[str] | None = None
    label_columns: Sequence[str] | None = None
    add_priors: Source | None = None
    remove_priors: Source | None = None
    prior_columns: Sequence[str] | None = None
    prior_class: str | None = None
    relation: str | None = None
    edge_type: str | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Batch":
        """From the arguments of a call, which has one for each field."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})

    def check_named(self) -> None:
        """Refuse a batch that names no source at all."""
        sources = (self.add_edges, self.remove_edges, self.add_labels, self.remove_labels)
        if all(source is None for source in (*sources, self.add_priors, self.remove_priors)):
            raise InputError("nothing to update: give edges, labels or priors to add or to remove")


def stage(session: Session, model: Model, batch: Batch) -> None:
    """Bring the changes into the model's batch tables. Any bad row refuses them all."""
    own, sources = Names.of_model(session.schema, model.name), model.spec.sources
    if not (model.spec.has_priors or (batch.add_priors is None and batch.remove_priors is None)):
        raise InputError(
            f"the model {model.name!r} was loaded without priors: give some with "
            "`dbbp run --replace --priors ...`"
        )
    relation, type_column, of_edges = _relation(model, batch)
    edges, pairs = (
        replace(shape, type_column=type_column).of_kinds(of_edges.kinds) for shape in (EDGES, PAIRS)
    )
    named = (
        ("edges", batch.add_edges, edges, batch.edge_columns),
        ("edges", batch.remove_edges, pairs, batch.edge_columns),
        ("labels", batch.add_labels, LABELS, batch.label_columns),
        ("labels", batch.remove_labels, NODES, batch.label_columns),
        ("priors", batch.add_priors, PRIORS, batch.prior_columns),
        ("priors", batch.remove_priors, NODES, batch.prior_columns),
    )
    with ExitStack() as files:

        def opened(part: str, given: NodeSource, shape: Shape) -> Selection | Rows:
            like = of_edges if part == "edges" else sources[part]
            if shape is LABELS:
                shape = replace(shape, like=like)
                return open_labels(session, given, model.options, files, model.classes, shape)
            if shape is PRIORS:
                usual = like.classes[0] if len(like.classes) == 1 else None
                named_class = None if batch.prior_class is None else as_text(batch.prior_class)
                return open_priors(
                    session,
                    given,
                    named_class,
                    usual,
                    files,
                    model.classes,
                    replace(PRIORS, like=like),
                )
            # What is to be removed need not meet the condition, and has no class.
            like = like.but(where=None, label_as=None, time=None) if shape.keys_only else like
            return open_source(
                session, given.source, replace(shape, like=like), given.columns, files
            )

        parts = [
            Part(
                opened(part, NodeSource(source, columns, None), shape),
                shape,
                own[f"batch_{part}"],
                removal=shape.keys_only,
                ends=model.kinds.ends(of_edges if part == "edges" else sources["labels"]),
                relation=relation if part == "edges" else None,
            )
            for part, source, shape, columns in named
            if source is not None
        ]
        parts = [_in_time(model, part, of_edges) for part in parts]
        staging.stage(session, parts, model.key, model.graph.spelling, model.graph.period)
    for part in parts:
        found = checking.check(session, part)
        if part.shape.keys == 1:
            advice = ". A new class needs `dbbp run --classes`"
            model.choice.coupling.check_has(found, "the model", advice)
        else:
            _check_relations(model, found, of_edges)
            if of_edges.where is None and not part.removal:
                _check_conditions(model, found, part, is_asked=batch.edge_columns is not None)
        if part.shape is PRIORS and found:
            _check_scale(session, model, part.source.origin)


def _in_time(model: Model, part: Part, of_edges: Reading) -> Part:
    """Rows that have the source's column of times count only if they are in the model's period."""
    period, time, origin = model.graph.period, part.source.reading.time, part.source.origin
    expires = part.shape.keys == 2 and of_edges.time is not None and of_edges.time.expires
    if expires and period.slides and not part.removal:
        log.notices.warning(
            "%s: the window lets go only of edges that it has read from a table or query", origin
        )
    if time is None:
        return part
    if time.unit and (time.unit == "step") != period.in_steps:
        own = "plain steps" if period.in_steps else "dates"
        raise InputError(f"{origin}: the model's times are {own}, and those in {time.column!r} not")
    reading = part.source.reading.but(time=changed(time, expires=expires))
    return replace(part, source=replace(part.source, reading=reading))


def _check_relations(model: Model, found: Mapping[str, str], of_edges: Reading) -> None:
    for name, where in found.items():
        relations.check_has(model, name, where)
        if model.spec.source_of(name).kinds != of_edges.kinds:
            raise InputError(
                f"{where}: {name!r} joins other kinds of node: give its rows with --relation"
            )


def _check_conditions(model: Model, found: Iterable[str], part: Part, *, is_asked: bool) -> None:
    """Rows that may be of several sources have met the condition of none."""
    if form := part.source.reading.form:
        for source in dict.fromkeys(map(model.spec.source_of, found)):
            shape, origin = replace(part.shape, like=source), part.source.origin
            likeness.check_unfiltered(shape, form.names, form.places, origin, is_asked=is_asked)


def _check_scale(session: Session, model: Model, origin: str) -> None:
    """Priors keep the scale that they had in the run."""
    scale = model.choice.prior_scale or PriorScale()
    lowest, highest = session.row("updates/calls:prior_range")
    said = f"{origin}: the scores run from {lowest:g} to {highest:g}"
    if scale.centre is None or scale.spread is None:
        if lowest < 0 or highest > LIKELIEST:
            raise InputError(
                f"{said}, and the model's priors are probabilities. Give these as probabilities "
                "too, or load all again with `dbbp run --replace`"
            )
    elif max(scale.centre - lowest, highest - scale.centre) > _FAR * scale.spread:
        log.notices.warning(
            "%s, and the model's were about %.3g ± %.3g. Are they on the same scale?",
            *(said, scale.centre, scale.spread),
        )


def _relation(model: Model, batch: Batch) -> tuple[str | None, str | None, Reading]:
    """The relation of the batch's edges or else their column of types, and the model's source."""
    names, first = model.graph.relations, model.spec.sources["edges"]
    if batch.relation is not None and batch.edge_type is not None:
        raise InputError("give --relation or --edge-type, not both")
    if batch.edge_type is not None and not names:
        raise InputError(f"the model {model.name!r} was loaded without types of edge")
    typed = [source for source in model.spec.sources.values() if source.type]
    relation = None if not names and (batch.relation,) == first.relations else batch.relation
    if relation is None and batch.edge_type is None and len(names) == 1 and not typed:
        [relation] = names
    if relation is not None:
        relations.check_has(model, relation)
        return relation, None, model.spec.source_of(relation)
    source = typed[0] if typed else first
    has_edges = not (batch.add_edges is None and batch.remove_edges is None)
    if names and has_edges and not (batch.edge_type or source.relations == names):
        raise InputError(
            f"say with --relation which of {listing(names)} these edges are of, or name "
            "a column that does with --edge-type"
        )
    is_alone = not names or source.relations == names
    return None, batch.edge_type or source.type, source if is_alone else source.but(where=None)
