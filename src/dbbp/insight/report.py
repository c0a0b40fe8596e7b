"""The report: one HTML page about a model, with nothing to fetch and no script."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import jinja2
from markupsafe import Markup

from dbbp.database.session import Session
from dbbp.insight import details, evidence, info, plots, trees
from dbbp.insight.backtests import Backtest
from dbbp.insight.details import Details
from dbbp.insight.evidence import Case, Evidence
from dbbp.insight.figures import NO_FORECAST, Evaluation
from dbbp.learning import targets
from dbbp.log import printable
from dbbp.model import relations
from dbbp.model.record import Model
from dbbp.model.relations import RelationInfo
from dbbp.model.tables import shown_count
from dbbp.results.rows import Ranked, find_node


@dataclass(frozen=True)
class Facts:
    """All that the page shows of one snapshot."""

    model: Model
    sizes: dict[str, int]
    tied: int
    distances: list[int]
    ranked: dict[int, Ranked]
    """The suspects in their order, by their number in the model."""
    asked: Case | None
    """The node that the user named."""
    evidence: Evidence
    details: Details
    shown: int
    """The nodes of the labels' kind."""
    relations: dict[str, RelationInfo]


@dataclass(frozen=True)
class Wishes:
    """What the page is to be about."""

    class_name: str | None
    node: object
    limit: int
    nodes_table: str | None
    node_columns: Sequence[str] | None


def gather(session: Session, model: Model, wishes: Wishes) -> Facts:
    """Read the facts. The suspects are of the hunted class, unless another is named."""
    class_name = targets.hunted(session, model, wishes.class_name)
    best = {"place": model.place_of(class_name), "labelled": False, "limit": wishes.limit}
    rows = list(map(Ranked.of, session.rows("results/read:rank", kind=model.kinds.main, **best)))
    ranked = {find_node(session, model, str(row.node)): row for row in rows}
    named = (
        []
        if wishes.node is None
        else [find_node(session, model, str(wishes.node), of_any_kind=True)]
    )
    found = evidence.gather(session, model, list(dict.fromkeys([*ranked, *named])), class_name)
    keys = {str(node.key): node.id for node in found.nodes.values() if not node.kind}
    counts = dict(session.rows("results/read:class_sizes"))
    return Facts(
        model=model,
        sizes={name: counts.get(number, 0) for number, name in enumerate(model.classes, 1)},
        tied=counts.get(0, 0),
        distances=[row.nodes for row in session.rows("insight/calls:distances")],
        ranked=ranked,
        asked=next((case for case in found.cases if case.node.id in named), None),
        evidence=replace(found, cases=found.cases[: len(ranked)]),
        details=details.read(session, model, keys, wishes.nodes_table, wishes.node_columns),
        shown=shown_count(session, model),
        relations=relations.measured(session, model),
    )


def page(facts: Facts, evaluation: Evaluation | None, backtest: Backtest | None) -> str:
    """Write the page."""
    model, described = facts.model, info.describe(facts.model)
    unclassed = facts.shown - sum(facts.sizes.values()) - facts.tied
    pictures = {
        "sizes": plots.class_sizes(
            model.classes, facts.sizes, {"tied": facts.tied, "no class": unclassed}
        ),
        "coupling": plots.heat_map(model.choice.coupling),
        "distances": plots.distances(facts.distances),
    }
    if described.residuals and described.residual:
        residuals = [*described.residuals, described.residual]
        pictures["convergence"] = plots.convergence(residuals, described.tolerance)
    places = {node: place for place, node in enumerate(facts.ranked, 1)}
    jinja = jinja2.Environment(
        loader=jinja2.PackageLoader("dbbp.insight", "pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=_as_text,
    )
    jinja.filters.update(
        count=lambda value: f"{value:,.0f}",
        percent=lambda value: None if value is None else f"{value:.1%}",
        number=lambda value: None if value is None else f"{value:.3g}",
    )
    jinja.globals.update(
        no_forecast=NO_FORECAST,
        trees=trees,
        places=places,
        tree_of=partial(trees.of_case, facts.evidence, names=facts.details.names, places=places),
    )
    return jinja.get_template("report.html").render(
        info=described, facts=facts, evaluation=evaluation, backtest=backtest, pictures=pictures
    )


def _as_text(value: object) -> str:
    """A macro's output is markup already."""
    return value if isinstance(value, Markup) else "" if value is None else printable(str(value))
