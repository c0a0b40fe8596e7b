"""Makes a stored model again from what was known at some time, under a name that is not kept."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from uuid import uuid4

from dbbp import log
from dbbp.database.session import Session
from dbbp.database.templates import Sql, identifier
from dbbp.model import catalog
from dbbp.model.record import Model
from dbbp.run import steps
from dbbp.spec.description import Reading
from dbbp.spec.edges import Edges, is_edges
from dbbp.spec.options import EngineName
from dbbp.spec.request import NodeSource, Request, Sources
from dbbp.spec.sources import Query, Table
from dbbp.spec.times import Time


@contextmanager
def in_its_place(session: Session, name: str) -> Iterator[tuple[Session, Model]]:
    """A stored model, and a session that reads its sources as its run and its jobs do.

    All that the block does is undone. It takes no lock that the model's updates need.
    """
    with session.transaction(), session.connection.transaction(force_rollback=True), log.quiet():
        model = catalog.get(session, name)
        settings = dict(model.graph.spelling)
        if owner := session.value("model/owner:joinable", name=name):
            settings["role"] = owner
        session.run("database/settings:apply", settings=settings)
        paths = (source.search_path for source in model.spec.sources.values())
        yield model.bind(session.finding_in(next(filter(None, paths), None))), model


def as_it_was(session: Session, model: Model, time: Decimal, engine: EngineName) -> Model:
    """Run it from nothing but what was asked of it, and the rows from before that time."""
    options = replace(model.options, as_of=model.shown_time(time), within=None)
    matrix = model.choice.coupling if options.coupling == "custom" else None
    request = Request(options, sources_of(session, model), matrix, engine)
    return steps.run(session, f"past_{uuid4().hex[:16]}", request)


def sources_of(session: Session, model: Model) -> Sources:
    """As they were named. The model's history stands for those that came from the client."""
    readings = {
        part: reading if reading.is_in_server else _kept(session, model, part, reading)
        for part, reading in sorted(model.spec.sources.items(), key=lambda p: (len(p[0]), p[0]))
    }
    edges = {part: _edges(reading) for part, reading in readings.items() if is_edges(part)}
    priors = readings.get("priors")
    return Sources(
        edges,
        _located(readings["labels"]),
        model.kinds.labelled,
        _located(priors) if priors else None,
        priors.classes[0] if priors and len(priors.classes) == 1 else None,
    )


def _located(reading: Reading) -> NodeSource:
    return NodeSource(
        Table(reading.table) if reading.table else Query(str(reading.query)),
        [str(identifier(name)) for name in reading.columns],
        reading.where,
        str(identifier(reading.time.column)) if reading.time else None,
    )


def _edges(reading: Reading) -> Edges:
    located = _located(reading)
    return Edges(
        located.source,
        None if reading.type else next(iter(reading.relations), None),
        located.columns,
        located.where,
        reading.kinds or None,
        reading.type and str(identifier(reading.type)),
        time=located.time,
        expires=bool(reading.time and reading.time.expires),
    )


def _kept(session: Session, model: Model, part: str, reading: Reading) -> Reading:
    """A query over the history. Priors get a column for each class, as a table has them."""
    keys = [kind.key for kind in model.kinds.ends(reading)] or [model.key] * (1 + is_edges(part))
    ids = {f"dbbp_{end}": key for end, key in zip(("one", "other"), keys, strict=False)}
    scored = (reading.classes or tuple(model.classes)) if part == "priors" else ()
    values = ["class"] * (part == "labels") + list(scored)
    if not scored and session.value("sources/history:has_amounts", part=part):
        values.append("amount")
    query = session.sql(
        "sources/history:rows",
        part=part,
        keys=list(zip(map(Sql, ("one", "other")), keys, strict=False)),
        scored=scored,
        in_steps=model.graph.period.in_steps,
    )
    time = reading.time and Time("dbbp_time", 0, expires=reading.time.expires)
    typed = "class" if reading.type else None
    return reading.but(query=query, columns=(*ids, *values), type=typed, time=time, classes=scored)
