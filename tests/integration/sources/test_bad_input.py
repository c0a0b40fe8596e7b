"""Each mistake gets a message that names it, and the stored model stays as it was."""

import pytest

import dbbp
from dbbp import Query, Table
from tests.graphs import TORUS, grid

pytestmark = pytest.mark.portable
GOOD = {"edges": [(1, 2), (2, 3)], "labels": [(1, "a"), (3, "b")], "coupling": "homophily"}

MISTAKES = [
    ({"edges": Table("nowhere")}, "no table or view 'nowhere'"),
    ({"edges": Table("a b; drop table trades")}, "no table or view"),
    ({"edges": Table("trades"), "edge_columns": ["a", "z"]}, "no column 'z'.*'a', 'b', 'w'"),
    ({"edges": Table("trades"), "edge_columns": ["a"]}, "not two or three columns"),
    ({"edges": Table("trades")}, r"trades: the edge \(2, 3\) has the negative weight -1"),
    ({"edges": Query("select 1 as id, 2 as x, 3 as y")}, "cannot tell.*--edge-columns"),
    ({"edges": Query("selec 1, 2")}, "edges query: syntax error"),
    ({"edges": Query("select 1 as a, 1 / (a - 1) as b from trades")}, "division by zero"),
    ({"edges": [(1, None)]}, "no edges between two nodes"),
    ({"edges": Query("select 1 as a, nextval('counter') as b")}, "read-only"),
    (
        {"edges": Query("select 1 a, 2 b) x; drop table trades; select * from (select 1, 2")},
        "multiple",
    ),
    ({"edges": "absent.csv"}, "cannot read absent.csv: No such file"),
    ({"edges": [(1, 2, 1), (2, 3, -2)]}, "row 2.*negative weight -2"),
    ({"edges": [(1, 2, 1), (2, 3, None)]}, "row 2.*missing weight"),
    ({"edges": [(1, 2, float("inf"))]}, "row 1.*weight inf"),
    ({"edges": [(1, 2, "nan")]}, "row 1.*weight nan"),
    ({"edges": [(1, 2, "heavy")]}, "row 1: 'heavy' is not a number"),
    ({"edges": [(1, 2), 3]}, "row 2: 3 is not a tuple"),
    ({"classes": ["a", "\udcff"]}, "cannot be written in utf-8"),
    ({"edges": []}, "no edges"),
    ({"labels": []}, "no labels"),
    ({"labels": [(1, "")]}, "no labels"),
    ({"labels": [(1, "a")], "classes": ["a"]}, "only the class 'a'.*--classes"),
    ({"labels": [(1, "a"), ("x", "b")]}, "row 2: the id 'x' does not fit"),
    ({"labels": [(1, "a", 1), (3, "b", None)]}, "row 2.*missing"),
    ({"labels": [(8, "a"), (9, "b")]}, "no labelled node appears in any edge.*'8'.*'1'"),
    ({"labels": [(n, f"c{n}") for n in range(300)]}, "300 classes"),
    ({"labels": None}, "labels are missing"),
    (
        {"coupling": {("a", "b"): 1, ("b", "a"): 2}},
        r"not symmetric: \(a, b\) is 1.0 but \(b, a\) is 2",
    ),
    (
        {"coupling": {("a", "a"): 1, ("c", "c"): 1}},
        r"row 2 \(node 3\): the coupling has no class 'b'",
    ),
    ({"coupling": {("a", "a"): 1, ("a", "b"): 1, ("b", "b"): 1}}, "all zeros"),
    ({"epsilon": 0.8, "method": "linbp-star"}, "past the convergence bound.*0.707107"),
    ({"strength": 1}, "past the convergence bound"),
    ({"epsilon": -1}, "above 0"),
    ({"epsilon": 1e-300}, "outside the range"),
    ({"epsilon": 0.1, "strength": 0.5}, "not both"),
    ({"iterations": -1}, "whole number"),
    ({"method": "magic"}, "one of linbp"),
]


@pytest.mark.parametrize(("change", "message"), MISTAKES, ids=[m for _, m in MISTAKES])
def test_a_mistake_changes_nothing(client, sql, change, message):
    sql("create table trades as select * from (values (1, 2, 1), (2, 3, -1)) as t (a, b, w)")
    sql("create sequence counter")
    client.run(**TORUS, method="sbp")
    before = client.list(), client.beliefs()
    with pytest.raises(dbbp.InputError, match=message):
        client.run(**GOOD | change)
    assert (client.list(), client.beliefs()) == before
    assert sql("select count(*) from trades") == [(2,)]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_iterations": 2}, "did not converge: after 2 rounds"),
        ({"tolerance": 1e-30}, "did not converge"),
        ({"epsilon": 1000, "iterations": 500}, "left the range of float8"),
    ],
)
def test_a_run_that_does_not_converge_keeps_the_previous_result(client, settings, message):
    client.run(edges=grid(8), labels=[(0, "a"), (20, "b")])
    before = client.list(), client.beliefs()
    with pytest.raises(dbbp.NotConvergedError, match=message):
        client.run(**settings)
    assert (client.list(), client.beliefs()) == before


def test_unknown_names(client):
    with pytest.raises(dbbp.InputError, match="no model 'default'"):
        client.top()
    client.run("known", **GOOD)
    for call, message in (
        (lambda: client.info("other"), "no model 'other'.*'known'"),
        (lambda: client.run("other"), "no model 'other'"),
        (lambda: client.drop("other"), "no model 'other'"),
        (lambda: client.run("Bad-Name", **GOOD), "not a model name"),
        (lambda: client.top("known", node="x"), "no node 'x'"),
        (lambda: client.beliefs("known", node=7), "no node '7'"),
        (lambda: client.top("known", class_name="z"), "no class 'z', only 'a', 'b'"),
    ):
        with pytest.raises(dbbp.InputError, match=message):
            call()


def test_distributed_needs_citus(client):
    with pytest.raises(dbbp.InputError, match="--distributed needs Citus"):
        client.run(**TORUS, distributed=True)
