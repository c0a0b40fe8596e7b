"""`run --replace` on a model that is in use."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

import psycopg
import pytest

import dbbp
from dbbp.insight import explanation
from tests.graphs import path
from tests.integration.jobs.test_jobs import TABLES
from tests.integration.watch.test_following import SHOP

MODEL = {"edges": path(30), "labels": {0: "a", 29: "b"}, "coupling": "homophily"}
EXPLAIN = "select contribution from dbbp.explain('default', 2, 'a') where part = 'belief'"


def test_a_watched_model_keeps_its_within_and_any_other_says_that_it_does_not(client, sql, caplog):
    sql(SHOP)
    sources = TABLES | {"coupling": "homophily"}
    client.run(**sources)
    client.watch(within=0.01)
    assert client.run(**sources).within == 0.01
    assert "no longer holds" not in caplog.text
    assert client.run(**sources, within=0).within == 0
    for change in (lambda: {"iterations": 3}, lambda: client.unwatch() and {}):
        client.run(**sources, within=0.02)
        caplog.clear()
        assert client.run(**sources, **change()).within == 0
        assert "--within 0.02 no longer holds" in caplog.text


def test_sql_readers_get_the_old_explanation_or_the_new(client, url, sql):
    variants = [{"within": 0.01}, {"classes": "a,b,c,d"}, {}, {"classes": "c,b,a"}]
    right, done = set(), Event()

    def read():
        with psycopg.connect(url, autocommit=True) as connection:
            found = set()
            while not done.is_set():
                found |= {round(value, 6) for (value,) in connection.execute(EXPLAIN)}
            return found

    client.run(**MODEL)
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(read)
        try:
            for variant in variants * 2:
                client.run(**MODEL, **variant)
                right.add(round(sql(EXPLAIN)[0][0], 6))
        finally:
            done.set()
        assert reading.result() == right


def test_an_older_snapshot_gets_its_own_explanation_or_is_told_to_try_again(client, url):
    client.run(**MODEL)
    with psycopg.connect(url) as reader:
        reader.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        before = reader.execute(EXPLAIN).fetchall()
        client.run(**MODEL, within=0.01, strength=0.9)
        assert reader.execute(EXPLAIN).fetchall() == before
        client.run(**MODEL, classes="a,b,c")
        with pytest.raises(psycopg.errors.SerializationFailure, match="loaded again"):
            reader.execute(EXPLAIN)


def test_a_python_reader_starts_again_if_a_run_overtakes_it(client, url, monkeypatch):
    client.run(**MODEL)
    explain, deploys = explanation.explain, [{"classes": "a,b,c"}]

    def overtaken(*arguments, **keywords):
        if deploys:
            with dbbp.connect(url) as deployer:
                deployer.run(**MODEL, **deploys.pop())
        return explain(*arguments, **keywords)

    monkeypatch.setattr(explanation, "explain", overtaken)
    why = client.explain("default", 2, class_name="a")
    assert why.belief == pytest.approx(client.beliefs(node=2)[0].belief)
    assert sum(term.amount for term in why.labels) == pytest.approx(why.belief)
