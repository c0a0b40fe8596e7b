"""What edges, labels and couplings mean, and where they may come from."""

import gzip
from uuid import UUID

import networkx
import numpy as np
import pandas as pd
import pytest

import dbbp
from dbbp import Query, Table
from tests.graphs import TORUS
from tests.reference import centre, top_sets

SBP = {"method": "sbp", "coupling": "homophily", "classes": "a,b"}


def belief(client, node):
    return client.beliefs(node=node)[0].belief


@pytest.mark.parametrize(
    ("edges", "duplicates", "weight"),
    [
        ([(1, 2), (1, 2), (2, 1)], None, 1),
        ([(1, 2), (1, 2), (2, 1)], "sum", 3),
        ([(1, 2, 3), (2, 1, 3)], None, 3),
        ([(1, 2, 1), (1, 2, 3), (2, 1, 2.5)], None, 4),
        ([(1, 2, 1), (1, 2, 3), (2, 1, 2.5)], "sum", 6.5),
    ],
)
def test_rows_of_one_pair(client, edges, duplicates, weight):
    info = client.run(edges=edges, labels=[(1, "a")], duplicates=duplicates, **SBP)
    assert info.edges == 1
    assert belief(client, 2) == pytest.approx(weight / 2)


def test_loops_and_zero_weights_are_dropped_and_counted(client, caplog):
    edges = [(1, 2, 1), (3, 3, 1), (1, 1, 2), (2, 4, 0)]
    info = client.run(edges=edges, labels=[(1, "a")], **SBP)
    assert (info.nodes, info.edges) == (2, 1)
    assert "2 self-loops" in caplog.text
    assert "1 zero-weight edge" in caplog.text


def test_hard_labels(client, caplog):
    labels = [(1, "a"), (1, "a"), (2, "a"), (2, "b"), (3, ""), (4, None), (9, "c")]
    client.run(edges=[(1, 2), (2, 3)], labels=labels, method="sbp", coupling="homophily")
    assert [row.belief for row in client.beliefs(node=1)] == pytest.approx([2 / 3, -1 / 3, -1 / 3])
    assert [row.belief for row in client.beliefs(node=2)] == pytest.approx([1 / 6, 1 / 6, -1 / 3])
    assert {row.node: row.label for row in client.top()} == {1: "a", 2: "a|b", 3: None, 9: "c"}
    assert "1 node with several labels" in caplog.text


def test_a_label_that_centres_to_zero_is_none(client, sql):
    labels = [(1, "a", 0.7), (2, "a", 0.5), (2, "b", 0.5), (3, "b", 0)]
    assert client.run(edges=[(1, 2), (2, 3)], labels=labels, **SBP).labels == 1
    assert sql("select g from dbbp.default_geodesic order by node") == [(0,), (1,), (2,)]


def test_known_fraudsters_alone_work_with_auto(client):
    client.run(edges=[(1, 2), (2, 3)], labels=[(1, "fraud")], classes=["fraud", "honest"])
    assert top_sets(client) == {1: {"fraud"}, 2: {"honest"}, 3: {"honest"}}
    assert [row.node for row in client.rank("default", "fraud")] == [2, 3]


@pytest.mark.parametrize(
    ("key_type", "keys"),
    [
        ("integer", [1, -2, 3]),
        ("bigint", [2**60, 2**60 + 1, 5]),
        ("text", ["007", "7", "o'; drop table -- %s \\"]),
        ("character varying", ["x", "é", "z"]),
        ("uuid", [UUID(int=n) for n in (1, 2, 3)]),
    ],
)
def test_nodes_keep_the_type_of_the_users_key(client, sql, key_type, keys):
    sql(f"create table trades (id serial, buyer {key_type}, seller {key_type})")
    sql(f"create table known (account {key_type}, class text)")
    sql("insert into trades (buyer, seller) values (%s, %s), (%s, %s)", *keys[:2], *keys[1:])
    sql("insert into known values (%s, 'a')", keys[0])
    for labels in (Table("known"), [(str(keys[0]), "a")]):
        client.run(edges=Table("trades"), labels=labels, **SBP)
        assert sql("select distinct pg_typeof(node)::text from dbbp.default_top") == [(key_type,)]
        assert top_sets(client) == {key: {"a"} for key in keys}
        assert client.top(node=keys[2])[0].node == keys[2]
        assert sql("select count(*) from trades join dbbp.default_top on node = seller") == [(2,)]


def test_views_queries_and_named_columns(client, sql):
    sql('create schema "My Shop"')
    sql('create table "My Shop"."Pay%ments" (x int, "From" int, y bigint, paid numeric)')
    sql('insert into "My Shop"."Pay%ments" values (0, 1, 2, 2.5), (0, 2, 3, 4)')
    sql("create type verdict as enum ('a', 'b')")
    sql("create view known as select 'a'::verdict as verdict, 1 as who")
    labels = {"labels": Table("known"), "label_columns": ["who", "verdict"]}
    for edges in (
        Table('"My Shop"."Pay%ments"'),
        Table("My Shop.Pay%ments"),
        Query("""select * from "My Shop"."Pay%ments" where 'x' like '%' -- all"""),
        Query('table "My Shop"."Pay%ments";\n'),
    ):
        client.run(edges=edges, edge_columns=["from", "y", "paid"], **labels, **SBP)
        assert belief(client, 3) == pytest.approx(5)


