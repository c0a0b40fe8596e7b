"""Probabilities where the labels are reviewed cases, and no sample of the nodes."""

import numpy as np
import pytest

import dbbp
from tests.graphs import planted

pytestmark = pytest.mark.portable
RANKED = """select node, score, probability from dbbp.default_scores
    where class = 'fraud' and label is null order by score desc, node"""


@pytest.fixture(scope="module")
def reviewed():
    """A twentieth of the nodes are fraudsters, and nearly half of the labels."""
    chance = np.random.default_rng(0)
    frauds = np.arange(3000) < 150
    edges = np.vstack([chance.integers(3000, size=(9000, 2)), chance.integers(150, size=(330, 2))])
    is_reviewed = chance.random(3000) < np.where(frauds, 0.55, 0.035)
    labels = {n: "fraud" if frauds[n] else "ok" for n in np.flatnonzero(is_reviewed).tolist()}
    return edges[edges[:, 0] != edges[:, 1]].tolist(), labels, frauds[~is_reviewed].mean()


def called(sql):
    rows = sql("select node from dbbp.default_top where class = 'fraud' and label is null")
    return np.array([node < 150 for (node,) in rows])


@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_they_are_withheld_until_the_base_rate_is_given(client, sql, caplog, reviewed, engine):
    edges, labels, rate = reviewed
    info = client.run(edges=edges, labels=labels, engine=engine, target="ok")
    before = sql(RANKED)
    assert (info.unsampled, info.calibrated, info.assumption) == ("fraud", False, None)
    assert "no sample of the nodes" in caplog.text
    assert {row[2] for row in before} == {row.confidence for row in client.top()} == {None}
    assert 10 < len(called(sql)) <= list(labels.values()).count("fraud")

    info = client.run(base_rate={"fraud": rate}, engine=engine)
    nodes, scores, chances = map(np.array, zip(*sql(RANKED), strict=True))
    assert scores == pytest.approx([row[1] for row in before], abs=1e-6)
    assert (np.diff(chances) <= 1e-12).all()
    assert chances.mean() == pytest.approx(rate, rel=1e-4)
    assert chances[:300].mean() == pytest.approx((nodes[:300] < 150).mean(), abs=0.07)
    assert called(sql).mean() > 0.75
    assert f"{100 * rate:.2g}% fraud, as given" in info.assumption
    client.update(add_edges=[(2000, 2001)])
    assert np.mean([row[2] for row in sql(RANKED)]) == pytest.approx(rate, rel=0.01)


def test_labels_of_one_class_get_them_from_a_base_rate(client, sql, reviewed):
    edges, labels, rate = reviewed
    known = [node for node, name in labels.items() if name == "fraud"]
    how = {"label_as": "fraud", "base_rate": f"fraud={rate}", "engine": "memory"}
    assert client.run(edges=edges, labels=known, **how).calibrated
    chances = np.array([row[2] for row in sql(RANKED)])
    assert chances.mean() == pytest.approx(rate, rel=1e-4)
    assert called(sql).mean() > 0.75


def test_random_labels_keep_them_and_several_rates_are_met(client, sql):
    edges, labels, _ = planted(np.eye(3) * 6 + 1, 600, 8, 0.3)
    info = client.run(edges=edges, labels=labels, engine="memory")
    assert (info.unsampled, "as the labels suggest" in info.assumption) == (None, True)
    client.run(base_rate={"b": 0.6, "a": 0.1})
    assert client.target() == "a"
    means = """select avg(probability) from dbbp.default_scores where label is null
        group by class order by class"""
    assert [mean for (mean,) in sql(means)] == pytest.approx([0.1, 0.6, 0.3], abs=1e-3)
    for given, message in (
        ({"base_rate": {"z": 0.1}}, "--base-rate: the model has no class 'z'"),
        ({"base_rate": {"a": 1.1}}, "must be below 1"),
        ({"base_rate": {"a": 0.5, "b": 0.5}}, "must add up to 1"),
        ({"base_rate": "a"}, "is not like fraud=0.01"),
        ({"calibrate": False}, "does not go with --no-calibrate"),
    ):
        with pytest.raises(dbbp.InputError, match=message):
            client.run(**given)
