"""What a run that loads sources owes to a model that is in use: its queue, triggers and rights."""

from dataclasses import replace
from itertools import islice

from dbbp import log
from dbbp.database import citus
from dbbp.database.session import Session
from dbbp.model.record import Model
from dbbp.run.plan import Plan
from dbbp.watch import watching


def before(session: Session, plan: Plan) -> Plan:
    """Empty the queue first, so that what the reading misses stays queued.

    A model that follows its sources is read as jobs read it, and keeps what `watch` has set.
    """
    if plan.stored is None:
        return plan
    session, within = plan.stored.bind(session), plan.stored.settings.within
    _clear_queue(session)
    is_followed = watching.is_followed(session, plan.name)
    if is_followed:
        plan = replace(plan, reader=session.value("watch/calls:other_owner"))
    if plan.named.within is not None or not within:
        return plan
    if is_followed and plan.options.can_be_within:
        log.notices.info("keeping --within %g; --within 0 makes updates exact", within)
        return replace(plan, named=replace(plan.named, within=within))
    log.notices.warning("--within %g no longer holds, and updates are exact", within)
    return plan


def after(session: Session, model: Model, replaced: Model) -> None:
    """If the sources are others now, drop their triggers and what those queued during the run."""
    now, then = (
        {part: (r.table, r.query, r.columns, r.depends_on, r.kinds) for part, r in sources.items()}
        for sources in (model.spec.sources, replaced.spec.sources)
    )
    if now != then:
        _clear_queue(session)
    session.run("watch/calls:forget_expiry")
    if model.slides and now == then and watching.is_watched(session):
        session.run("jobs/queue:refresh")  # which notes when each pair expires
    is_distributed = model.settings.distributed
    if (is_distributed or now != then) and watching.stop(session):
        log.notices.warning(
            f"watching stopped: {citus.refuse('watch')}"
            if is_distributed
            else "the sources changed, so watching stopped: run `dbbp watch` again"
        )


def _clear_queue(session: Session) -> None:
    size = session.row("jobs/queue:limits").size
    session.run("jobs/queue:count_anew")
    with session.stream("jobs/queue:ids") as rows:
        while ids := [change for (change,) in islice(rows, size)]:
            session.run("jobs/queue:delete", ids=ids)
