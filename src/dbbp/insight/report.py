"""The report: one HTML page about a model, with nothing to fetch and no script."""

from dataclasses import dataclass
from importlib.resources import files

import jinja2

from dbbp.database.session import Session
from dbbp.insight import explanation, info, plots
from dbbp.insight.explanation import Explanation
from dbbp.insight.figures import NO_FORECAST, Evaluation
from dbbp.learning import targets
from dbbp.log import printable
from dbbp.model import relations
from dbbp.model.record import Model
from dbbp.model.relations import RelationInfo
from dbbp.model.tables import shown_count
from dbbp.results.rows import Ranked

_FINDINGS = 15
_TERMS = 10


@dataclass(frozen=True)
class Facts:
    """All that the page shows of one snapshot."""

    model: Model
    sizes: dict[str, int]
    tied: int
    distances: list[int]
    class_name: str
    findings: list[Ranked]
    explanation: Explanation | None
    shown: int
    """The nodes of the labels' kind."""
    relations: dict[str, RelationInfo]


def gather(session: Session, model: Model, class_name: str | None, node: object) -> Facts:
    """Read the facts. The findings are of the hunted class, unless another is named."""
    classes = model.classes
    class_name = targets.hunted(session, model, class_name)
    place = model.place_of(class_name)
    rows = session.rows(
        "results/read:rank", place=place, labelled=False, limit=_FINDINGS, kind=model.kinds.main
    )
    findings, explained = list(map(Ranked.of, rows)), None
    if node is not None or (findings and model.settings.method != "bp"):
        node = findings[0].node if node is None else node
        explained = explanation.explain(session, model, node, class_name, _TERMS)
    counts = dict(session.rows("results/read:class_sizes"))
    return Facts(
        model=model,
        sizes={name: counts.get(number, 0) for number, name in enumerate(classes, 1)},
        tied=counts.get(0, 0),
        distances=[row.nodes for row in session.rows("insight/calls:distances")],
        class_name=classes[place - 1],
        findings=findings,
        explanation=explained,
        shown=shown_count(session, model),
        relations=relations.measured(session, model),
    )


def page(facts: Facts, evaluation: Evaluation | None) -> str:
    """Write the page."""
    model, described = facts.model, info.describe(facts.model)
    classes = model.classes
    unclassed = facts.shown - sum(facts.sizes.values()) - facts.tied
    pictures = {
        "sizes": plots.class_sizes(
            classes, facts.sizes, {"tied": facts.tied, "no class": unclassed}
        ),
        "coupling": plots.heat_map(model.choice.coupling),
        "distances": plots.distances(facts.distances),
    }
    if described.residuals and described.residual:
        residuals = [*described.residuals, described.residual]
        pictures["convergence"] = plots.convergence(residuals, described.tolerance)
    if facts.explanation:
        pictures["neighbourhood"] = plots.neighbourhood(classes, facts.explanation)
    jinja = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: "" if value is None else printable(str(value)),
    )
    jinja.filters.update(
        count=lambda value: f"{value:,.0f}",
        percent=lambda value: None if value is None else f"{value:.1%}",
        number=lambda value: None if value is None else f"{value:.3g}",
    )
    jinja.globals["no_forecast"] = NO_FORECAST
    template = jinja.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))
    return template.render(info=described, facts=facts, evaluation=evaluation, pictures=pictures)
