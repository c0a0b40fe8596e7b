"""Nodes far from any label, nodes that no label reaches, and nodes between two classes."""

import math
import sys

import pytest

import dbbp
from tests.graphs import diamonds, path
from tests.reference import top_sets

SOLVERS = [{"method": "linbp"}, {"method": "linbp-star"}, {"method": "sbp"}, {"iterations": 6}]


@pytest.mark.parametrize("coupling", ["homophily", "heterophily"])
@pytest.mark.parametrize("method", ["linbp", "sbp"])
@pytest.mark.parametrize(
    ("edges", "distance"),
    [(path(3000), lambda n: n), (diamonds(1000), lambda n: 2 * (n // 3) + (n % 3 > 0))],
    ids=["path", "diamonds"],
)
@pytest.mark.slow
def test_every_node_gets_its_class_at_any_distance(client, edges, distance, method, coupling):
    info = client.run(
        edges=edges, labels=[(0, "a")], classes=["a", "b"], method=method, coupling=coupling
    )
    flips = coupling == "heterophily"
    expected = {n: {"ab"[flips and distance(n) % 2]} for n in range(info.nodes)}
    assert top_sets(client) == expected
    assert all(abs(row.standardized) == pytest.approx(1) for row in client.beliefs())


def test_one_level_holds_beliefs_too_large_and_too_small_for_float8(client):
    light = [(*edge, 0.01) for edge in path(801, first=10_000)]
    heavy = [(*edge, 100.0) for edge in diamonds(400)]
    meeting = [(10_800, 20_000, 1.0), (1200, 20_000, 1.0)]
    labels = [(0, "a"), (10_000, "b")]
    client.run(edges=light + heavy + meeting, labels=labels, method="sbp", coupling="homophily")
    rows = {row.node: row for row in client.top()}
    assert (rows[1200].class_name, rows[1200].belief) == ("a", sys.float_info.max)
    assert (rows[10_800].class_name, rows[10_800].belief) == ("b", 0)
    assert rows[20_000].class_name == "a"
    assert math.isclose(rows[10_100].belief, 0.5e-200, rel_tol=1e-9)
    assert math.isclose(rows[150].belief, 0.5 * 2e4**50, rel_tol=1e-9)


def test_rounding_does_not_grow_along_a_stronger_eigenvector(client):
    coupling = dbbp.Coupling.of("abc", [[10, 0, 4], [0, 10, 4], [4, 4, 6]])
    client.run(edges=path(500), labels=[(0, "c")], method="sbp", coupling=coupling)
    assert set(map(frozenset, top_sets(client).values())) == {frozenset("c")}


@pytest.mark.parametrize("settings", SOLVERS)
@pytest.mark.parametrize("classes", ["AB", "ABC"])
def test_a_node_between_two_labels_is_tied(client, settings, classes):
    edges = [("a", "x"), ("x", "b"), ("x", "tail"), ("lost", "too")]
    labels = {"a": "A", "b": "B"}
    client.run(edges=edges, labels=labels, classes=list(classes), coupling="homophily", **settings)
    tie = {"A", "B"}
    expected = {"a": {"A"}, "b": {"B"}, "x": tie, "tail": tie, "lost": {None}, "too": {None}}
    assert top_sets(client) == expected
    assert {row.node for row in client.top() if row.tied} == {"x", "tail"}
    assert client.top(node="lost") == [("lost", None, None, False, None, None)]


@pytest.mark.parametrize("settings", SOLVERS)
def test_rounding_breaks_no_tie(client, settings):
    weights = [0.1, 0.2, 0.7]
    edges = [(f"a{n}", "x", w) for n, w in enumerate(weights)] + [("x", "tail", 1)]
    edges += [(f"b{n}", "x", w) for n, w in enumerate(reversed(weights))]
    labels = [(f"{name}{n}", name) for name in "ab" for n in range(3)]
    client.run(edges=edges, labels=labels, coupling="homophily", **settings)
    assert top_sets(client)["x"] == top_sets(client)["tail"] == {"a", "b"}


@pytest.mark.parametrize("method", ["linbp", "sbp"])
def test_a_narrow_lead_is_no_tie_however_small_the_beliefs(client, method):
    labels = [(0, "a", 0.5), (0, "b", 0.499999), (0, "c", 0)]
    client.run(edges=path(300), labels=labels, method=method, coupling="homophily", epsilon=0.1)
    assert top_sets(client) == {node: {"a"} for node in range(300)}


def test_fixed_rounds_give_no_class_beyond_their_reach(client):
    client.run(edges=path(6), labels=[(0, "a")], classes="a,b", coupling="homophily", iterations=3)
    assert [row.class_name for row in client.top()] == ["a", "a", "a", "a", None, None]


def test_many_fixed_rounds_do_not_underflow(client):
    sources = {"edges": path(400), "labels": [(0, "a")], "classes": "a,b"}
    client.run(**sources, coupling="homophily", epsilon=0.01, iterations=400)
    assert {row.class_name for row in client.top(limit=90)} == {"a"}
