"""The commands that say how good a model is: `evaluate` and `backtest`."""

import re
from dataclasses import asdict, astuple
from itertools import pairwise
from typing import Annotated

import typer

import dbbp
from dbbp.cli import console, flags
from dbbp.cli.commands import command
from dbbp.cli.flags import valued
from dbbp.cli.output import Format, Output
from dbbp.errors import counted
from dbbp.insight.figures import NO_FORECAST

app = typer.Typer()

Truth = Annotated[flags.Given, flags.source("truth", "Rows of node,class; or the hunted nodes.")]
TruthColumns = Annotated[
    list[str] | None, flags.columns("truth_columns", "NODE,CLASS", "The truth's columns.")
]
Target = Annotated[str | None, valued("CLASS", "The class that is hunted. Default: the model's.")]
Retune = Annotated[
    bool, typer.Option(help="Let auto choose again in each fold, or only learn the coupling again.")
]


@command(
    app,
    epilog="""\b
Examples:
  dbbp evaluate fraud
  dbbp evaluate fraud --truth audited.csv
  dbbp evaluate fraud_sbp --against fraud""",
)
def evaluate(
    *,
    name: flags.Name = "default",
    truth: Truth,
    truth_columns: TruthColumns,
    against: Annotated[
        str | None, valued("MODEL", "Compare the top beliefs with another model's.")
    ] = None,
    folds: Annotated[int, typer.Option(metavar="N", help="Folds, without --truth.")] = 5,
    seed: Annotated[int, typer.Option(metavar="N", help="Picks the folds.")] = 0,
    retune: Retune = True,
    target: Target = None,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Measure how often the model is right: on its own labels held out, or on a source of truth."""
    if truth and against:
        raise dbbp.InputError("give --truth or --against, not both")
    with connect() as client:
        if against:
            out.record(asdict(client.compare(name, against)))
            return
        found = client.evaluate(
            name,
            truth=truth,
            truth_columns=truth_columns,
            folds=folds,
            seed=seed,
            retune=retune,
            target=target,
        )
    _print_evaluation(found, out)
    if found.folds:
        console.say(NO_FORECAST)


def _print_evaluation(found: dbbp.Evaluation, out: Output) -> None:
    names = [score.class_name for score in found.classes]
    overall = [
        ("accuracy", found.accuracy, found.baseline_accuracy),
        ("balanced_accuracy", found.balanced_accuracy, found.baseline_balanced_accuracy),
    ]
    measures = ("nodes", "precision", "recall", "auc", "average_precision", "top_precision")
    in_top = [
        (top, recall, top / (found.candidates or top))
        for top, recall in (found.recall_in_top or {}).items()
        if top < (found.candidates or 0)
    ]
    hunts = [
        ([f"of {hunt.members:,} {hunt.class_name}", *hunt.found], hunt.rows())
        for hunt in filter(None, [found.hunt])
    ]
    if out.format is Format.JSON:
        out.document(found.as_dict())
    elif out.format is Format.TABLE and hunts and found.baseline_accuracy == 1:
        out.tables(*hunts)
    elif out.format is Format.TABLE:
        confusion = [(n, *map(round, row)) for n, row in zip(names, found.confusion, strict=True)]
        out.tables(
            ((counted(found.nodes, "node"), "model", "always the commonest class"), overall),
            (("class", *measures), map(astuple, found.classes)),
            (("true class \\ top class", *names, "no class"), confusion),
            *hunts,
        )
    else:
        rows: list[tuple[object, ...]] = [(n, None, None, *values) for n, *values in overall]
        for score, guesses in zip(found.classes, found.confusion, strict=True):
            rows += [(m, score.class_name, None, getattr(score, m), None) for m in measures]
            cells = zip([*names, None], guesses, strict=True)
            rows += [("confusion", score.class_name, *cell, None) for cell in cells]
        rows += [(f"recall_in_top_{top}", found.sought, None, *values) for top, *values in in_top]
        for hunt in filter(None, [found.hunt]):
            for measure, *values in hunt.rows():
                named = (f"{measure}_by_{method}".replace(" ", "_") for method in hunt.found)
                pairs = zip(named, values, strict=True)
                rows += [(name, hunt.class_name, None, value, None) for name, value in pairs]
        out.rows(("measure", "class", "top_class", "value", "baseline"), rows)


@command(
    app,
    epilog="""\b
Examples:
  dbbp backtest fraud
  dbbp backtest fraud --at 2026-07-01 --at 2026-10-01 --horizon 60d""",
)
def backtest(
    *,
    name: flags.Name = "default",
    at: Annotated[
        list[str] | None, valued("TIME", "Cut here. Repeatable. Default: four cuts.")
    ] = None,
    horizon: Annotated[
        str | None, valued("SPAN", "Only labels that came this soon after. Default: all.")
    ] = None,
    target: Target = None,
    engine: flags.Engine,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Make the model as it would have been, and count the later labels that were near its top."""
    with connect() as client:
        found = client.backtest(name, at=at or (), horizon=horizon, target=target, engine=engine)
    if out.format is Format.JSON:
        out.document(found.as_dict())
        return
    when = f"within {horizon} of" if horizon else "since"
    console.say(
        f"later: nodes labelled {found.class_name} {when} the cut; new nodes: those of them that "
        "did not exist yet. Each method shows how many it had in its top"
    )
    header, rows = found.table()
    if out.format is Format.TABLE:
        header = [name.replace("_", " ") for name in header]
        rows = [
            (re.sub("T00:00:00.*", "", str(row[0])), *row[1:])
            if row[0] != before[0]
            else (None,) * 4 + row[4:]
            for before, row in pairwise([(None,), *rows])
        ]
    out.rows(header, rows)
    sums = (
        f"{method.replace('_', ' ')} {sum(cut.found[method][100] for cut in found.cuts):.0f}"
        for method in found.cuts[0].found
    )
    console.say(f"in the top 100, summed over the cuts: {', '.join(sums)}")
