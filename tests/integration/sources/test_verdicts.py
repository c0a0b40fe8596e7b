"""Verdicts as teams keep them: several on one node, and suspects who were cleared."""

import pytest

import dbbp
from dbbp import Table
from tests.graphs import path, shop


def labels(sql):
    rows = sql("select node, label from dbbp.default_scores where class = 'fraud'")
    return {node: label for node, label in rows if label}


def suspects(client):
    return [row.node for row in client.rank("default", "fraud")]


def test_the_latest_verdict_holds_also_under_watch(client, sql):
    sql("""create table cases (node int, class text, at date); insert into cases values
        (0, 'fraud', '2026-01-01'), (2, 'cleared', '2026-01-01'), (2, 'fraud', '2026-02-01'),
        (2, 'open', '2026-03-01'), (4, 'fraud', null), (4, 'cleared', '2026-01-01')""")
    client.run(edges=path(6), labels=Table("cases"), label_time="at", unlabelled="open")
    assert labels(sql) == {0: "fraud", 2: "fraud", 4: "cleared"}
    client.watch()
    for change, verdict in (
        ("insert into cases values (4, 'fraud', '2025-01-01')", "cleared"),
        ("insert into cases values (4, 'fraud', '2026-06-01')", "fraud"),
        (
            "update cases set at = '2026-06-01' where node = 4 and class = 'cleared'",
            "cleared|fraud",
        ),
        ("delete from cases where node = 4 and class = 'cleared'", "fraud"),
    ):
        sql(change)
        client.work(once=True)
        assert labels(sql) == {0: "fraud", 2: "fraud", 4: verdict}
    assert client.refresh().strategy == "none"


@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_a_node_with_conflicting_labels_is_no_suspect_and_spreads_nothing(client, sql, engine):
    given, both = [(0, "fraud"), (5, "ok")], ("fraud", "ok")
    client.run("plain", edges=path(6), labels=given, coupling="homophily")
    conflicts = [(node, name) for node in (1, 77) for name in both]
    client.run(edges=path(6), labels=given + conflicts, coupling="homophily", engine=engine)
    assert [row.belief for row in client.beliefs()[:-2]] == pytest.approx(
        [row.belief for row in client.beliefs("plain")]
    )
    assert (suspects(client), labels(sql)[1], labels(sql)[77]) == (
        [2, 3, 4],
        "fraud|ok",
        "fraud|ok",
    )
    client.alert("default", "fraud", top=1)
    client.enqueue(add_labels=[(2, name) for name in both], remove_labels=[77])
    client.work(once=True)
    assert (suspects(client), client.info().nodes) == ([3, 4], 6)
    report = client.update(remove_labels=[1])
    assert (report.labels_removed, report.labels_absent, suspects(client)) == (1, 0, [1, 3, 4])
    assert [(one.node, one.event) for one in client.alerts()] == [
        (3, "entered"),
        (1, "entered"),
        (3, "left"),
    ]


def test_a_cleared_suspect_stays_off_a_list_that_was_made_from_fraud_alone(client, sql):
    edges, frauds, _ = shop()
    known = sorted(frauds)[::2]
    sql("create table chargebacks as select unnest(%s) as node", known)
    sources = {"edges": [edge[:2] for edge in edges], "labels": Table("chargebacks")}
    first = client.run("m", **sources, label_as="fraud", engine="memory")
    cleared, then_confirmed = (row.node for row in client.rank("m", "fraud", limit=2))
    client.watch("m")
    sql("select dbbp.add_label('m', %s, 'other')", cleared)
    client.update("m", add_labels={then_confirmed: "other"})
    sql("insert into chargebacks values (%s)", then_confirmed)
    for action in (
        lambda: client.work(once=True),
        lambda: client.refresh("m"),
        lambda: client.run("m", coupling="auto", engine="memory"),
        lambda: client.run("m", **sources, label_as="fraud", replace=True, engine="memory"),
    ):
        action()
        found = [client.top("m", node=node)[0].label for node in (cleared, then_confirmed)]
        assert found == ["other", "fraud"]
    info = client.info("m", bounds=False)
    assert (info.calibrated, client.target("m")) == (False, "fraud")
    assert info.validation["auc"] == pytest.approx(first.validation["auc"], abs=0.03)
    assert client.evaluate("m", folds=2, retune=False).hunt.others == 0
    client.update("m", remove_labels=[cleared])
    assert client.top("m", node=cleared)[0].label is None


def test_cleared_suspects_of_a_named_class_make_no_second_class_and_have_no_time(client, caplog):
    sources = {"edges": path(90), "labels": [(n, "fraud", n) for n in range(30)], "label_time": "3"}
    sources |= {"classes": "fraud,honest", "engine": "memory", "replace": True}
    client.run("m", **sources)
    client.update("m", add_labels=dict.fromkeys(range(30, 55), "honest"))
    info = client.run("m", **sources)
    assert (info.labels, info.calibrated, client.target("m")) == (55, False, "fraud")
    assert client.run("m", **sources, as_of=10).labels == 10
    assert "forgetting 25 nodes" in caplog.text


def test_several_values_may_mean_one_class(client, sql, caplog):
    rows = [(0, "Banned"), (1, "2.0"), (2, "ok"), (3, "it's new"), (4, "pending")]
    sql("create table said (node int, class text)")
    for row in rows:
        sql("insert into said values (%s, %s)", *row)
    asked = {"verdicts": {"banned": "bad", 2: "bad", "ok": "good"}, "unlabelled": "pending"}
    for labels in (rows, dbbp.Table("said")):
        caplog.clear()
        client.run(edges=[(n, n + 1) for n in range(7)], labels=labels, **asked)
        assert """no --verdict names "it's new", so""" in caplog.text
        client.update(add_labels={5: "BANNED", 6: "good"})
        found = {row.node: row.label for row in client.top() if row.label}
        assert found == {0: "bad", 1: "bad", 2: "good", 5: "bad", 6: "good"}
    assert client.evaluate(truth={3: "banned", 7: "ok"}).nodes == 2
    with pytest.raises(dbbp.InputError, match="--label-as or --verdict"):
        client.run(edges=[(0, 1)], labels=rows, label_as="bad", **asked)
