"""Backtests give the figures of one that is done by hand, and leave the model alone."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import psycopg
import pytest

import dbbp
from tests import backtesting, bank
from tests.graphs import path, planted

pytestmark = pytest.mark.portable


def ratings():
    """Typed edges and verdicts, in steps. Some nodes come late, and some verdicts change."""
    chance = np.random.default_rng(0)
    edges, _, _ = planted(np.eye(2) * 5 + 1, 300, 8, 0.1)
    edges = pd.DataFrame([edge[:2] for edge in edges], columns=["source", "target"])
    edges["type"] = chance.choice(["pays", "rates"], len(edges))
    edges["time"] = np.maximum(chance.integers(60, size=len(edges)), edges.source // 4)
    nodes = chance.integers(320, size=260)
    classes = np.where((nodes % 2 == 0) & (chance.random(260) < 0.7), "fraud", "ok")
    return edges, pd.DataFrame(
        {"node": nodes, "class": classes, "time": chance.permutation(260) / 2.6}
    )


def test_rows_from_the_client_are_kept_for_it_and_later_ones_change_no_cut(client, sql):
    edges, labels = ratings()
    how = {"edge_type": "type", "edge_time": "time", "label_time": "time", "engine": "memory"}
    client.run("m", edges=edges, labels=labels, **how, as_of=20)
    before = sql("table dbbp._models"), sql("select count(*) from pg_class")
    found = client.backtest("m", at=[50, 30], horizon=25, engine="memory")
    assert (sql("table dbbp._models"), sql("select count(*) from pg_class")) == before
    assert ([cut.at for cut in found.cuts], found.class_name) == (["30", "50"], "fraud")
    for cut, at in zip(found.cuts, (30, 50), strict=True):
        expected = backtesting.by_hand(client, edges, labels, at, at + 25, engine="memory")
        assert backtesting.disagreements(cut, expected) == {}
        assert min(cut.new_nodes, cut.members, cut.others) > 0
    assert found.cuts[1].overturned > 0
    edges.loc[edges.time >= 30, "target"] = 1
    labels.loc[labels.time >= 55, "class"] = "odd"
    client.run("m", edges=edges, labels=labels, **how, replace=True)
    again = client.backtest("m", at=30, horizon=25, target="fraud", engine="memory")
    assert again.cuts == found.cuts[:1]


def test_a_bank_is_backtested_while_its_model_is_locked(client, url):
    with psycopg.connect(url, autocommit=True) as connection:
        bank.create(connection, 1200)
        frames = backtesting.bank_frames(connection)
        client.run("m", **bank.sources(timed=True), engine="memory")
        with connection.transaction():
            connection.execute("select pg_advisory_xact_lock(hashtext('dbbp'), hashtext('m'))")
            at = datetime(2026, 8, 1, tzinfo=UTC)
            [cut] = client.backtest("m", at=at, horizon="90d", target="fraud", engine="memory").cuts
    expected = backtesting.by_hand(
        client, at=at, until=at + timedelta(90), **frames, engine="memory"
    )
    assert backtesting.disagreements(cut, expected) == {}
    assert list(cut.found) == ["dbbp", "neighbours", "neighbours_without_hubs", "prior", "random"]
    assert cut.members > 0


@pytest.mark.slow
def test_the_command_picks_cuts_and_says_what_flatters(cli, tmp_path):
    edges, labels = ratings()
    labels["time"] = pd.Timestamp("2026-01-01 09:00") + pd.to_timedelta(labels.time, "D").dt.round(
        "s"
    )
    edges.to_csv(tmp_path / "e.csv", index=False)
    labels.to_csv(tmp_path / "l.csv", index=False)
    sources = "--edges", "e.csv", "--labels", "l.csv", "--label-time", "time"
    cli("run", *sources, "--coupling", "homophily", "--quiet")
    (tmp_path / "l.csv").unlink()
    done = cli("backtest", "--format", "json")
    cuts = json.loads(done.stdout)["cuts"]
    assert [cut["at"][10:19] for cut in cuts] == ["T00:00:00"] * 4
    assert [cut["labels"] for cut in cuts] == sorted(cut["labels"] for cut in cuts)
    assert {"100", "1000"} <= cuts[0]["found"]["neighbours"].keys()
    assert "the edges have no time" in done.stderr


def test_what_cannot_be_backtested_is_refused(client):
    client.run(edges=path(4), labels={0: "a", 3: "b"})
    with pytest.raises(dbbp.InputError, match="again with --label-time"):
        client.backtest()
    client.run(edges=path(4), labels=[(0, "a", 5), (3, "b", 1)], label_time="time")
    for given, message in (
        ({}, "too few times"),
        ({"at": 1}, "at 1: there are no labels before 1"),
        ({"at": 3}, "at 3: no label of 'a' was known yet"),
        ({"at": "2026-01-01"}, "--at: the time '2026-01-01' is no number"),
        ({"horizon": "60d"}, "--horizon is '60d', and must be a number of steps"),
        ({"target": "c"}, "no class 'c'"),
    ):
        with pytest.raises(dbbp.InputError, match=message):
            client.backtest(**given)
