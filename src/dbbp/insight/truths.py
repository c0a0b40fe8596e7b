"""Stages the true classes that a result is held against."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from msgspec.structs import replace as changed

from dbbp import log
from dbbp.database.session import Session
from dbbp.database.templates import Sql
from dbbp.errors import InputError, counted, listing
from dbbp.model.record import Model
from dbbp.sources import checking, staging
from dbbp.sources.classes import open_labels
from dbbp.sources.columns import LABELS, Shape
from dbbp.sources.parts import Part
from dbbp.spec.options import Options
from dbbp.spec.request import NodeSource
from dbbp.spec.sources import Source
from dbbp.spec.times import Period

_STAGED = Sql("pg_temp.dbbp_labels")


def stage_given(
    session: Session, model: Model, truth: Source, columns: Sequence[str] | None, hunted: str
) -> None:
    """A source of the user's: nodes with their classes, or a plain list of the hunted class."""
    # A truth is often the very rows that the labels' condition left out.
    like, options = model.spec.sources["labels"].but(where=None), model.options
    shape = replace(LABELS, like=like, flag="--truth-columns NODE,CLASS", listed_as=hunted)
    as_written = Options(
        unlabelled=None if options.label_as else options.unlabelled, verdicts=options.verdicts
    )
    part = stage_labels(session, model, NodeSource(truth, columns, None), as_written, shape)
    origin = part.source.origin
    if part.source.reading.label_as is None:
        _name_classes(session, model, origin)
    model.choice.coupling.check_has(checking.check(session, part), "the model")
    rows = placed(session)
    for field, why in (("unknown", "not in the graph"), ("told", "among the labels")):
        if count := sum(getattr(row, field) for row in rows):
            log.notices.warning("%s: left out %s %s", origin, counted(count, "node"), why)


def stage_labels(
    session: Session,
    model: Model,
    given: NodeSource,
    options: Options,
    shape: Shape = LABELS,
    period: Period = Period(),  # noqa: B008
) -> Part:
    """Each node's latest label in the period, with the model's type of id."""
    session.run("sources/stage:create")
    with ExitStack() as files:
        source = open_labels(session, given, options, files, model.classes, shape)
        time = source.reading.time and changed(source.reading.time, expires=True)
        origin = source.origin.replace("the labels", "the truth")
        source = replace(source, origin=origin, reading=source.reading.but(time=time))
        part = Part(source, LABELS, _STAGED, ends=model.kinds.ends(model.spec.sources["labels"]))
        staging.stage(session, [part], model.key, model.graph.spelling, period)
    return part


def placed(session: Session) -> list[Any]:
    """Make the staged labels the truth. Gives by class how many were left out, and why."""
    session.run("insight/evaluate:create")
    return session.rows("insight/evaluate:from_staged")


def _name_classes(session: Session, model: Model, origin: str) -> None:
    """Make the staged truth's values the model's classes.

    Under --label-as, a truth that does not name that class has the flags that the labels had. A
    flag that meant no label there is a verdict here.
    """
    label_as, sought = model.options.label_as, model.choice.sought
    values = [row.class_name for row in session.rows("sources/check:classes", staged=_STAGED)]
    unlabelled = list(model.spec.sources["labels"].unlabelled[1:]) if label_as else []
    others = [name for name in model.classes if name != (label_as or sought)]
    is_flagged = label_as and label_as not in values and not set(values) <= set(others)
    if is_flagged and unlabelled and len(others) == 1:
        session.run(
            "insight/evaluate:unflag", unlabelled=unlabelled, class_name=label_as, rest=others[0]
        )
    elif is_flagged and len(values) > 1:
        raise InputError(
            f"{origin} has the values {listing(values)}, and none is {label_as!r}. Write that for "
            "the nodes of the class, and anything else for the others"
        )
    else:
        session.run("insight/evaluate:leave_out", unlabelled=unlabelled)
        if sought:
            session.run("insight/evaluate:lump", class_name=sought, rest=others[0])
