"""Lets auto choose again on a schedule, once the labels have outgrown its choice."""

from dataclasses import replace

from dbbp.database.session import Session
from dbbp.learning import auto
from dbbp.model import catalog
from dbbp.run import steps
from dbbp.spec.options import EngineName, Options
from dbbp.spec.request import Request
from dbbp.updates.applying import UpdateReport, engine_for


def retune(session: Session, name: str, engine: EngineName, report: UpdateReport) -> UpdateReport:
    """Run the model again if that is due. Gives the job's report, with what that changed."""
    model = catalog.get(session, name)
    if not auto.outgrown(model):
        return report
    model.bind(session).run("jobs/retune:before")
    engine = engine_for(model.bind(session), model, engine)
    model = steps.run(session, name, Request(Options(coupling="auto"), engine=engine))
    session = model.bind(session)
    session.run("jobs/retune:after")
    changed, alerts = session.row("jobs/retune:counts", revision=model.revision)
    return replace(
        report,
        strategy="full",
        reason=f"auto chose again: {model.flags}",
        update_id=model.revision,
        nodes_recomputed=model.graph.nodes,
        nodes_changed=report.nodes_changed + changed,
        alerts=report.alerts + alerts,
    )
