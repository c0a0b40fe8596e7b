"""An application's role gets scores from one grant, and nothing else."""

import psycopg
import pytest
from psycopg import errors

import dbbp

MODEL = {
    "edges": dbbp.Query("select * from trades where is_settled(status)"),
    "edge_columns": ["a", "b"],
}
MODEL |= {"labels": {"ann": "bad", "cy": "good"}, "coupling": "homophily"}
SCORE = "select * from dbbp.score('m', 'new')"
EXPLAIN = "select node from dbbp.explain('m', 'bob') where part = 'neighbour' order by 1"


@pytest.fixture
def roles(sql, new_role):
    """The client of the models' owner; and an application's name and connection."""
    (owner, owners_url), (app, url) = new_role(), new_role()
    sql(f"""create table trades (a text, b text, status text);
        insert into trades values ('ann', 'bob', 'ok'), ('bob', 'cy', 'ok');
        create function is_settled(text) returns boolean language sql as $$select $1 = 'ok'$$;
        create schema dbbp authorization {owner}; grant select on trades to {owner};
        create schema own authorization {app}; grant usage on schema own to public;
        grant insert on trades to {app}; grant usage on schema dbbp to {app}""")
    with dbbp.connect(owners_url) as client, psycopg.connect(url, autocommit=True) as connection:
        client.run("m", **MODEL)
        yield client, app, connection


def granted(sql, connection, query):
    """Follow the hint of the refusal."""
    with pytest.raises(errors.InsufficientPrivilege) as refusal:
        connection.execute(query)
    sql(refusal.value.diag.message_hint.removeprefix("Ask for: "))


def test_the_grant_gives_one_models_scores_and_outlasts_runs(client, sql, roles):
    owner, _, app = roles
    owner.run("other", **MODEL)
    with pytest.raises(dbbp.ServerError, match=r"GRANT EXECUTE ON FUNCTION dbbp\.m_score TO"):
        dbbp.connect(app).score("m", "new")
    granted(sql, app, SCORE)
    client.run("m", **MODEL, classes="bad,good,odd", replace=True)
    with app.transaction(force_rollback=True):
        app.execute("insert into trades values ('new', 'ann', 'ok'), ('new', 'cy', 'failed')")
        assert app.execute(SCORE).fetchall() == owner.score("m", "new", edges=["ann"])
    with app.transaction():
        app.execute("set transaction read only")
        assert dbbp.connect(app).score("m", "new")[0].score == 0
        assert app.execute("select txid_current_if_assigned()").fetchone() == (None,)

    tables = sql(
        """select oid::regclass::text from pg_class
        where relnamespace = 'dbbp'::regnamespace and relkind in ('r', 'v')"""
    )
    for query in (
        *(f"table {table}" for (table,) in tables),
        *(SCORE.replace("'m'", "'other'"), EXPLAIN, SCORE.replace("score", "explain_score")),
        "select * from dbbp._m__scored('bob', null, null)",
        "select * from dbbp._m__rows_about('bob', null, null, true, true)",
        "select dbbp.add_label('m', 'bob', 'good')",
    ):
        with pytest.raises(errors.InsufficientPrivilege):
            app.execute(query)
    gates = """select proname, proowner = dbbp._owner('m') from pg_proc
        where proname ~ '^m_' and pronamespace = 'dbbp'::regnamespace order by 1"""
    assert sql(gates) == [("m_explain", True), ("m_score", True)]
    granted(sql, app, EXPLAIN)
    assert app.execute(EXPLAIN).fetchall() == [("ann",), ("cy",)]
    owner.drop("m")
    assert sql(gates) == []


def test_a_reader_of_all_tables_needs_no_grant_to_explain(sql, roles):
    _, name, app = roles
    sql(f"grant select on all tables in schema dbbp to {name}")
    assert app.execute(EXPLAIN).fetchall() == [("ann",), ("cy",)]


def test_the_callers_names_and_text_change_nothing_that_runs(sql, roles):
    _, _, app = roles
    granted(sql, app, SCORE)
    app.execute("insert into trades values ('new', 'ann', 'ok')")
    expected = app.execute(SCORE).fetchall()
    trap = "language plpgsql as 'begin raise division_by_zero; end'"
    with psycopg.connect(app.info.dsn, password="secret", autocommit=True) as other:
        other.execute(f"""
            create temporary table trades as select 'new' as a, 'cy' as b, 'ok' as status;
            create table own.trades as table trades; grant select on trades, own.trades to public;
            create domain pg_temp.float8 as pg_catalog.float8 check (false);
            create domain pg_temp.text as pg_catalog.text check (false);
            create function own.is_settled(pg_catalog.text) returns boolean {trap};
            create function own.sqrt(pg_catalog.float8) returns pg_catalog.float8 {trap};
            create function own.same(pg_catalog.text, pg_catalog.text) returns boolean {trap};
            create operator own.= (
                function = own.same, leftarg = pg_catalog.text, rightarg = pg_catalog.text);
            set search_path = pg_temp, own, pg_catalog""")
        assert other.execute(SCORE).fetchall() == expected
    text = "x'); drop table trades; -- %s $1 \\ \""
    assert dbbp.connect(app).score("m", text, edges=[text + "y", "ann"])[0].score > 0
    with pytest.raises(errors.UndefinedObject, match="there is no dbbp model"):
        app.execute("select * from dbbp.score(%s, 1)", [text])


def test_it_waits_for_no_run(url, sql, roles):
    _, _, app = roles
    granted(sql, app, SCORE)
    query = "select * from dbbp.score('m', 'new', '[\"ann\"]')"
    before = app.execute(query).fetchall()
    app.execute("set lock_timeout = 100")
    with psycopg.connect(url) as running, running.transaction():
        dbbp.connect(running).run("m", **MODEL, classes="odd,bad,good", replace=True)
        assert app.execute(query).fetchall() == before
    assert len(app.execute(query).fetchall()) == 3
