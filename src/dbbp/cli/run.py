"""`dbbp init` and `dbbp run`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import dbbp
from dbbp.cli import console, flags, read, summary
from dbbp.cli.commands import FlagSet, command
from dbbp.cli.flags import switch, valued
from dbbp.cli.output import Format, Output
from dbbp.spec.coupling import NAMED
from dbbp.spec.options import DECLARED, RETUNING, pairs

app = typer.Typer()

_FIRST = (
    *("edges", "edges_table", "edge_columns", "labels", "labels_table", "label_columns"),
    *("label_as", "config", "replace", "db"),
)


def _keywords(values: Mapping[str, Any]) -> dict[str, Any]:
    """The settings as `Client.run` takes them. Most are as their flags have them."""
    return {name: values[name] for name in DECLARED} | {
        "coupling": _coupling(values),
        "classes": flags.names(values["classes"]),
        "node_columns": flags.names(values["node_columns"]),
        "unlabelled": values["unlabelled"] or None,
        "verdicts": values["verdicts"] or None,
        "multipliers": pairs("--multiplier", values["multipliers"] or [], "pays=0.3") or None,
        "base_rate": pairs("--base-rate", values["base_rate"] or [], "fraud=0.01") or None,
    }


_COUPLING_TABLE = Annotated[
    str | None, valued("TABLE", "The coupling from a table.", group="Method")
]
_SETTINGS = FlagSet(
    {name: (flags.setting(name), None) for name in DECLARED}
    | {"coupling_table": (_COUPLING_TABLE, None)},
    _keywords,
)


@command(
    app, epilog="Example: dbbp init --nodes-table customers --labels-table cases -o fraud.toml"
)
def init(
    *,
    nodes_table: Annotated[str, valued("TABLE", "The table with a row for each account.")],
    labels_table: Annotated[str, valued("TABLE", "The table with the known cases.")],
    output: flags.OutputFile = None,
    connect: flags.Connect,
) -> None:
    """Look at these tables and those around them, and print a config to review. Changes nothing."""
    out = Output(None, output)
    if out.path and out.path.is_file():
        raise dbbp.InputError(f"{out.path} exists, and may hold your edits: name another file")
    with connect() as client:
        out.text(client.init(nodes_table=nodes_table, labels_table=labels_table))
    if out.path:
        console.say(f"wrote {out.path}. Review it, and then: dbbp run NAME --config {out.path}")


def _where(part: str) -> Any:
    return valued("SQL", "Only rows that meet this condition.", group=part)


def _time(noun: str) -> Any:
    return valued("COLUMN", f"When each {noun} became known.", group="Time")


@command(
    app,
    first=_FIRST,
    epilog="""\b
Examples:
  dbbp run fraud --edges trades.csv --labels known.csv
  dbbp run fraud --edges-table trades --edge-columns buyer,seller --labels-table known --replace
  dbbp run fraud --edges trades.csv --labels chargebacks.csv --label-as fraud --replace
  dbbp run fraud --config shop.toml --replace
  dbbp run fraud --method sbp""",
)
def run(
    *,
    name: flags.Name = "default",
    edges: Annotated[
        flags.Given, flags.source("edges", "Rows of source,target[,weight].", "Edges")
    ],
    edge_columns: flags.EdgeColumns,
    edges_where: Annotated[str | None, _where("Edges")] = None,
    edge_type: flags.EdgeType = None,
    labels: Annotated[
        flags.Given, flags.source("labels", "Rows of node,class[,belief].", "Labels")
    ],
    label_columns: flags.LabelColumns,
    labels_where: Annotated[str | None, _where("Labels")] = None,
    priors: Annotated[
        flags.Given,
        flags.source("priors", "Existing scores: a node, then a column for each class.", "Priors"),
    ],
    prior_columns: flags.PriorColumns,
    prior_class: flags.PriorClass = None,
    priors_where: Annotated[str | None, _where("Priors")] = None,
    edge_time: Annotated[str | None, _time("edge")] = None,
    label_time: Annotated[str | None, _time("label")] = None,
    prior_time: Annotated[str | None, _time("prior")] = None,
    settings: Annotated[dict[str, Any], _SETTINGS],
    config: Annotated[
        Path | None, valued("FILE.toml", "The whole model in a file. Flags override it.")
    ] = None,
    replace: Annotated[bool, switch("--replace", "Load over an existing model.")] = False,
    engine: flags.Engine,
    quiet: flags.Quiet = False,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Load a graph, solve it, store the result and print what it found.

    Without sources, solve the stored graph again; settings that are not named stay.
    """
    with connect() as client:
        info = client.run(
            name,
            edges=edges,
            edge_columns=edge_columns,
            edges_where=edges_where,
            edge_type=edge_type,
            labels=labels,
            label_columns=label_columns,
            labels_where=labels_where,
            priors=priors,
            prior_columns=prior_columns,
            prior_class=prior_class,
            priors_where=priors_where,
            edge_time=edge_time,
            label_time=label_time,
            prior_time=prior_time,
            config=config,
            engine=engine,
            replace=replace,
            **settings,
        )
        retunes = any(settings[one] for one in RETUNING)
        summary.describe(info, client.schema, tuned=bool(edges or config or retunes))
        if not (quiet or out.is_asked_for) and out.format is Format.TABLE:
            summary.print_findings(client, name, out)
        elif out.is_redirected or not quiet:
            read.print_top(client, name, out)


def _coupling(values: Mapping[str, Any]) -> object:
    given, table = values["coupling"], values["coupling_table"]
    if given is not None and table is not None:
        raise dbbp.InputError("give only one of --coupling and its -table form")
    if given in (None, "auto", *NAMED):
        return given if table is None else dbbp.Table(table)
    if given != "-" and not Path(given).exists():
        raise dbbp.InputError(f"--coupling {given!r} is not auto, homophily, heterophily or a file")
    return flags.file(given, values)
