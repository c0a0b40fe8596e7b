"""A model's life: settings that stay, replacing, dropping, and what users build on it."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
import sqlalchemy
from psycopg.conninfo import conninfo_to_dict
from psycopg.rows import dict_row

import dbbp
from tests.graphs import TORUS

SMALL = {"edges": [(1, 2), (2, 3)], "labels": [(1, "a"), (3, "b")]}


def test_auto_and_the_papers_defaults(client):
    auto = "--method linbp-star --coupling homophily --strength 0.9 --normalize"
    assert client.run(**SMALL).flags == auto
    assert client.run(balance=True, strength=0.7).flags == auto.replace("0.9", "0.7") + " --balance"
    plain = client.run(**SMALL, coupling="heterophily")
    assert plain.flags == "--method linbp --coupling heterophily --strength 0.5"
    assert client.run(method="sbp").epsilon == 1


def test_unnamed_settings_stay(client):
    first = client.run(**TORUS, method="linbp-star", epsilon=0.2, normalize=True, iterations=3)
    assert client.run().flags == first.flags
    again = client.run(strength=0.25, tolerance=1e-6)
    assert again.flags == "--method linbp-star --strength 0.25 --normalize"
    assert (again.coupling_matrix, again.converged) == (first.coupling_matrix, True)
    assert client.run(coupling="homophily", classes=list("HAFX")).classes == list("HAFX")
    assert client.run().classes == list("HAFX")
    assert len(client.beliefs(node="v4")) == 4


def test_only_default_is_replaced_unasked(client):
    client.run("kept", **TORUS)
    with pytest.raises(dbbp.InputError, match="--replace"):
        client.run("kept", **SMALL)
    assert client.run("kept", **SMALL, replace=True).nodes == 3


def test_users_views_and_grants_survive(client, sql):
    client.run(**SMALL, method="sbp")
    sql(
        "create view mine as select * from dbbp.default_top join dbbp.default_geodesic using (node)"
    )
    sql("grant select on dbbp.default_top to public")
    client.run(method="linbp")
    client.run(edges=[(5, 6)], labels=[(5, "x")], classes="x,y,z", method="sbp")
    assert sql("select node, class, g from mine order by 1") == [(5, "x", 0), (6, "x", 1)]
    for blocked in (lambda: client.run(**TORUS), lambda: client.drop("default")):
        with pytest.raises(dbbp.InputError, match=r"view public\.mine depends"):
            blocked()
    sql("drop view mine")
    assert client.run(**TORUS).key_type == "text"
    assert sql("select has_table_privilege('public', 'dbbp.default_top', 'select')") == [(True,)]


def test_drop_leaves_nothing_and_spares_models_with_like_names(client, sql):
    objects = """
        select relname from pg_class where relnamespace = 'dbbp'::regnamespace
        union select proname from pg_proc where pronamespace = 'dbbp'::regnamespace order by 1
    """
    for name in ("a_", "a__b", "a_top", "a" * 40):
        client.run(name, **SMALL)
    before = sql(objects)
    client.run("a", **SMALL)
    client.drop("a")
    assert sql(objects) == before
    assert [model.name for model in client.list()] == ["a_", "a__b", "a_top", "a" * 40]


def test_a_model_from_another_release_gets_this_releases_functions(client, sql):
    client.run(**SMALL, method="sbp")
    sql("drop function dbbp._default__single_pass")
    sql("update dbbp._models set sql_version = 'older'")
    assert client.run().iterations == 1


def test_readers_see_the_old_result_until_the_commit(client, url, sql):
    client.run(**SMALL)
    with psycopg.connect(url) as writer, psycopg.connect(url) as snapshot:
        snapshot.execute("set transaction isolation level repeatable read; select 1")
        writer.execute("select 1")
        dbbp.connect(writer).run(edges=[(7, 8)], labels=[(7, "x"), (8, "y")])
        sql("set lock_timeout = '2s'")
        assert sql("select count(distinct node) from dbbp.default_top") == [(3,)]
        writer.commit()
        assert sql("select class from dbbp.default_top order by node") == [("x",), ("y",)]
        assert snapshot.execute("select max(class) from dbbp.default_top").fetchall() == [("b",)]


def test_first_runs_at_the_same_time(url, client):
    def run(name):
        with dbbp.connect(url) as other:
            return other.run(name, **SMALL).nodes

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, ["default", "default", "one", "two"])) == [3] * 4
    assert len(client.list()) == 3


def test_a_callers_connection_is_left_as_it_was(url):
    settings = "select name, setting from pg_settings where name not like 'plpgsql.%'"
    with psycopg.connect(url, row_factory=dict_row, cursor_factory=psycopg.RawCursor) as connection:
        connection.execute("create temporary table trades as select 1 as a, 2 as b")
        before = connection.execute(settings).fetchall()
        with dbbp.connect(connection) as client:
            client.run(edges=dbbp.Table("trades"), labels=SMALL["labels"])
            with pytest.raises(dbbp.InputError):
                client.run(edges=dbbp.Table("absent"), labels=SMALL["labels"])
            assert len(client.top()) == 3
        assert connection.execute(settings).fetchall() == before
        connection.rollback()
        assert dbbp.connect(connection).list() == []


@pytest.mark.parametrize("driver", ["psycopg", "pg8000"])
def test_sqlalchemy_engines_and_urls(url, driver):
    address = sqlalchemy.URL.create(f"postgresql+{driver}", query=conninfo_to_dict(url))
    engine = sqlalchemy.create_engine(address)
    for target in (engine, address, address.render_as_string(hide_password=False)):
        with dbbp.connect(target) as client:
            assert client.run(**SMALL).nodes == 3
    assert engine.pool.checkedout() == 0
    engine.dispose()


def test_another_schema(url, client):
    with dbbp.connect(url, schema="""My "odd' %s; schema""") as other:
        other.run(**TORUS)
        assert other.info().bounds["linbp"].exact == pytest.approx(0.488, abs=1e-3)
        other.drop("default")
    assert client.list() == []
