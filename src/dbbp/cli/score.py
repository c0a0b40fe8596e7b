"""`dbbp score`."""

from collections import defaultdict
from typing import Annotated, Any

import typer

import dbbp
from dbbp.cli import flags
from dbbp.cli.commands import command
from dbbp.cli.flags import switch, valued
from dbbp.errors import listing
from dbbp.scoring import Ends

app = typer.Typer()


@command(
    app,
    epilog="""\b
Examples:
  dbbp score fraud 4711
  dbbp score fraud 4711 --edge phone=555-0100 --edge device=d7 --prior 0.3 --why --class fraud""",
)
def score(
    *,
    name: flags.Name,
    node: Annotated[str, typer.Argument(metavar="NODE", help="A new node, or a known one.")],
    edge: Annotated[
        list[str] | None,
        valued("[RELATION=]OTHER", "One of its edges. Repeatable. Default: those in the sources."),
    ] = None,
    prior: Annotated[float | None, valued("X", "Its prior. Default: that in the source.")] = None,
    why: Annotated[bool, switch("--why", "Print the neighbours that count most.")] = False,
    class_name: Annotated[str | None, valued("C", "Only this class.", "--class")] = None,
    limit: Annotated[int, typer.Option(metavar="N", help="With --why, name at most N.")] = 10,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Score a node that is new or has further edges, and change nothing."""
    given: dict[str, Any] = {"edges": _ends(edge) if edge else None, "prior": prior}
    with connect() as client:
        if why:
            reasons = client.explain_score(name, node, **given, class_name=class_name, limit=limit)
            out.rows([field.removesuffix("_name") for field in dbbp.Reason._fields], reasons)
            return
        scores = client.score(name, node, **given)
    wanted = [row for row in scores if class_name in (None, row.class_name)]
    if not wanted:
        others = listing(row.class_name for row in scores)
        raise dbbp.InputError(f"the model {name!r} has no class {class_name!r}, only {others}")
    out.rows(("class", "score", "probability"), wanted)


def _ends(edges: list[str]) -> Ends:
    """An id that holds an equals sign needs one before it, even with no relation."""
    by_relation = defaultdict(list)
    for edge in edges:
        relation, other = edge.split("=", 1) if "=" in edge else ("", edge)
        by_relation[relation].append(other)
    if "" in by_relation and len(by_relation) > 1:
        raise dbbp.InputError("name the relation in each --edge, as in phone=555-0100, or in none")
    return by_relation.get("", by_relation)
