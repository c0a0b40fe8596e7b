"""Explanations add up to the belief, and each part is what the paper's equations say."""

from dataclasses import replace

import numpy as np
import psycopg
import pytest

import dbbp
from tests.graphs import diamonds, path, planted, random_case

pytestmark = pytest.mark.portable
METHODS = [
    {"method": "linbp"},
    {"method": "linbp-star", "strength": 0.9},
    {"method": "linbp", "iterations": 3},
    {"method": "linbp", "iterations": 0},
    {"method": "sbp", "epsilon": 0.7},
]


def total(terms):
    return sum(term.amount for term in terms)


@pytest.mark.parametrize("how", METHODS, ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_labels_and_neighbours_each_sum_to_the_belief(client, seed, how):
    case, variant = random_case(seed), {"normalize": seed % 2 == 1, "balance": seed >= 2}
    info = client.run(**case.sources, **variant, **how)
    problem = case.problem(**variant)
    stored, echo = problem.stored(client), how["method"] == "linbp"

    def alone(label):
        explicit = problem.explicit * (np.array(problem.nodes) == label)[:, None]
        one = replace(problem, explicit=explicit)
        if "iterations" in how:
            return one.rounds(info.epsilon, echo, how["iterations"])
        return one.closed_form(info.epsilon, echo)

    for row, node in list(enumerate(problem.nodes))[::3]:
        why = client.explain("default", node, class_name="c1", limit=None)
        belief = pytest.approx(stored[row, 1], abs=1e-8)
        assert (why.belief, total(why.labels), total(why.neighbours)) == (belief,) * 3
        if how["method"] == "sbp":
            assert not why.paths or total(why.paths) == belief
        else:
            for term in why.labels:
                assert term.amount == pytest.approx(alone(term.node)[row, 1], abs=1e-8)
        short = client.explain("default", node, class_name="c1", limit=1)
        assert (total(short.labels), total(short.neighbours)) == (belief,) * 2
        assert len(short.labels) <= 2


def test_sbp_names_the_shortest_paths(client):
    edges = [(0, 1, 2), (0, 2, 1), (1, 3, 1), (2, 3, 1), (3, 4, 1), (4, 5, 1), (5, 6, 1)]
    client.run(edges=edges, labels=[(0, "a"), (6, "b")], coupling="homophily", method="sbp")
    why = client.explain("default", 3)
    assert [(term.path, term.amount) for term in why.paths] == [
        ([0, 1, 3], pytest.approx(1.0)),
        ([0, 2, 3], pytest.approx(0.5)),
    ]
    assert (why.top_class, why.path_count) == ("a", 2)


@pytest.mark.parametrize("method", ["sbp", "linbp"])
@pytest.mark.parametrize(
    ("edges", "last"), [(path(1500), 1499), (diamonds(1100), 3300)], ids=["path", "diamonds"]
)
def test_shares_add_up_where_the_belief_leaves_float8(client, method, edges, last):
    client.run(edges=edges, labels=[(0, "a")], classes="a,b", coupling="homophily", method=method)
    why = client.explain("default", last, limit=3)
    assert sum(term.share for term in why.labels) == pytest.approx(1, abs=0.05)
    assert sum(term.share for term in why.neighbours) == pytest.approx(1)
    assert why.belief == pytest.approx(client.top(node=last)[0].belief, rel=0.01)


def test_ties_unreached_nodes_and_refusals(client):
    client.run(edges=[*path(3), (8, 9)], labels=[(0, "a"), (2, "b")], coupling="homophily")
    tied = client.explain("default", 1)
    assert (tied.top_class, tied.belief, total(tied.labels)) == ("a|b", 0, pytest.approx(0))
    assert sorted(term.node for term in tied.labels) == [0, 2]
    assert client.explain("default", 9).top_class is None
    with pytest.raises(dbbp.InputError, match="no node '77'"):
        client.explain("default", 77)
    client.run(method="bp")
    with pytest.raises(dbbp.InputError, match="not linear"):
        client.explain("default", 1)


@pytest.mark.parametrize("method", ["linbp", "linbp-star"])
def test_a_push_finds_the_largest_parts_and_states_the_rest(client, method):
    edges, labels, _ = planted(np.eye(3) + 0.3, 4000, 20, 0.1)
    settings = {"coupling": "homophily", "normalize": True, "balance": True, "strength": 0.9}
    client.run(edges=edges, labels=labels, method=method, tolerance=1e-5, **settings)
    pushed, solved = (client.explain("default", 3000, limit=3, full=full) for full in (None, True))
    assert [term.kind for term in pushed.labels].count("remainder") == 1
    assert "remainder" not in [term.kind for term in solved.labels]
    assert total(pushed.labels) == pytest.approx(pushed.belief, rel=1e-9)
    assert pushed.neighbours == solved.neighbours
    assert pushed.labels[0].node == solved.labels[0].node
    assert pushed.labels[0].amount == pytest.approx(solved.labels[0].amount, rel=0.1)


def test_a_push_that_covers_the_graph_leaves_next_to_nothing(client):
    case = random_case(1)
    priors = {node: 0.1 + node % 5 / 10 for node in range(12)}
    client.run(**case.sources, strength=0.2, priors=priors, prior_class="c0")
    pushed, solved = (client.explain("default", 2, limit=None, full=full) for full in (False, True))
    for one, other in ((pushed.labels, solved.labels), (pushed.priors, solved.priors)):
        assert one[-1].kind == "remainder"
        assert {term.node: term.amount for term in one} == pytest.approx(
            {None: 0} | {term.node: term.amount for term in other}, abs=1e-8
        )


def test_sql_has_the_same_explanation(client, sql):
    edges = [("ann", "bob"), ("bob", "cy"), ("bob", "o'dd"), ("x", "y")]
    client.run(edges=edges, labels={"ann": "a", "cy": "b", "o'dd": "b"}, coupling="homophily")
    why = client.explain("default", "bob", class_name="a", limit=1)
    rows = sql("select part, node, contribution, share from dbbp.explain('default', 'bob', 'a', 1)")
    assert rows[0] == ("belief", "bob", why.belief, 1)
    assert [row[1:] for row in rows if row[0] == "label"] == [
        (term.node, term.amount, pytest.approx(term.share)) for term in why.labels
    ]
    assert sql("select distinct class from dbbp.explain('default', 'bob')") == [("b",)]
    assert sql("select * from dbbp.explain('default', 'x')") == []
    for arguments, message in (("'nobody'", "no node 'nobody'"), ("'bob', 'z'", "no class 'z'")):
        with pytest.raises(psycopg.DataError, match=message):
            sql(f"select * from dbbp.explain('default', {arguments})")
