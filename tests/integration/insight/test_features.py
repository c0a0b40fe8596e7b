"""Columns for a model of the user's own: their values, and that nothing leaks into them."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import dbbp
from dbbp import Edges, Table
from examples.blend import blend
from tests.graphs import shop

EDGES, FRAUDS, RISK = shop(500)
LABELS = {
    n: "fraud" if n in FRAUDS else "ok"
    for n in range(3, 500)
    if n % 4 == 0 or n in sorted(FRAUDS)[::2]
}
FIXED = {"edges": EDGES, "strength": 0.7, "balance": True}
SHOP = """
    create table users (id int primary key, age int, spent numeric, city text, joined date);
    insert into users values (1, 20, 1.5, 'x', '2025-01-01'), (2, 40, null, 'y', '2025-01-01'),
        (3, null, 4, 'x', '2025-01-01'), (4, 60, 8, 'z', '2025-06-01'),
        (5, 7, 7, 'z', '2025-01-01');
    create table pays (payer int, payee int, at date);
    insert into pays values (1, 2, '2025-01-02'), (2, 4, '2025-06-02');
    create table uses (id int, device text, at date);
    insert into uses values (1, 'd', '2025-01-02'), (3, 'd', '2025-01-02'), (4, 'd', '2025-06-02');
    create table cases (id int, verdict text, at date);
    insert into cases values (1, 'fraud', '2025-02-01'), (2, 'ok', '2025-02-01'),
        (3, 'ok', '2025-03-01'), (2, 'fraud', '2025-07-01');
