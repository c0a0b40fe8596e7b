"""Backtests: what the model would have found, had it been made from what was known at the time."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, tzinfo
from decimal import Decimal
from typing import Any

from dbbp import log
from dbbp.database.session import Session
from dbbp.errors import InputError
from dbbp.insight import hunts, truths
from dbbp.insight.hunts import Hunt
from dbbp.learning import targets
from dbbp.model.record import Model
from dbbp.results.frames import data_frame, html_table
from dbbp.run import recalling
from dbbp.sources import checking
from dbbp.sources.times import Clock
from dbbp.spec.options import EngineName
from dbbp.spec.times import Period, of_moment

_KNOWN = [0.4, 0.55, 0.7, 0.85]
"""Unless cuts are named, they are where these shares of the hunted class's labels were known."""
_DAY = 86_400


@dataclass(frozen=True, kw_only=True)
class Cut(Hunt):
    """The list as it was at one time, held against the labels that came after."""

    at: str
    labels: int
    """Those that were known by then, of any class."""
    later: int
    """The nodes without a label then whose later label is of the class: members and new nodes."""
    new_nodes: int
    """Those among them that did not exist yet, and so were on no list."""
    overturned: int
    """Nodes that had another label then, and were on no list either. They are not in `later`."""
    flags: str
    """The settings as they were chosen then."""


@dataclass(frozen=True)
class Backtest:
    """The cuts of one model, oldest first."""

    class_name: str
    horizon: str | None
    cuts: list[Cut]
    warnings: list[str]

    def as_dict(self) -> dict[str, Any]:
        """The same as plain data, ready for JSON."""
        return asdict(self)

    def table(self) -> tuple[list[str], list[tuple[object, ...]]]:
        """A header, and a row for each measure at each cut, with a column for each method."""
        header = ["at", "labels", "later", "new_nodes", "measure", *self.cuts[0].found]
        return header, [
            (cut.at, cut.labels, cut.later, cut.new_nodes, *row)
            for cut in self.cuts
            for row in cut.rows()
        ]

    def to_pandas(self) -> Any:
        """That table as a pandas data frame."""
        return data_frame(*self.table())

    def _repr_html_(self) -> str:
        return html_table(*self.table(), f"Later labels of {self.class_name} that were in the top")


def backtest(
    session: Session,
    name: str,
    at: Sequence[str],
    horizon: str | None,
    target: object,
    engine: EngineName,
) -> Backtest:
    """Each cut is a run of its own, in a transaction that is rolled back."""
    with recalling.in_its_place(session, name) as (bound, model):
        clock, warnings = recalling.clock_of(bound, model, "a backtest"), recalling.doubts(model)
        span = None if horizon is None else clock.span(bound, horizon, "--horizon")
        hunted = targets.hunted(bound, model, target)
        usual, last = _usual_cuts(bound, model, clock, hunted, span)
    cuts = []
    for time in sorted({clock.time(one, "--at") for one in at} or usual):
        try:
            cuts.append(_cut(session, name, Period(time, span and time + span), hunted, engine))
        except InputError as error:
            if at or (time == max(usual) and not cuts):
                raise InputError(f"at {clock.shown(time)}: {error}") from error
            warnings.append(f"left out the cut at {clock.shown(time)}: {error}")
        if time > last:
            warnings.append(f"no label came after {clock.shown(time)}")
        elif span and time + span > last + (0 if clock.in_steps else _DAY) + 1:
            warnings.append(f"the labels end before the horizon of {clock.shown(time)} does")
    if not cuts:
        raise InputError(
            f"the labels of {hunted!r} came at too few times to cut between them: name a cut "
            "with --at"
        )
    for warning in warnings:
        log.notices.warning("%s", warning)
    return Backtest(hunted, horizon, cuts, warnings)


def _usual_cuts(
    session: Session, model: Model, clock: Clock, hunted: str, horizon: Decimal | None
) -> tuple[set[Decimal], Decimal]:
    """With them, the time of the last label."""
    truths.stage_labels(session, model, recalling.sources_of(session, model).labels, model.options)
    found = session.row("insight/evaluate:cuts", class_name=hunted, shares=_KNOWN, horizon=horizon)
    cuts = found.times or []
    if cuts and not clock.in_steps and cuts[-1] - cuts[0] > 2 * len(_KNOWN) * _DAY:
        cuts = _at_midnight(cuts, clock.zone)
    return {time for time in cuts if time > found.first}, found.last or Decimal(0)


def _at_midnight(cuts: Iterable[Decimal], zone: tzinfo) -> list[Decimal]:
    days = (datetime.fromtimestamp(int(time), zone).date() for time in cuts)
    return [of_moment(datetime(day.year, day.month, day.day), zone) for day in days]


def _cut(session: Session, name: str, after: Period, hunted: str, engine: EngineName) -> Cut:
    assert after.start is not None
    with recalling.in_its_place(session, name) as (session, model):
        at, later = model.shown_time(after.start), recalling.sources_of(session, model).labels
        log.progress.debug("making the model as it was at %s", at)
        past = recalling.as_it_was(session, model, after.start, engine)
        session = past.bind(session)
        if hunted not in dict(session.rows("learning/folds:label_counts")):
            raise InputError(f"no label of {hunted!r} was known yet")
        checking.check(
            session, truths.stage_labels(session, past, later, past.options, period=after)
        )
        left_out = [row for row in truths.placed(session) if row.label == hunted]
        tally = hunts.Tally(hunted)
        tally.add(session, past)
    hunt, new_nodes = tally.hunt(), sum(row.unknown for row in left_out)
    return Cut(
        **vars(hunt),
        at=at,
        labels=past.graph.labels,
        later=hunt.members + new_nodes,
        new_nodes=new_nodes,
        overturned=sum(row.overturned for row in left_out),
        flags=past.flags,
    )
