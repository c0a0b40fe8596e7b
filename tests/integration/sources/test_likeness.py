"""A batch or a truth is read as the model's source was, or refused."""

import networkx as nx
import pandas as pd
import pytest

from dbbp import Edges, File, InputError, Query, Table
from tests.graphs import path

pytestmark = pytest.mark.portable

MODEL = {"method": "sbp", "coupling": "homophily"}
EDGES = """
    select least(one.node, other.node)::text, greatest(one.node, other.node)::text,
        coalesce(weight, 1)
    from dbbp._default__adjacency as list, unnest(neighbours, weights) as edge (neighbour, weight),
        dbbp._default__nodes as one, dbbp._default__nodes as other
    where (one.id, other.id) = (list.id, neighbour) and list.id < neighbour
"""
WIDE = "shop,till,card_a,card_b\n1,2,a,b\n1,2,b,c\n"
CARDS = {"edge_columns": ["card_a", "card_b"]}


@pytest.fixture
def file(tmp_path):
    def write(text, encoding=None, **how):
        name = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        name.write_text(text, encoding=encoding)
        return File(name, **how)

    return write


@pytest.mark.parametrize(
    ("source", "how", "batch", "added"),
    [
        (WIDE, CARDS, "shop,till,card_a,card_b\n1,2,b,f\n", ("b", "f", 1)),
        (WIDE, CARDS, "CARD_B,note,Card_A\nf,x,b\n", ("b", "f", 1)),
        (WIDE, CARDS, "1,2,b,f\n", ("b", "f", 1)),
        (WIDE, CARDS, "b,f,3\n", ("b", "f", 3)),
        (WIDE, CARDS, "source,target\nb,f\n", ("b", "f", 1)),
        (WIDE, CARDS, "card_a,card_b,weight\nb,f,3\n", ("b", "f", 3)),
        (WIDE, CARDS, "shop,till\n1,2\n", "'shop' was no source"),
        (WIDE, CARDS, "x1,x2,x3,x4,x5\n1,2,3,4,5\n", "its columns are"),
        (WIDE, CARDS, "1,2,b,f,9\n", "its columns are"),
        ("1,2,a,b\n1,2,b,c\n", {"edge_columns": "3,4"}, "1,2,b,f\n", ("b", "f", 1)),
        ("a,b,5\nb,c,7\n", {"edge_columns": "1,2"}, "b,f,9\n", ("b", "f", 1)),
        ("from,to,amount\na,b,5\n", {"edge_columns": "from,to"},
         "from,to,amount\nb,f,9\n", ("b", "f", 1)),
        ("from,to,fee,paid\na,b,5,6\n", {"edge_columns": "from,to,paid"},
         "from,to,fee,paid\nb,f,8,9\n", ("b", "f", 9)),
        ("day,ann,bob\n1,a,b\n", {"edge_columns": "ann,bob"}, "2,b,f\n", "it has no header"),
        ("from;to;weight\na;b;1.200\n", {"decimal": ","},
         "from;to;weight\nb;f;2.500\n", ("b", "f", 2500)),
        ("from;to;weight\na;b;0,5\n", {}, "from;to;weight\nb;f;2.500\n", ("b", "f", 2500)),
        ("from;to;weight\na;b;0,5\n", {}, "b,f,2.5\n", ("b", "f", 2.5)),
        ("a:b\nb:c\n", {"delimiter": ":"}, "b:f, g\n", ("b", "f, g", 1)),
        ("ann,bob\na,b\n", {"header": True}, "ann,bob\nb,f\n", ("b", "f", 1)),
        ("0,1\na,b\n", {"header": True}, "0,1\nb,f\n", ("b", "f", 1)),
        ("buyer,seller,weight\na,b,5\n", {"edge_columns": "buyer,seller"},
         "from,to,weight\nb,f,9\n", "'weight' was no weight"),
        ("buyer,seller,weight\na,b,5\n", {"edge_columns": "buyer,seller"},
         "b,f,0\n", "it has no header"),
        ("src,dst,usd\na,b,5\n", {"edge_columns": "src,dst,usd"},
         "src,dst,eur\nb,f,9\n", "it has no 'usd', but 'eur'"),
        ("src,dst,weight,usd\na,b,1,5\n", {"edge_columns": "src,dst,usd"},
         "src,dst,weight\na,b,0\n", "it has no 'usd', but 'weight'"),
        ("src,dst,usd\na,b,5\n", {"edge_columns": "src,dst,usd"},
         "src,dst\nb,f\n", ("b", "f", 1)),
    ],
)  # fmt: skip
def test_a_file_of_edges(client, sql, file, source, how, batch, added):
    how = dict(how)
    columns = how.pop("edge_columns", None)
    client.run(edges=file(source, **how), edge_columns=columns, labels={"a": "x"}, **MODEL)
    before = set(sql(EDGES))
    if isinstance(added, str):
        for change in (client.update, client.enqueue):
            with pytest.raises(InputError, match=f"{added}.*--edge-columns"):
                change(add_edges=file(batch))
        return
    client.enqueue(add_edges=file(batch))
    client.work(once=True)
    assert set(sql(EDGES)) - before == {added}
    client.update(remove_edges=file(batch))
    assert set(sql(EDGES)) == before


