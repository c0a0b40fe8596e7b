"""What ties a node to the known members of a class, as routes and in a sentence or two."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from dbbp.database.session import Session
from dbbp.errors import counted
from dbbp.model.record import Model

STEPS = 4
_FOLLOWED, _SHOWN, _OTHER_USERS = 30, 7, 4
_MOST_USERS = 200
"""No route leads through a node with more neighbours."""
_WEAKEST, _WEAKEST_IN_A_GROUP = 0.03, 0.3
"""As shares of the weight of a node's strongest route."""
_FEW_USERS = 20


@dataclass(frozen=True)
class Node:
    """One that is on a route, or that uses a value on one."""

    id: int
    key: Any
    """Without its kind."""
    kind: str | None
    """None for the labels' kind. Any other is a shared value."""
    label: str | None
    fanout: int
    known_users: int
    other_users: list[int]


@dataclass(frozen=True)
class Case:
    """The evidence on one node."""

    node: Node
    routes: list[list[Node]]
    """From it to known members, strongest first."""
    direct: int
    """The known members that it has an edge with."""
    shares_with: set[int]
    """The known members, and the other nodes asked for, with which it shares a value of few."""
    meets: set[int]
    """Those of them that it has an edge with."""

    def is_close_to(self, other: "Case") -> bool:
        """One edge is not enough, since a victim of two rings would join them."""
        if {self.node.id, *self.shares_with} & {other.node.id, *other.shares_with}:
            return True
        return len(self.meets & other.meets) + (other.node.id in self.meets) >= 2


@dataclass(frozen=True)
class Evidence:
    """The cases of some nodes, for one class."""

    class_name: str
    noun: str
    """For a node of the labels' kind."""
    cases: list[Case]
    nodes: dict[int, Node]
    relations: dict[tuple[int, int], str] = field(default_factory=dict)

    def sentences(self, case: Case) -> list[str]:
        """The strongest ties first."""
        clauses = list(dict.fromkeys(self._clause(case, route) for route in case.routes))
        if not clauses:
            return [
                f"No {self.noun} labelled {self.class_name} is within {STEPS} steps of it, "
                "except through hubs or edges that count against."
            ]
        further = f"It also {', and '.join(clauses[1:3])}.".replace("It also is", "It is also", 1)
        return [f"It {clauses[0]}.", further][: len(clauses)]

    def groups(self) -> list[list[Case]]:
        """The cases, in their order, with those that are closely tied moved up to the first."""
        groups: list[list[int]] = []
        for place, case in enumerate(self.cases):
            joined = [g for g in groups if any(case.is_close_to(self.cases[n]) for n in g)]
            groups = [group for group in groups if group not in joined]
            groups.append(sorted([place, *(n for group in joined for n in group)]))
        return [[self.cases[n] for n in group] for group in sorted(groups)]

    def _clause(self, case: Case, route: list[Node]) -> str:
        node, near = route[:2]
        if len(route) == 2:
            edges = (one for one in case.routes if len(one) == 2)
            ways = {
                way
                for one in edges
                for way in self.relations.get((node.id, one[1].id), "").split("|")
            }
            how = f" ({', '.join(sorted(ways))})" if any(ways) and not node.kind else ""
            return f"is tied directly{how} to {self._known(case.direct)}"
        if near.kind and near.known_users:
            known = near.known_users - (node.label == self.class_name)
            others = near.fanout - known - 1
            rest = f" and {counted(others, 'other')}" if others else ""
            if known:
                return f"shares the {near.kind} {near.key} with {self._known(known)}{rest}"
        first = f"the {near.kind or self.noun} {near.key}"
        return f"leads through {first} to a {self.noun} labelled {self.class_name}"

    def _known(self, count: int) -> str:
        return f"{counted(count, self.noun)} labelled {self.class_name}"


def gather(session: Session, model: Model, ids: Sequence[int], class_name: str) -> Evidence:
    """The work depends on the number of nodes, and not on the size of the graph."""
    session = session.using(class_name=class_name)
    limits = {"steps": STEPS, "most": _FOLLOWED, "most_users": _MOST_USERS}
    found = defaultdict(list)
    for row in session.rows("insight/evidence:routes", ids=list(ids), **limits):
        found[row.root].append(row)
    nodes = _nodes(
        session, model, {*ids, *(n for rows in found.values() for r in rows for n in r.route)}
    )
    cases = [_case(nodes[root], found[root], nodes) for root in ids]
    routes = [route for case in cases for route in case.routes]
    users = {user for route in routes for user in route[1].other_users}
    nodes |= _nodes(session, model, users - nodes.keys())
    relations, pairs = (
        {},
        [(one.id, other.id) for route in routes for one, other in pairwise(route)],
    )
    if model.graph.relations and pairs:
        ones, others = map(list, zip(*pairs, strict=True))
        for one, other, places in session.rows(
            "insight/evidence:relations", ones=ones, others=others
        ):
            relations[one, other] = "|".join(model.graph.relations[place - 1] for place in places)
    return Evidence(class_name, model.kinds.labelled or "node", cases, nodes, relations)


def _case(node: Node, rows: list[Any], nodes: dict[int, Node]) -> Case:
    known = [row for row in rows if row.is_known]
    strong = [row.route for row in known if row.weight >= _WEAKEST * known[0].weight]
    sharing = [
        row.route[-1]
        for row in rows
        if row.route[2:] and row.weight >= _WEAKEST_IN_A_GROUP * rows[0].weight
        if all(nodes[step].kind and nodes[step].fanout <= _FEW_USERS for step in row.route[1:-1])
    ]
    return Case(
        node,
        [[nodes[step] for step in route] for route in strong[:_SHOWN]],
        known[0].direct if known else 0,
        set(sharing),
        {row.route[-1] for row in rows if not row.route[2:]},
    )


def _nodes(session: Session, model: Model, ids: set[int]) -> dict[int, Node]:
    nodes = {}
    for row in session.rows("insight/evidence:nodes", ids=sorted(ids), most=_OTHER_USERS + 1):
        kind, key = None, model.kinds.shown(row.node)
        if model.kinds.main and not row.node.startswith(model.kinds.main.prefix):
            kind, _, key = row.node.partition(":")
        nodes[row.id] = Node(
            row.id, key, kind, row.label, row.fanout, row.known or 0, row.others or []
        )
    return nodes