@pytest.mark.parametrize(
    ("third", "weight"), [("sum(4)", 4), ("4 as paid", 4), ("4 as timestamp", 1)]
)
def test_a_querys_third_column(client, third, weight):
    client.run(edges=Query(f"select 1 as a, 2 as b, {third}"), labels=[(1, "a")], **SBP)
    assert belief(client, 2) == pytest.approx(weight / 2)


def test_ids_in_files_are_text(client, tmp_path):
    (tmp_path / "edges.gz").write_bytes(gzip.compress(b"007,1\n7,2\n"))
    (tmp_path / "labels.csv").write_text("007,a\n7,b\n")
    client.run(edges=tmp_path / "edges.gz", labels=str(tmp_path / "labels.csv"))
    assert top_sets(client) == {"007": {"a"}, "1": {"a"}, "7": {"b"}, "2": {"b"}}


def test_python_objects(client):
    edges = [(1, 2, 2.0), (2, 3, 3.0)]
    graph = networkx.Graph()
    graph.add_weighted_edges_from(edges)
    graph.nodes[1]["label"] = "a"
    frame = pd.DataFrame(edges, columns=["source", "target", "weight"])
    for edge_source, label_source in (
        (iter(edges), {1: "a"}),
        (np.array(edges), {1: {"a": 1, "b": 0}}),
        ({(1, 2): 2, (2, 3): 3}, pd.Series({1: "a", 2: None})),
        (frame, pd.DataFrame({"node": [1, 2], "class": ["a", None]})),
        (graph, graph),
        (graph.edges(data="weight"), {1: "a"}.items()),
    ):
        client.run(edges=edge_source, labels=label_source, **SBP)
        assert client.top(node=3) == [(3, "a", pytest.approx(3), False, None, None)]


FIGURE_1C = [[0.6, 0.3, 0.1], [0.3, 0.0, 0.7], [0.1, 0.7, 0.2]]


@pytest.mark.parametrize(
    "text",
    [
        "class,H,A,F\nH,.6,.3,.1\nA,.3,0,.7\nF,.1,.7,.2",
        "H,A,F\nF,.1,.7,.2\nH,.6,.3,.1\nA,.3,0,.7",
        "H,A,F\n1.6,1.3,1.1\n1.3,1,1.7\n1.1,1.7,1.2",
        "# H,A,F\n.6,.3,.1\n.3,0,.7\n.1,.7,.2",
        "one,other,value\nH,H,.6\nH,A,.3\nH,F,.1\nA,F,.7\nF,A,.7\nF,F,.2",
        "H,H,.6\nA,H,.3\nH,F,.1\nA,F,.7\nF,F,.2",
    ],
)
def test_forms_of_a_coupling_file(client, tmp_path, text):
    (tmp_path / "coupling.csv").write_text(text)
    info = client.run(**TORUS | {"coupling": tmp_path / "coupling.csv"})
    assert info.classes == ["H", "A", "F"]
    assert np.allclose(info.coupling_matrix, centre(FIGURE_1C))


def test_couplings_from_tables_and_objects(client, sql):
    cells = {(a, b): FIGURE_1C[i][j] for i, a in enumerate("HAF") for j, b in enumerate("HAF")}
    sql("create table affinities (one text, other text, value float8)")
    for pair, value in cells.items():
        sql("insert into affinities values (%s, %s, %s)", *pair, value)
    frame = pd.DataFrame(FIGURE_1C, columns=list("HAF"))
    for coupling in (Table("affinities"), cells, frame, np.array(FIGURE_1C)):
        info = client.run(**TORUS | {"coupling": coupling}, classes=list("HAF"))
        assert np.allclose(info.coupling_matrix, centre(FIGURE_1C))


def test_numbered_classes_in_three_rows_are_not_a_matrix(client, tmp_path):
    (tmp_path / "coupling.csv").write_text("one,other,value\n0,0,1\n0,1,-1\n1,1,1\n")
    info = client.run(
        edges=[(1, 2)], labels=[(1, 0)], coupling=dbbp.File(tmp_path / "coupling.csv")
    )
    assert (info.classes, info.coupling_matrix) == (["0", "1"], [[1, -1], [-1, 1]])


def test_a_query_may_repeat_a_columns_name(client, sql):
    sql("create table accounts as select generate_series(1, 3) as id")
    pairs = dbbp.Query("select a.id, b.id from accounts a join accounts b on b.id = a.id + 1")
    assert client.run(edges=pairs, labels={1: "a", 3: "b"}).edges == 2
    sql("insert into accounts values (4)")
    assert client.refresh("default").edges_added == 1