def test_a_weight_that_the_source_lacked_is_read_and_pointed_out(client, sql, file, caplog):
    client.run(edges=file("src,dst\na,b\nb,c\n"), labels={"a": "x"}, **MODEL)
    client.update(add_edges=Query("select 'b' as src, 'c' as dst, 0"))
    client.update(add_edges=Query("select 'b' as src, 'd' as dst, 0.25 as score"))
    client.update(add_edges=file("src,dst,amount\nb,e,500\n"))
    assert set(sql(EDGES)) == {("a", "b", 1), ("b", "d", 0.25), ("b", "e", 500)}
    assert "amount is taken as the weight" in caplog.text


def test_a_tables_rows_without_a_header_are_not_taken_for_weighted_edges(client, sql, file):
    sql("create table pays as select 16 as id, 1 as src, 2 as dst")
    client.run(edges=Table("pays"), labels={1: "x"}, **MODEL)
    for change in ("add_edges", "remove_edges"):
        with pytest.raises(InputError, match=r"it has no header.*--edge-columns"):
            client.update(**{change: file("17,1,3\n")})
    client.update(add_edges=file("17,1,3\n"), edge_columns="2,3")
    assert set(sql(EDGES)) == {("1", "2", 1), ("1", "3", 1)}


def test_a_graph_keeps_the_attributes_of_the_run(client, sql, tmp_path):
    def graph(one, other, verdict):
        made = nx.Graph([(one, other, {"usd": 800, "weight": 2})])
        made.add_node(other, verdict=verdict, **{"class": "gold"})
        nx.write_graphml(made, tmp_path / f"{other}.graphml")
        return made, tmp_path / f"{other}.graphml"

    first, saved = graph("a", "b", "x")
    named = {"edge_columns": ["source", "target", "usd"], "label_columns": ["node", "verdict"]}
    client.run(edges=first, labels=saved, **named, classes=["x", "y"], **MODEL)
    second, third = graph("a", "c", "y")[0], graph("a", "d", "x")[1]
    for batch in (second, third):
        client.update(add_edges=batch, add_labels=batch)
    assert {weight for *_, weight in sql(EDGES)} == {800}
    assert labels(client) == {"b": "x", "c": "y", "d": "x"}


def test_an_id_is_not_split_at_a_delimiter_that_the_source_did_not_have(client, file):
    source = file("Doe, Jane;x\nDoe;y\n", delimiter=";")
    client.run(edges=[("Doe, Jane", "Doe")], labels=source, **MODEL)
    with pytest.raises(InputError, match=r"'Doe, Jane' is one id.*--delimiter"):
        client.update(remove_labels=file("Doe, Jane\n"))
    client.update(remove_labels=file("Doe, Jane\n", delimiter=";"))
    assert labels(client) == {"Doe": "y"}


def test_the_encoding_of_the_source_holds_for_a_batch_that_is_not_utf_8(client, file):
    source = file("from,to\n" + "Иван,Олег", "cp1251")
    client.run(edges=File(source.path, encoding="cp1251"), labels={"Иван": "x"}, **MODEL)
    for encoding, name in (("cp1251", "Яна"), ("utf-8", "Юля")):
        client.update(add_edges=file("from,to\n" + f"Олег,{name}", encoding))
    assert {row.node for row in client.top()} == {"Иван", "Олег", "Яна", "Юля"}