"""
TIMED = {
    "edges": [
        Edges(Table("pays"), "pays", ["payer", "payee"], time="at"),
        Edges(Table("uses"), "uses", ["id", "device"], kinds=["user", "device"], time="at"),
    ],
    "labels": Table("cases"),
    "label_columns": ["id", "verdict"],
    "label_kind": "user",
    "label_time": "at",
    "coupling": "homophily",
}


def rows(client, **asked):
    return client.features(**asked).set_index("node")


@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_means_are_over_the_weighted_neighbours_that_have_a_value(client, caplog, engine):
    chance = np.random.default_rng(0)
    weights = np.triu(chance.random((40, 40)) * (chance.random((40, 40)) < 0.08), 1)
    values = np.where(chance.random((40, 2)) < 0.3, np.nan, chance.normal(size=(40, 2)))
    edges = [(int(a), int(b), weights[a, b]) for a, b in zip(*weights.nonzero(), strict=True)]
    client.run(edges=edges, labels={edges[0][0]: "a", edges[-1][1]: "b"}, coupling="homophily")
    caplog.set_level("INFO", "dbbp")
    given = pd.DataFrame({"city": "x", "x'y": values[:, 0], "z": values[:, 1]})
    found = rows(client, attributes=given.rename_axis("node"), engine=engine)
    for step in ("own", "mean1", "mean2"):
        np.testing.assert_allclose(found[[f"x'y_{step}", f"z_{step}"]], values[found.index])
        with np.errstate(invalid="ignore"):
            both = weights + weights.T
            values = both @ np.nan_to_num(values) / (both @ ~np.isnan(values))
    assert not found.filter(like="city").size
    assert "'city'" in caplog.text


def test_a_row_tells_neither_the_nodes_label_nor_whether_it_has_one(client):
    found = []
    for own in ({8: "fraud"}, {8: "ok"}, {}, {900: "fraud", 901: "ok"}):
        client.run(**FIXED, labels={n: c for n, c in LABELS.items() if n != 8} | own)
        found.append(rows(client, attributes=pd.Series({**RISK, 900: 0.5}, name="risk")))
    assert [list(one.index) for one in found] == [[*range(500), 900]] * 4
    for node, other in ((8, 0), (8, 1), (900, 3)):
        own, unlabelled = (found[n].drop(columns="label").loc[node] for n in (other, 2))
        np.testing.assert_allclose(own, unlabelled, rtol=1e-6)
    assert [one.at[8, "label"] for one in found[:2]] == ["fraud", "ok"]
    assert (found[0]["share_fraud"] != found[1]["share_fraud"]).mean() > 0.5
    fanouts = np.bincount(np.ravel(EDGES))
    np.testing.assert_allclose(found[0]["log_fanout"][:500], np.log1p(fanouts))


def test_other_kinds_pass_values_on_and_no_later_row_shows(client, sql):
    sql(SHOP)
    client.run(**TIMED)
    now = rows(client, attributes=Table("users"))
    assert list(now.index) == [1, 2, 3, 4, 5]
    assert (np.isnan(now.at[3, "age_mean1"]), now.at[3, "age_mean2"]) == (True, 40)
    assert now.loc[2, ["spent_mean1", "label"]].tolist() == [4.75, "fraud"]

    asked = {"attributes": Table("users"), "attribute_time": "joined"}
    then = rows(client, **asked, as_of="2025-05-01")
    assert list(rows(client, attributes=Table("users"), as_of="2025-05-01").index) == [1, 2, 3]
    for table, time in (("users", "joined"), ("pays", "at"), ("uses", "at"), ("cases", "at")):
        sql(f"delete from {table} where {time} >= '2025-05-01'")
    client.run(**TIMED)
    pd.testing.assert_frame_equal(then, rows(client, **asked))
    assert (list(then.index), then.at[2, "label"], len(client.list())) == ([1, 2, 3, 5], "ok", 1)


@pytest.mark.portable
def test_a_table_and_parquet_have_the_same_rows_and_replace_nothing(cli, client, sql):
    sql(SHOP)
    client.run(**TIMED)
    frame = client.features(attributes=Table("users"))
    assert client.features(attributes=Table("users"), into='"My Set"') == 5
    stored = pd.DataFrame(sql('table "My Set" order by 1'), columns=frame.columns)
    pd.testing.assert_frame_equal(stored, frame)
    cli("features", "--attributes-table", "users", "-o", "set.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(cli.folder / "set.parquet"), frame)
    assert "--replace" in cli("features", "--into", '"My Set"', code=2).stderr
    with pytest.raises(dbbp.InputError, match="made from the table cases"):
        client.features(into="cases", replace=True)
    assert client.features(into='"My Set"', replace=True) == len(sql('table "My Set"')) == 4


def test_what_cannot_serve_as_attributes_is_named(client, sql, caplog):
    sql(SHOP + "alter table users add is_bad int; update users set is_bad = (id = 1)::int")
    client.run(
        **TIMED | {"labels": Table("users"), "label_columns": ["id", "is_bad"], "label_time": None}
    )
    assert not rows(client, attributes=Table("users")).filter(like="is_bad").size
    assert "left out 'is_bad', which the labels come from" in caplog.text
    for asked, message in (
        ({"attributes": Table("uses")}, "0 columns of numbers"),
        ({"attributes": pd.DataFrame({"node": [77], "x": [1]})}, "no node of .* is in the graph"),
        ({"as_of": "2025-05-01"}, "--label-time"),
    ):
        with pytest.raises(dbbp.InputError, match=message):
            client.features(**asked)


@pytest.mark.portable
@pytest.mark.slow
def test_the_example_adds_what_the_attributes_know(client):
    """A node is hunted if its neighbours are high in a number, which says nothing of itself."""
    sizes, ends = np.random.default_rng(1).normal(size=500), np.array(EDGES)
    around = sum(np.bincount(ends[:, n], sizes[ends[:, 1 - n]], 500) for n in (0, 1))
    is_hunted = around > np.quantile(around, 0.8)
    client.run(**FIXED, labels={n: "fraud" if is_hunted[n] else "ok" for n in range(0, 500, 2)})
    scores = blend(client.features(attributes=pd.Series(sizes, name="size")), "fraud")
    assert list(scores.index) == list(range(1, 500, 2))
    assert roc_auc_score(is_hunted[scores.index], scores) > 0.95
