"""Makes a stored model again from what was known at some time, under a name that is not kept."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from uuid import uuid4

from dbbp import log
from dbbp.database.session import Session
from dbbp.database.templates import Sql, identifier
from dbbp.errors import InputError
from dbbp.model import catalog
from dbbp.model.record import Model
from dbbp.run import steps
from dbbp.sources import times
from dbbp.sources.times import Clock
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
    with undone(session, name) as model, log.quiet():
        yield as_its_owner(session, model), model


@contextmanager
def undone(session: Session, name: str) -> Iterator[Model]:
    """A stored model, in a transaction that is rolled back."""
    with session.transaction(), session.connection.transaction(force_rollback=True):
        yield catalog.get(session, name)


def as_its_owner(session: Session, model: Model) -> Session:
    """For the rest of the transaction, take on the role, settings and search_path of its run."""
    settings = dict(model.graph.spelling)
    if owner := session.value("model/owner:joinable", name=model.name):
        settings["role"] = owner
    session.run("database/settings:apply", settings=settings)
    paths = (source.search_path for source in model.spec.sources.values())
    return model.bind(session.finding_in(next(filter(None, paths), None)))


def clock_of(session: Session, model: Model, purpose: str) -> Clock:
    """What reads the user's times for this model. Refuses one whose labels have none."""
    if model.spec.sources["labels"].time is None:
        raise InputError(
            f"{purpose} needs to know when each row became known. Load {model.name!r} again with "
            "--label-time and --edge-time, or with time in each entry of its config"
        )
    units = (one.time.unit for one in model.spec.sources.values() if one.time)
    return Clock(units, times.zone(session, model.graph.spelling))


def doubts(model: Model) -> list[str]:
    """What of the present stays in the model when it is made as it was."""
    found = []
    for part, source in model.spec.sources.items():
        what = f"edges of {', '.join(source.relations)}" if source.relations else part
        if source.time is None:
            found.append(f"the {what} have no time, so each cut sees them all, which flatters")
        if model.last_update and not source.is_in_server:
            found.append(f"the {what} are those that were loaded, without any update since")
    return found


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