def test_the_kinds_of_a_batch_follow_the_names_of_its_columns(client, sql, file):
    sql("create table logins as select 1 as account, 7 as device")
    uses = Edges(Table("logins"), kinds=["account", "device"])
    client.run(edges=[uses], labels=[1], label_as="x", label_kind="account", **MODEL)
    client.update(add_edges=file("device,account\n7,2\n"))
    client.update(add_edges=pd.DataFrame({"device": [7], "account": [3]}))
    client.update(add_edges=Query("select 7 as device, 4 as account"))
    client.update(add_edges=file("handset,account\n7,5\n", header=True))
    assert [row.node for row in client.rank("default", "x")] == [2, 3, 4, 5]


def test_the_condition_of_the_source_holds_for_rows_of_its_sort(client, sql, file, caplog):
    sql("""create table pays as select 1 as id, 1 as payer, 2 as payee, 'settled' as status;
        create table more as select * from (values (2, 2, 3, 'settled'), (3, 2, 4, 'failed'))
            as given (id, payer, payee, status)""")
    client.run(edges=Table("pays"), edges_where="status = 'settled'", labels={1: "x"}, **MODEL)
    assert client.update(add_edges=Table("more")).edges_added == 1
    rows = file("id,payer,payee,status\n3,2,4,failed\n")
    with pytest.raises(InputError, match=r"only rows where status = 'settled'.*--edge-columns"):
        client.update(add_edges=rows)
    assert client.update(add_edges=rows, edge_columns="payer,payee").edges_added == 1
    assert "All these rows count" in caplog.text
    assert client.update(add_edges=Query("select 4 as payer, 5 as payee")).edges_added == 1
    assert client.update(remove_edges=Table("more")).edges_removed == 2


def test_a_condition_may_name_its_table_or_columns_that_a_batch_lacks(client, sql):
    sql("""create table pays as select 1 as src, 2 as dst, 'ok' as status, 1 as day;
        create table today as select 2 as src, 3 as dst, 'ok' as status, 2 as day
            union all select 2, 4, 'failed', 2""")
    where = "pays.status = 'ok' and day > 0"
    client.run(edges=Table("pays"), edges_where=where, labels={1: "x"}, **MODEL)
    assert client.update(add_edges=Table("today")).edges_added == 1
    some = Query("select 3 as src, 5 as dst, 2 as day")
    with pytest.raises(InputError, match=r"only rows where pays.status.*--edge-columns"):
        client.update(add_edges=some)
    assert client.update(add_edges=some, edge_columns="src,dst").edges_added == 1


def test_a_condition_holds_for_its_own_relation_alone(client, sql):
    sql("""create table pays as select 1 as src, 2 as dst, 'ok' as status;
        create table knows as select 2 as src, 3 as dst""")
    edges = [Edges(Table("pays"), where="status = 'ok'"), Edges(Table("knows"))]
    client.run(edges=edges, labels={1: "x"}, **MODEL)
    rows = "select 1 as src, 4 as dst, 'failed' as status, '{}' as rel".format
    assert client.update(add_edges=Query(rows("knows")), edge_type="rel").edges_added == 1
    with pytest.raises(InputError, match=r"only rows where status = 'ok'.*--relation"):
        client.update(add_edges=Query(rows("pays")), edge_type="rel")
    assert client.update(add_edges=Query(rows("pays")), relation="pays").edges_added == 0


def labels(client):
    return {row.node: row.label for row in client.top() if row.label}


def test_a_column_of_classes_that_bare_labels_lacked_is_read(client, file):
    client.run(edges=path(9), labels=file("account\n0\n"), label_as="fraud", **MODEL)
    client.update(add_labels=file("account,class\n1,fraud\n2,other\n"))
    client.update(add_labels={3: "other"})
    client.update(add_labels=Query("select 4 as account, 'other' as label"))
    client.update(add_labels=file("account,day\n5,monday\n"))
    assert labels(client) == {0: "fraud", 1: "fraud", 5: "fraud"} | dict.fromkeys(
        (2, 3, 4), "other"
    )
    with pytest.raises(InputError, match="no class '0'"):
        client.update(add_labels=file("account,is_fraud\n6,0\n"))


def test_a_column_that_bare_labels_left_unread_stays_unread(client, file):
    client.run(edges=path(9), labels=file("account,category\n0,card\n"), label_as="fraud", **MODEL)
    client.update(add_labels=file("account,category\n1,other\n"))
    client.update(add_labels={2: "other"})
    assert labels(client) == {0: "fraud", 1: "fraud", 2: "other"}
    with pytest.raises(InputError, match="it has no header"):
        client.update(add_labels=file("3,other\n"))


