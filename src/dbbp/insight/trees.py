"""Lays a case's routes out as a tree from left to right, for the report to draw.

Each end has a row of its own, so no box can cover another, and no line cross one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from dbbp.errors import counted
from dbbp.insight.evidence import Case, Evidence, Node

WIDTH, HEIGHT, COLUMN, ROW = 158, 38, 190, 46
"""Of a box, and from one to the next, in pixels."""
_LETTERS = 19


@dataclass
class Box:
    """A node, or a count of those that are left out."""

    title: str
    note: str
    style: str
    """suspect, known, value or other."""
    whole: str
    """What the title is short for."""
    children: dict[int, "Box"] = field(default_factory=dict)
    x: float = 0
    y: float = 0


@dataclass(frozen=True)
class Tree:
    """Its first box is the root."""

    boxes: list[Box]
    width: float
    height: float


def of_case(
    evidence: Evidence, case: Case, names: Mapping[int, str], places: Mapping[int, int]
) -> Tree:
    """`names` stand for the nodes' ids, and `places` are those of the suspects in the list."""

    def box(node: Node, before: Node | None) -> Box:
        name = names.get(node.id) or str(node.key)
        if node.kind:
            note, style = f"{node.kind}, {counted(node.fanout, 'user')}", "value"
        elif node.id in places:
            note, style = f"suspect {places[node.id]}", "suspect"
        else:
            note = node.label or "no label"
            style = "known" if node.label == evidence.class_name else "other"
        way = evidence.relations.get((before.id, node.id)) if before and not before.kind else None
        note = f"{way}: {note}" if way and not node.kind else note
        return Box(
            _short(name, _LETTERS),
            _short(note, _LETTERS + 5),
            style,
            f"{name} {node.key}" if node.id in names else name,
        )

    root = box(case.node, None)
    for route in case.routes:
        parent = root
        for before, node in pairwise(route):
            parent = parent.children.setdefault(node.id, box(node, before))
    for value in (evidence.nodes[step] for step in root.children):
        users = root.children[value.id].children
        for user in (user for user in value.other_users if user != case.node.id):
            users.setdefault(user, box(evidence.nodes[user], value))
        if value.kind and (more := value.fanout - len(users) - 1) > 0:
            users[0] = Box(
                f"{more:,} more", f"who use this {value.kind}"[: _LETTERS + 5], "other", ""
            )
    boxes: list[Box] = []
    rows = _placed(root, 0, 0, boxes)
    return Tree(boxes, max(one.x for one in boxes) + WIDTH + 2, rows * ROW)


def _placed(box: Box, column: int, row: int, boxes: list[Box]) -> int:
    """A box stands beside its first child. Gives the next free row."""
    box.x, box.y = 1 + column * COLUMN, 2 + row * ROW
    boxes.append(box)
    for child in box.children.values():
        row = _placed(child, column + 1, row, boxes)
    return row + (not box.children)


def _short(text: str, most: int) -> str:
    most = most if text.isascii() else most // 2  # such letters may be twice as wide
    return text if len(text) <= most else f"{text[: most - 1]}…"
