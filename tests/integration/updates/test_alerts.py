"""Alerts are the difference between two rankings, and auto says when to choose again."""

import numpy as np
import pytest

import dbbp
from tests.acceptance.test_command_line import records
from tests.conftest import eventually
from tests.graphs import path, planted, shop
from tests.reference import top_sets

pytestmark = pytest.mark.portable
MODELS = {
    "read-out": {"label_as": "fraud", "within": 0.01},
    "beliefs": {"classes": "fraud,ok", "coupling": "homophily", "normalize": True},
    "sbp": {"classes": "fraud,ok", "coupling": "homophily", "method": "sbp", "normalize": True},
}


@pytest.mark.parametrize("model", MODELS)
def test_alerts_are_the_nodes_that_entered_or_left(client, model):
    edges, frauds, _ = shop(750)
    known, hidden = sorted(frauds)[:20], sorted(frauds)[20:]
    # With these no scores tie, and no node enters the top by less than the lead that it needs.
    weights = np.random.default_rng(1).uniform(1, 2, len(edges))
    edges = [(*edge, weight) for edge, weight in zip(edges, weights.tolist(), strict=True)]
    client.run(edges=edges, labels=dict.fromkeys(known, "fraud"), **MODELS[model])

    def scores():
        return {row.node: row.score for row in client.rank("default", "fraud")}

    def sets(found):
        above = {node for node, score in found.items() if score > threshold}
        return {f"above {threshold:.15g}": above, "top 15": set(list(found)[:15])}

    before, seen = scores(), set()
    threshold = float(f"{np.mean(list(before.values())[24:26]):.12g}")
    client.alert("default", "fraud", above=threshold, top=15)
    assert client.alerts() == []
    for batch in (
        {"add_labels": {hidden[0]: "fraud", 400: "fraud"}},
        {"add_edges": [(5000, node, 2 + node / 999) for node in known[:4]]},
        {"remove_labels": known[:3]},
        {"remove_edges": [(5000, node) for node in known[:4]]},
    ):
        report = client.update(**batch, full=False)
        after = scores()
        expected = {
            (node, rule, "entered" if node in members else "left", before.get(node), after[node])
            for rule, members in sets(after).items()
            for node in members ^ sets(before)[rule]
            if node in after
        }
        raised = client.alerts(since=report.update_id - 1)
        assert {(one.node, *one[4:]) for one in raised} == expected
        assert report.alerts == len(expected)
        before, seen = after, seen | {(one.rule[:3], one.event) for one in raised}
    assert len(seen) == 4


def test_rules_are_kept_by_runs_and_read_everywhere(client, cli, sql):
    sources = {"edges": path(9), "labels": {0: "a", 8: "b"}, "coupling": "homophily"}
    client.run(**sources)
    assert records(cli("alert", "default", "b", "--top", 1)) == [{"class": "b", "rule": "top 1"}]
    client.run(**sources)
    assert (client.info().alerts, client.alerts()) == (["b top 1"], [])
    assert "1 alert" in client.update(add_labels={7: "b"}).summary
    [row] = records(cli("changes", "--alerts"))
    assert (row["node"], row["rule"], row["event"]) == ("6", "top 1", "entered")
    assert sql("select node, new_score > old_score from dbbp.default_alerts") == [(6, True)]

    client.alert("default", "a", above=0.12)
    client.run(strength=0.9)
    assert [(one.node, one.event) for one in client.alerts(class_name="a")][:1] == [(1, "entered")]
    assert client.remove_alerts("default", "a") == 1
    client.run(edges=[("x", "y")], labels={"x": "c", "y": "d"})
    assert client.alert_rules() == []
    assert sql("select count(*) from dbbp._default__watchlist") == [(0,)]
    for wrong in ({}, {"top": 0}, {"above": float("nan")}):
        with pytest.raises(dbbp.InputError, match=r"--top|--above"):
            client.alert("default", "c", **wrong)


def events(client, since=0):
    return [(one.node, one.rule.split()[0], one.event) for one in client.alerts(since=since)]


