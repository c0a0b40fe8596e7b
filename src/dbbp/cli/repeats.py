"""Refuses a flag that is given twice with two meanings, where the last would silently win."""

from contextlib import suppress
from typing import Any

from typer.core import TyperCommand

from dbbp import InputError

_SEVERAL = ". For several relations in one model, list them in a file for --config"


class StrictCommand(TyperCommand):
    """A command whose flags each have one value, unless they are repeatable."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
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
