"""Commands that merely look do not pass over the edges, and the bounds come when asked for."""

import json
import pickle

import psycopg
import pytest

import dbbp
from dbbp.insight import convergence
from tests.graphs import grid

pytestmark = pytest.mark.portable
READ = """select coalesce(sum(seq_tup_read + idx_tup_fetch), 0) from pg_stat_xact_user_tables
    where relname ~ '__(adjacency|links)$'"""


@pytest.fixture
def large(client, monkeypatch):
    monkeypatch.setattr(convergence, "_MOST_UNASKED", 0)
    edges = [dbbp.Edges(grid(12), "near"), dbbp.Edges([(0, 143, 3.0), (5, 99, 1.0)], "far")]
    client.run(edges=edges, labels={0: "a", 143: "b"}, within=0.01)


def test_no_list_is_read_until_the_bounds_are(url, large):
    with psycopg.connect(url) as connection:
        client = dbbp.connect(connection)
        assert connection.execute(READ).fetchone() == (0,)
        info = client.info()
        client.rank("default", "a", limit=5), client.jobs(), client.list(), repr(info)
        assert connection.execute(READ).fetchone() == (0,)
        assert {name: one.edges for name, one in info.relations.items()} == {"near": 264, "far": 2}
        assert info.bounds["linbp_star"].exact == pytest.approx(1)
        assert connection.execute(READ).fetchone()[0] > 1000
        assert client.info(bounds=False).bounds == info.bounds


def test_the_bounds_outlive_the_client_and_say_when_they_are_newer(url, client, large, caplog):
    with dbbp.connect(url) as other:
        first, second = other.info(), other.info()
        assert other.info(bounds=False).bounds is None
    assert pickle.loads(pickle.dumps(first)).as_dict()["bounds"]["linbp"]["exact"] > 0
    client.update(add_edges=[(1, 50)], relation="far")
    assert second.bounds == client.info(bounds=True).bounds != first.bounds
    assert "has changed since `info`" in caplog.text


def test_json_keeps_its_bounds_and_the_table_says_how_to_get_them(client, cli):
    client.run(edges=grid(60), labels={0: "a"}, coupling="homophily", method="sbp")
    shown = cli("info")
    assert "--bounds adds them" in shown.stderr
    assert "bounds.linbp.exact" not in shown.stdout
    assert json.loads(cli("info", "--format", "json", "--no-bounds").stdout)["bounds"] is None
    cli.environment["DBBP_ENGINE"] = "memory"
    bounds = json.loads(cli("info", "--format", "json").stdout)["bounds"]
    assert bounds["linbp_star"]["exact"] == pytest.approx(0.25, rel=0.01)
    assert "bounds.linbp.exact" in cli("info").stdout


def test_a_relations_share_survives_the_loss_of_a_giant_weight(client, large):
    client.update(add_edges=[(1, 50, 1e25)], relation="far")
    client.update(remove_edges=[(1, 50)], relation="far")
    assert client.info().relations["far"].share == pytest.approx(4 / (4 + 264))


def test_bounds_that_can_no_longer_be_computed_are_none(url, client, large, caplog):
    with psycopg.connect(url) as connection:
        of_closed = dbbp.connect(connection).info()
    of_dropped = client.info()
    client.drop("default")
    assert of_closed == of_dropped
    assert [info.as_dict()["bounds"] for info in (of_closed, of_dropped)] == [None, None]
    assert caplog.text.count("`info(bounds=True)` computes them at once") == 2