@pytest.mark.parametrize("method", ["linbp", "sbp"])
def test_a_node_that_no_label_reaches_any_more_leaves(client, method):
    edges, labels = {(1, 10): 1, (2, 3): 1, (4, 5): 1, (1, 2): 5}, {1: "fraud", 4: "honest"}
    client.run(edges=edges, labels=labels, coupling="homophily", method=method)
    threshold = client.rank("default", "fraud")[0].score * 0.999
    client.alert("default", "fraud", above=threshold, top=1)
    client.update(remove_edges=[(1, 2)])
    left = {(one.node, one.rule[:3], one.new_score) for one in client.alerts() if one[5] == "left"}
    assert left == {(2, "abo", 0), (2, "top", 0)}


@pytest.mark.parametrize("model", MODELS)
def test_a_top_does_not_flap_for_scores_that_hardly_move(client, model):
    settings = MODELS[model] | {"normalize": model == "read-out"}
    edges = {(0, 1): 1, (0, 2): 1, (0, 3): 0.1, (1, 3): 1, (2, 3): 1, (3, 4): 9}
    client.run(edges=edges, labels={0: "fraud"}, **settings)
    client.alert("default", "fraud", top=1)
    firsts = set()
    for turn in range(1, 5):
        client.update(add_edges={(0, 1 + turn % 2): 1 + turn / 1000}, full=True)
        firsts.add(client.rank("default", "fraud")[0].node)
    assert (firsts, client.alerts()) == ({1, 2}, [])
    client.update(add_edges={(0, 2): 2})
    assert events(client) == [(2, "top", "entered"), (1, "top", "left")]


def test_loading_the_sources_again_loses_no_alert(client):
    settings = {"coupling": "homophily", "epsilon": 0.2}
    client.run(edges=path(6), labels={0: "a", 5: "b"}, **settings)
    client.alert("default", "b", top=1, above=0.05)
    client.run(edges=path(9, -3), labels={0: "b", 5: "a"}, **settings, classes="b,a")
    assert sorted(events(client)) == [
        (-1, "above", "entered"),
        (-1, "top", "entered"),
        (1, "above", "entered"),
        (4, "above", "left"),
        (4, "top", "left"),
    ]
    assert all((one.old_score is None) == (one.node == -1) for one in client.alerts())


def test_kinds_alert_on_the_labels_kind_alone(client, sql):
    uses = dbbp.Edges([(1, 1), (2, 1), (3, 2), (4, 2)], kinds=["account", "device"], name="uses")
    client.run(edges=[uses], labels=[1], label_as="fraud", label_kind="account")
    client.alert("default", "fraud", top=3)
    client.update(add_edges=[(9, 1)])
    assert [one.node for one in client.alerts() if one.event == "entered"] == [9]
    assert sql(
        "select node, relation from dbbp.explain('default', 9) where part = 'neighbour'"
    ) == [("device:1", "uses")]


def test_auto_says_when_to_choose_again_and_a_schedule_does(client, caplog):
    edges, labels, others = planted(1.1 - np.eye(2), 300, 8, 0.02)
    assert client.run(edges=edges, labels=labels).coupling == "homophily"
    client.schedule("default", "retune", every="0.1s")

    def last_job():
        client.work(once=True)
        return [job for job in client.jobs().jobs if job.action == "retune"][:1]

    [first] = eventually(last_job)
    assert (first.nodes_changed, client.info().retune) == (0, None)
    report = client.update(add_labels=others[:80])
    assert "from 6 labels, and there are 86 now" in caplog.text
    assert "--coupling auto" in client.info().retune
    before = top_sets(client)
    eventually(lambda: last_job() != [first])
    info, after = client.info(), top_sets(client)
    assert (info.coupling, info.retune, info.calibrated) == ("heterophily", None, True)
    changed = {change.node for change in client.changes(since=report.update_id)}
    assert changed == {node for node in after if after[node] != before[node]} != set()

    client.run(coupling="homophily")
    with pytest.raises(dbbp.InputError, match="given coupling"):
        client.schedule("default", "retune", every="1h")


def test_a_rule_is_removed_by_the_class_that_added_it(client):
    client.run(edges=path(4), labels={0: True, 3: False}, coupling="homophily")
    client.alert("default", True, top=3)
    assert client.remove_alerts("default", True) == 1