def test_a_truth_has_the_classes_that_bare_labels_left_unread(client, file):
    source = file("user,verdict\n0,fraud\n")
    client.run(edges=path(9), labels=source, label_as="fraud", coupling="homophily")
    fraud, other = client.evaluate(truth=file("user,verdict\n1,fraud\n5,fine\n7,fine\n")).classes
    assert (fraud.nodes, other.nodes) == (1, 2)
    with pytest.raises(InputError, match=r"'verdict' was no node.*--truth-columns"):
        client.evaluate(truth=file("verdict,class\n1,fraud\n", header=True))


@pytest.mark.parametrize("as_query", [False, True])
def test_flags_mean_in_a_batch_and_a_truth_what_they_did_in_the_run(client, file, as_query):
    def rows(column, *pairs):
        values = ", ".join(f"({node}, '{value}')" for node, value in pairs)
        if as_query:
            return Query(f"select * from (values {values}) as given (account, {column})")
        return file("".join(f"{node},{value}\n" for node, value in [("account", column), *pairs]))

    flagged = {"label_as": "fraud", "unlabelled": "0"}
    client.run(
        edges=path(9), labels=rows("is_fraud", (0, 1), (1, 0)), **flagged, coupling="homophily"
    )
    for truth in (
        rows("is_fraud", (1, 1), (4, 0), (6, 0)),
        rows("class", (1, "fraud"), (4, "honest"), (6, "cleared"), (7, 0)),
    ):
        fraud, other = client.evaluate(truth=truth).classes
        assert (fraud.nodes, other.nodes, fraud.auc) == (1, 2, 1)
    client.update(add_labels=rows("is_fraud", (2, 1), (3, 0)))
    client.update(add_labels=rows("class", (4, "other"), (5, "fraud")))
    assert labels(client) == {0: "fraud", 2: "fraud", 4: "other", 5: "fraud"}


def test_a_truth_that_never_names_the_class_is_refused(client):
    client.run(edges=path(5), labels=[0], label_as="fraud", coupling="homophily")
    with pytest.raises(InputError, match="'0', '1', and none is 'fraud'"):
        client.evaluate(truth={1: 1, 3: 0})


def test_labels_and_their_truth_come_from_the_columns_of_the_run(client, file):
    header = "case,customer,team,outcome\n"
    source = file(header + "9,0,north,x\n8,4,south,y\n")
    client.run(edges=path(5), labels=source, label_columns="customer,outcome", **MODEL)
    assert client.evaluate(truth=file(header + "7,1,south,x\n6,3,north,y\n")).accuracy == 1
    client.update(add_labels=file(header + "3,1,north,y\n"), remove_labels=file(header + "1,4,,\n"))
    assert labels(client) == {0: "x", 1: "y"}


def test_priors_keep_their_columns_their_class_and_their_scale(client, sql, file, caplog):
    def priors():
        return sql("select id - 1, classes, beliefs from dbbp._default__priors order by 1")[1:]

    model = {"edges": path(5), "labels": {0: "fraud", 4: "honest"}, "coupling": "homophily"}
    named = {"prior_columns": "id,risk", "prior_class": "fraud"}
    client.run(**model, priors=file("age,id,risk\n30,0,0.9\n"), **named)
    client.update(add_priors=file("age,id,risk\n40,1,0.2\n"))
    client.update(add_priors=file("node,honest\n2,0.7\n"))
    expected = [(1, ["fraud"], [0.2]), (2, ["honest"], [0.7])]
    assert priors() == expected
    with pytest.raises(InputError, match="from 55 to 55, and the model's priors are probabilities"):
        client.update(add_priors={3: 55})
    sql("select dbbp.add_prior('default', 3, 'fraud', 55)")
    client.work(once=True)
    assert (priors(), "probabilities" in client.jobs().set_aside[0].reason) == (expected, True)

    client.run(**model, priors={0: 700, 1: 650, 2: 600}, prior_class="fraud")
    client.update(add_priors={3: 720})
    assert "same scale" not in caplog.text
    client.update(add_priors={3: 0.9})
    assert "Are they on the same scale?" in caplog.text
