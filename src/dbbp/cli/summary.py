"""What `dbbp run` says of its result."""

from typing import Any

import dbbp
from dbbp.cli import console, read
from dbbp.cli.output import Output
from dbbp.errors import counted
from dbbp.insight.figures import NO_FORECAST
from dbbp.model.settings import LEARNED

_FINDINGS = 10
_SLOW_SECONDS = 15
_RARE = 0.6
"""A class is rare below this part of an equal share."""


def describe(info: dbbp.ModelInfo, schema: str, *, tuned: bool) -> None:
    """The sizes, the settings, and how those did on held-out labels."""
    sizes = [(info.nodes, "node"), (info.edges, "edge"), (info.labels, "label")]
    sizes += [(info.priors, "prior")] * bool(info.priors) + [(len(info.classes), "class")]
    work = counted(info.iterations, "level" if info.method == "sbp" else "round")
    if info.method != "sbp":
        work = f"converged in {work}" if info.converged else f"{work} as asked, not converged"
    console.say(f"{info.name}: {', '.join(counted(*size) for size in sizes)}")
    bounds = (("edges from", info.window_start), ("rows from before", info.as_of))
    if period := [f"{words} {time}" for words, time in bounds if time]:
        console.say(f"only {', and '.join(period)}")
    console.say(f"settings: {info.flags}" + (f" (ε = {info.epsilon:.4g})" if info.strength else ""))
    gains = {n: one.auc_gain for n, one in info.relations.items() if one.auc_gain is not None}
    if tuned and gains:
        each = ", ".join(f"{name} {100 * gain:+z.1f}" for name, gain in gains.items())
        console.say(f"points of held-out AUC that would be lost without each relation: {each}")
    if info.coupling == LEARNED:
        console.say(f"the coupling is learned; `dbbp coupling {info.name} -o learned.csv` saves it")
    if tuned and info.validation:
        _validation(info.validation, info)
    elif tuned and info.tuning and "score" in info.tuning:
        found = info.tuning
        measure = "accuracy" if found["optimize"] == "accuracy" else "balanced accuracy"
        console.say(
            f"auto's {measure} on {found['held_out']:,} held-out labels: {found['score']:.1%}, "
            f"against {found['baseline']:.1%} for always naming the commonest class"
        )
    if tuned and (gains or info.validation or "score" in (info.tuning or ())):
        console.say(NO_FORECAST)
    if info.assumption:
        console.say(info.assumption)
    views = f"{schema}.{info.name}_top, and {schema}.{info.name}_scores ranks the nodes"
    console.say(f"{work}, {info.seconds:.2f} s; the result is the view {views}")
    if info.engine == "sql" and info.seconds > _SLOW_SECONDS and not info.distributed:
        console.say("--engine memory is several times faster, if the edges may leave the server")


def print_findings(client: dbbp.Client, name: str, out: Output) -> None:
    """The class sizes, and the strongest unlabelled nodes of the hunted class, with a reason."""
    sizes = client.class_sizes(name)
    hunted = client.target(name)
    best = client.rank(name, hunted, limit=_FINDINGS)
    names = read.names_of(client, name, best)
    out.tables(
        (
            ("class", "nodes", "labels"),
            [(size.class_name or "(none or tied)", *size[1:]) for size in sizes],
        ),
        read.ranking_table(f"most likely {hunted}", best, names),
    )
    read.say_why(client, name, best, names)
    console.say(
        f"for more, see `dbbp rank {name}`, `dbbp explain {name} NODE` and `dbbp top {name}`"
    )


def _validation(found: dict[str, Any], info: dbbp.ModelInfo) -> None:
    held_out = f"on {counted(found['held_out'], 'held-out label')}"
    if "accuracy" not in found:
        console.say(
            f"{held_out}: a known {found['class']} outranks {found['auc']:.1%} of the unlabelled "
            "nodes on average, against 50% by chance"
        )
        return
    if info.unsampled or info.base_rate:  # the other measures depend on the labels' shares
        console.say(f"{held_out}: AUC {found['auc']:.1%}, against 50% by chance")
        return
    console.say(
        f"{held_out}: accuracy {found['accuracy']:.1%}, against {found['baseline_accuracy']:.1%} "
        "for always naming the commonest class"
    )
    if found["share"] < _RARE / len(info.classes) or len(info.classes) == 2 or info.target:
        console.say(
            f"ranking {found['class']}: AUC {found['auc']:.1%}, average precision "
            f"{found['average_precision']:.1%}, precision in the top {found['top']:,} "
            f"{found['top_precision']:.1%}; by chance 50%, {found['share']:.1%} and "
            f"{found['share']:.1%}"
        )
