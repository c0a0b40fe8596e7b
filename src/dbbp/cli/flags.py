"""The arguments and flags that several commands share."""

import csv
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

import dbbp
from dbbp.cli.commands import FlagSet
from dbbp.cli.output import Format, Output
from dbbp.spec.options import DECLARED, EngineName, flag_of

_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


def valued(metavar: str, text: str, *names: str, group: str | None = None) -> Any:
    """A flag that takes a value and has no default to show."""
    return typer.Option(
        *names, metavar=metavar, help=text, show_default=False, rich_help_panel=group
    )


def switch(names: str, text: str, group: str | None = None) -> Any:
    """A flag that takes no value."""
    return typer.Option(names, help=text, show_default=False, rich_help_panel=group)


def names(text: str | None) -> list[str] | None:
    """Split A,B,"C, or D"."""
    if text is None:
        return None
    return [
        name.strip()
        for name in next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    ]


def columns(flag: str, metavar: str, text: str, group: str | None = None) -> FlagSet:
    """A flag with a list of names."""
    annotation = Annotated[str | None, valued(metavar, text, group=group)]
    return FlagSet({flag: (annotation, None)}, lambda values: names(values[flag]))


_FILES: dict[str, tuple[object, object]] = {
    name: (annotation, None)
    for name, annotation in {
        "header": Annotated[
            bool | None,
            switch("--header/--no-header", "Whether files have one. Default: detected.", "Files"),
        ],
        "delimiter": Annotated[str | None, valued("CHAR", "Default: detected.", group="Files")],
        "encoding": Annotated[str | None, valued("NAME", "Default: detected.", group="Files")],
        "decimal": Annotated[
            str | None, valued("point|comma", "The decimal mark. Default: detected.", group="Files")
        ],
    }.items()
}


_PATHS = {"coupling"}
"""The flags that name a file to read. `source` adds its own."""


def file(path: str, values: Mapping[str, Any]) -> dbbp.File:
    """A file, written as the command's flags say."""
    if path == "-" and sum(values.get(name) == "-" for name in _PATHS) > 1:
        raise dbbp.InputError("only one source can be standard input")
    delimiter, decimal = (
        _SPELLED.get(values[key], values[key]) for key in ("delimiter", "decimal")
    )
    return dbbp.File(path, values["header"], delimiter, values["encoding"], decimal)


def source(name: str, text: str, group: str | None = None) -> FlagSet:
    """Flags like --edges, --edges-table and --edges-query, of which one may be given."""
    table, query, noun = f"{name}_table", f"{name}_query", name.rpartition("_")[2]
    _PATHS.add(name)
    forms = {
        name: valued("FILE", text, group=group),
        table: valued("TABLE", f"The {noun}, from a table or view.", group=group),
        query: valued("SQL", f"The {noun}, from a query.", group=group),
    }

    def make(values: Mapping[str, Any]) -> object:
        if len(given := [form for form in forms if values[form] is not None]) > 1:
            raise dbbp.InputError(
                f"give only one of {flag_of(name)} and its -table or -query forms"
            )
        kinds: dict[str, Any] = {table: dbbp.Table, query: dbbp.Query}
        kind = kinds.get(next(iter(given), name), partial(file, values=values))
        return kind(values[given[0]]) if given else None

    flags = {form: (Annotated[str | None, flag], None) for form, flag in forms.items()}
    return FlagSet({**flags, **_FILES}, make)


def setting(name: str) -> object:
    """The annotation of a setting's flag, from its declaration."""
    declared, flag = DECLARED[name], flag_of(name)
    if declared.takes is bool:
        names = f"{flag}/--no-{flag[2:]}"
        return Annotated[bool | None, switch(names, declared.help, declared.group)]
    takes: Any = declared.takes if declared.takes in (int, float) else str
    text = declared.help
    if declared.each:
        takes, flag, text = list[str], declared.each, f"{text} Repeatable."
    return Annotated[takes | None, valued(declared.metavar, text, flag, group=declared.group)]


Given: TypeAlias = dbbp.File | dbbp.Table | dbbp.Query | None
Name = Annotated[str, typer.Argument(metavar="NAME", help="The model.")]
Database = Annotated[
    str | None,
    valued("URL", "The server. Default: DBBP_DB, or else the embedded one.", group="Server"),
]
Schema = Annotated[
    str,
    typer.Option(
        "--schema", metavar="SCHEMA", help="Where models are kept.", rich_help_panel="Server"
    ),
]
Connect = Annotated[
    "partial[dbbp.Client]",
    FlagSet(
        {"db": (Database, None), "schema": (Schema, "dbbp")},
        lambda values: partial(dbbp.connect, values["db"], schema=values["schema"]),
    ),
]
OutputFile = Annotated[
    Path | None, valued("FILE", "Write here, not to stdout.", "--output", "-o", group="Output")
]
_FORMAT = typer.Option(
    "--format",
    help="Default: a short table on a terminal, and otherwise CSV.",
    rich_help_panel="Output",
)
_EXACT = switch(
    "--exact", "In CSV, leave cells that a spreadsheet would run as they are.", "Output"
)
Out = Annotated[
    Output,
    FlagSet(
        {
            "output_format": (Annotated[Format | None, _FORMAT], None),
            "output": (OutputFile, None),
            "exact": (Annotated[bool, _EXACT], False),
        },
        lambda values: Output(values["output_format"], values["output"], values["exact"]),
    ),
]
_ENGINE = valued(
    "sql|memory",
    "Solve the whole graph in the server, or in this process. Default: DBBP_ENGINE, or sql.",
)
Quiet = Annotated[
    bool,
    typer.Option("--quiet", "-q", help="Store the result, print none.", rich_help_panel="Output"),
]
Engine = Annotated[
    EngineName | None,
    FlagSet({"engine": (Annotated[str | None, _ENGINE], None)}, lambda values: values["engine"]),
]
Limit = Annotated[int | None, valued("N", "At most N rows.")]
EdgeColumns = Annotated[
    list[str] | None, columns("edge_columns", "SRC,DST[,WEIGHT]", "The edges' columns.", "Edges")
]
EdgeType = Annotated[
    str | None, valued("COLUMN", "The column with each edge's relation.", group="Edges")
]
LabelColumns = Annotated[
    list[str] | None,
    columns("label_columns", "NODE,CLASS[,BELIEF]", "The labels' columns.", "Labels"),
]
PriorColumns = Annotated[
    list[str] | None, columns("prior_columns", "NODE,SCORE", "The priors' columns.", "Priors")
]
PriorClass = Annotated[
    str | None, valued("CLASS", "The class of the priors' one score.", group="Priors")
]
