"""Stages the numeric columns of the user's nodes, whose means `features` hands out."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from decimal import Decimal

from dbbp import log
from dbbp.database.session import Session
from dbbp.database.templates import Sql, identifier
from dbbp.errors import InputError, counted, listing
from dbbp.model.record import Model
from dbbp.sources import staging, tables
from dbbp.sources.classes import open_priors
from dbbp.sources.columns import ATTRIBUTES, CLASS_LIKE, PRIORS, plain
from dbbp.sources.parts import Part
from dbbp.spec.description import Reading
from dbbp.spec.request import NodeSource
from dbbp.spec.sources import Table
from dbbp.spec.times import Period


@dataclass(frozen=True)
class Attributes:
    """They are in the table dbbp_attributes."""

    names: list[str]
    origin: str
    are_as_then: bool
    """False if they have no time, and a past one is asked for."""


def stage(session: Session, model: Model, given: NodeSource, as_of: Decimal | None) -> Attributes:
    """Each node's latest row from before that time. They are read as priors are."""
    labels, same = model.spec.sources["labels"], _same_table(session, model, given)
    if given.time is None and as_of is not None:
        column = next((one.time.column for one in same if one.time), None)
        given = replace(given, time=column and str(identifier(column)))
    shape = ATTRIBUTES.of_kinds(labels.kinds or (labels.form.read[:1] if labels.form else ()))
    session.run("sources/stage:create")
    with ExitStack() as files:
        source = open_priors(session, given, None, None, files, shape=shape)
        time = source.reading.time
        if time and time.unit and as_of and (time.unit == "step") != model.graph.period.in_steps:
            raise InputError(f"the times in {time.column!r} are of another sort than the model's")
        part = Part(source, PRIORS, Sql("pg_temp.dbbp_priors"), ends=model.kinds.ends(labels))
        staging.stage(session, [part], model.key, model.graph.spelling, Period(end=as_of))
    origin = source.origin
    names = list(source.reading.classes)
    if len(set(names)) < len(names):
        raise InputError(f"{origin} has several columns of one name, among {listing(names)}")
    verdicts = set(labels.columns[1:]) | set(labels.depends_on) if labels in same else set()
    if leaks := [name for name in names if name in verdicts]:
        log.notices.warning("%s: left out %s, which the labels come from", origin, listing(leaks))
    if not (names := [name for name in names if name not in verdicts]):
        raise InputError(f"{origin} has no column of numbers to average")
    if alike := [name for name in names if CLASS_LIKE.fullmatch(plain(name))]:
        log.notices.warning(
            "%s: if %s tells a node's class, leave it out with --attribute-columns",
            *(origin, listing(alike)),
        )
    if repeats := session.value("insight/features:repeated"):
        nodes = counted(repeats, "node")
        log.notices.warning("%s: %s with several rows, which are averaged", origin, nodes)
    if is_untimed := as_of is not None and time is None:
        log.notices.warning(
            "%s has no --attribute-time, so its values are today's, and may tell the future", origin
        )
    session.run("insight/features:keep_attributes", names=names)
    return Attributes(names, origin, not is_untimed)


def _same_table(session: Session, model: Model, given: NodeSource) -> list[Reading]:
    """The model's sources that are this very table."""
    if not isinstance(given.source, Table):
        return []
    table, _ = tables.describe(session, given.source, tables.origin_of(given.source, ""))
    return [source for source in model.spec.sources.values() if source.table == table]
