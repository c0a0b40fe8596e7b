"""What all commands share: flags that come in sets, help in groups, and no flag given twice."""

import inspect
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar, get_args

import typer
from typer.core import TyperCommand

from dbbp.errors import InputError

Function = TypeVar("Function", bound=Callable[..., None])

GROUPS = (
    *("A first run", "Options", "Edges", "Labels", "Priors", "Time", "Method", "Precision"),
    *("Serving", "Files", "Output", "Server"),
)
"""The headings of a command's help, in their order."""
_SEVERAL = ". For several relations in one model, list them in a file for --config"


@dataclass(frozen=True)
class FlagSet:
    """Several flags that make one argument of a command, which is annotated with this."""

    flags: Mapping[str, tuple[object, object]]
    """By the name of its value: each one's annotation for Typer, and its default."""
    make: Callable[[Mapping[str, Any]], object]
    """From the values of all the command's flags to the argument."""


def command(
    app: typer.Typer, name: str | None = None, *, epilog: str, first: Collection[str] = ()
) -> Callable[[Function], Function]:
    """Register a command. The `first` of its flags head its help."""

    def register(function: Function) -> Function:
        declared = inspect.signature(function).parameters
        sets = {key: found for key, one in declared.items() if (found := _set_of(one.annotation))}
        spread: dict[str, inspect.Parameter] = {}
        for key, one in declared.items():
            flags = sets[key].flags if key in sets else {key: (one.annotation, one.default)}
            for flag, (annotation, default) in flags.items():
                spread[flag] = inspect.Parameter(
                    flag, one.KEYWORD_ONLY, default=default, annotation=annotation
                )

        def call(**values: Any) -> None:
            function(
                **{key: sets[key].make(values) if key in sets else values[key] for key in declared}
            )

        call.__doc__, call.__signature__ = function.__doc__, inspect.Signature([*spread.values()])  # type: ignore[attr-defined]
        call.__annotations__ = {flag: one.annotation for flag, one in spread.items()}
        kind = type("Command", (_Command,), {"first": first})
        app.command(name or function.__name__, cls=kind, epilog=epilog)(call)
        return function

    return register


def _set_of(annotation: object) -> FlagSet | None:
    return next((one for one in get_args(annotation) if isinstance(one, FlagSet)), None)


class _Command(TyperCommand):
    first: Collection[str] = ()

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Arguments", *GROUPS)}
        for one in self.get_params(ctx):
            group = getattr(one, "rich_help_panel", None) or "Options"
            group = "Arguments" if one.param_type_name == "argument" else group
            if record := one.get_help_record(ctx):
                groups[GROUPS[0] if one.name in self.first else group].append(record)
        for heading, records in groups.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse a flag with two meanings, where the last would silently win."""
        given = list(args)
        rest: list[str] = super().parse_args(ctx, args)
        parser = self.make_parser(ctx)
        order = parser.parse_args(list(given))[2]
        for flag in dict.fromkeys(order):
            if order.count(flag) == 1 or flag.multiple:
                continue
            values = set()
            for end in range(1, len(given) + 1):
                with suppress(Exception):  # the line was cut between a flag and its value
                    found, _, seen = parser.parse_args(given[:end])
                    values |= {found[str(flag.name)]} if flag in seen else set()
            if len(values) > 1:
                is_source = flag.name in ("edges", "edges_table", "edges_query")
                raise InputError(
                    f"{' or '.join([flag.opts[0], *flag.secondary_opts])} is given twice, and can "
                    f"have only one value{_SEVERAL if is_source else ''}"
                )
        return rest
