"""dbbp as a guest: few rights, odd names, odd settings and odd encodings."""

import re
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

import dbbp
from tests.conftest import eventually
from tests.graphs import FIGURE_1C, path, planted
from tests.reference import top_sets

SHOP = """
    create schema shop;
    create table shop.trades as select n as source, n + 1 as target from generate_series(0, 4) as n;
    create table shop.known as select * from (values (0, 'a'), (5, 'b')) as rows (node, class);
"""
TABLES = {"edges": dbbp.Table("shop.trades"), "labels": dbbp.Table("shop.known")}
HALVES = [{"a"}] * 3 + [{"b"}] * 3


def until_granted(sql, work):
    """Do the work, granting whatever each refusal asks for. Gives those grants."""
    grants = []
    while True:
        try:
            work()
            return [re.sub(r" (ON DATABASE|TO) .*", "", grant) for grant in grants]
        except dbbp.ServerError as error:
            grant = str(error).partition("Ask for: ")[2]
            assert grant not in ("", *grants), error  # noqa: PT017
            grants.append(grant)
            sql(grant)


def everything(client, name="default", **sources):
    client.run(name, **sources)
    client.update(name, add_labels=sources["labels"], add_edges=sources["edges"], full=True)
    client.refresh(name)
    client.schedule(name, every="5m")
    client.work(once=True)
    client.evaluate(name, folds=2, retune=False)
    client.report(name)
    assert client.info(name).bounds
    assert client.jobs(name).queues


def test_each_missing_right_is_asked_for_by_its_grant(sql, new_role):
    sql(SHOP + "create schema dbbp")
    sql(f"revoke temporary on database {sql('select current_database()')[0][0]} from public")
    with dbbp.connect(new_role()[1]) as client:
        assert sorted(until_granted(sql, lambda: everything(client, **TABLES))) == [
            "GRANT SELECT ON shop.known",
            "GRANT SELECT ON shop.trades",
            "GRANT TEMPORARY",
            "GRANT USAGE ON SCHEMA shop",
            "GRANT USAGE, CREATE ON SCHEMA dbbp",
        ]
        assert list(top_sets(client).values()) == HALVES


def test_a_role_that_cannot_make_the_schema_is_told_to_ask_for_one(sql, new_role):
    with dbbp.connect(new_role()[1]) as client:
        [grant] = until_granted(sql, client.migrate)
    assert grant == "CREATE SCHEMA dbbp; GRANT USAGE, CREATE ON SCHEMA dbbp"


def test_results_are_private_until_granted(client, sql, new_role):
    sql(SHOP)
    client.run(**TABLES)
    client.watch("default")
    role, url = new_role()
    sql(f"grant usage on schema dbbp to {role}")
    with psycopg.connect(url, autocommit=True) as other:
        for query in (
            "table dbbp.default_top",
            "table dbbp._default__beliefs",
            "select * from dbbp._default__distances()",
            "select dbbp.add_edge('default', 1, 2)",
        ):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                other.execute(query)
        sql(f"grant select on dbbp.default_top to {role}")
        assert len(other.execute("table dbbp.default_top").fetchall()) == 6
        reader = dbbp.connect(other)
        assert until_granted(sql, reader.info) == ["GRANT SELECT ON ALL TABLES IN SCHEMA dbbp"]
        assert reader.explain("default", 1).top_class == "a"
    definers = sql("select proconfig from pg_proc where prosecdef")
    assert len(definers) >= 7
    assert all("search_path=pg_catalog, pg_temp" in settings for (settings,) in definers)


def test_names_and_ids_stay_text(url, sql):
    ids = ["O'Neil", '"; drop table x; --', "%s %(x)s", "$$ \\", "{a,b}", "{{ 7 * 7 }}"]
    sql("""
        create schema "My; %Shop";
        create table "My; %Shop"."Tra""des'" ("From %s" text, "t;o$$" text);
        create table "Known" ("Node" text, "Class" text);
    """)
    for source, target in path(6):
        sql("""insert into "My; %%Shop"."Tra""des'" values (%s, %s)""", ids[source], ids[target])
    sql("""insert into "Known" values (%s, %s), (%s, %s)""", ids[0], ids[1], ids[5], ids[3])
    trades = dbbp.Table('''"My; %Shop"."Tra""des'"''')
    with dbbp.connect(url, schema="""It's "%s"; \\ :x""") as client:
        everything(client, edges=trades, labels=dbbp.Table("Known"))
        client.run(edges=trades, edge_columns=["t;o$$", "From %s"], labels=dbbp.Table('"Known"'))
        client.watch("default")
        sql("""insert into "My; %%Shop"."Tra""des'" values (%s, 'new')""", ids[5])
        client.unschedule("default")
        client.work(once=True)
        tops = [client.top(node=node)[0].class_name for node in [*ids, "new"]]
        assert tops == [ids[1]] * 3 + [ids[3]] * 4
        client.drop("default")


def test_a_hostile_search_path_and_odd_settings(url, sql):
    traps = [
        f"create function evil.{signature} language plpgsql as $$ begin raise 'hijacked'; end $$;"
        for signature in (
            "unnest(anyarray) returns setof anyelement",
            "set_config(text, text, boolean) returns text",
            "current_setting(text) returns text",
            "hashtext(text) returns integer",
            "txid_current() returns bigint",
            "sqrt(float8) returns float8",
            "trap(integer, integer) returns boolean",
            "trap(text, text) returns boolean",
        )
    ]
    sql(f"""{SHOP} create schema evil; {"".join(traps)}
        create operator evil.= (function = evil.trap, leftarg = integer, rightarg = integer);
        create operator evil.= (function = evil.trap, leftarg = text, rightarg = text);
        create domain evil.text as pg_catalog.text check (false);
        create table evil.pg_class (); create table evil.dbbp_edges ();
    """)
    settings = (
        "search_path=evil,shop,pg_catalog standard_conforming_strings=off DateStyle=German "
        "IntervalStyle=iso_8601 extra_float_digits=-10 default_transaction_isolation=serializable"
    )
    options = " ".join(f"-c {setting}" for setting in settings.split())
    with dbbp.connect(make_conninfo(url, options=options)) as client:
        everything(client, edges=dbbp.Table("trades"), labels=dbbp.Query("table known"))
        assert list(top_sets(client).values()) == HALVES
        assert client.schedules()[0].next_at


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII", "WIN1252"])
def test_databases_that_are_not_utf8(new_database, encoding):
    url = new_database(f"encoding '{encoding}' locale 'C' template template0")
    with dbbp.connect(url) as client:
        labels = {"Zoë": "é", "Åsa": "ß"}
        client.run(
            edges=[("Zoë", "José"), ("Åsa", "x")], labels=labels, coupling="homophily", epsilon=0.5
        )
        assert client.top(node="José")[0].class_name == "é"
        assert client.explain("default", "x").labels[0].node == "Åsa"
        client.enqueue(add_edges=[("Zoë", "x", 50)])
        client.work(once=True)
        assert "convergence bound" in client.jobs().set_aside[0].reason
        if encoding != "SQL_ASCII":
            with pytest.raises(dbbp.InputError, match=encoding):
                client.update(add_edges=[("Zoë", "詐欺")])


@pytest.mark.parametrize(
    "query",
    [
        "select 1, 2; delete from shop.known",
        "select 1, 2) as given limit 0; delete from shop.known; select * from (select 1",
        "with gone as (delete from shop.known returning node) select node, 1 from gone",
        "select shop.wipe(), 1",
        "select nextval('shop.counter'), 1",
        "select length(set_config('transaction_read_only', 'off', true)), shop.wipe()",
    ],
)
def test_a_query_is_one_query_and_cannot_write(client, sql, query):
    sql(f"""{SHOP} create sequence shop.counter;
        create function shop.wipe() returns int language sql as 'delete from shop.known; select 0';
    """)
    client.run(**TABLES)
    with pytest.raises(dbbp.InputError, match=r"cannot read.* the edges query"):
        client.run(**TABLES | {"edges": dbbp.Query(query)})
    with pytest.raises(dbbp.InputError, match=r"cannot read.* the edges query"):
        client.update(add_edges=dbbp.Query(query))
    assert sql("select count(*), nextval('shop.counter') from shop.known") == [(2, 1)]


def test_edges_and_labels_come_from_one_snapshot(client, sql):
    sql(SHOP + "select pg_advisory_lock(7)")
    waiting = "select {} from shop.{} where (select pg_advisory_xact_lock_shared(7)::text) = ''"
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(
            client.run,
            edges=dbbp.Query(waiting.format("source, target", "trades")),
            labels=dbbp.Query(waiting.format("node, class", "known")),
        )
        [(name,)] = eventually(
            lambda: sql("""select application_name from pg_stat_activity
                where wait_event = 'advisory' and datname = current_database()""")
        )
        sql("insert into shop.trades values (8, 9); insert into shop.known values (9, 'a')")
        sql("select pg_advisory_unlock(7)")
        assert (run.result().edges, run.result().labels, name) == (5, 2, "dbbp")


def test_runs_of_one_model_take_turns_and_of_others_do_not(client, url):
    def run(name, seed):
        edges, labels, _ = planted(FIGURE_1C, 200 + seed, 6, 0.2, seed)
        with dbbp.connect(make_conninfo(url, options=f"-c lock_timeout={seed}s")) as other:
            other.run(name, edges=edges, labels=labels, coupling="homophily", replace=True)
            return other.beliefs(name)

    alone = [run("alone", seed) for seed in (50, 60)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run, ["same"] * 2, (50, 60)))
    assert [row[:2] for row in client.beliefs("same")] in [[r[:2] for r in one] for one in alone]
    with psycopg.connect(url) as holding:
        holding.execute("select 1")
        dbbp.connect(holding).run("same", edges=path(3), labels={0: "a", 2: "b"}, replace=True)
        assert run("other", 1)
        with pytest.raises(dbbp.ServerError, match="try again, or raise lock_timeout"):
            run("same", 1)


def test_limits_are_refused_before_the_work(client, url, sql):
    sql(SHOP)
    many = dbbp.Query("select n, n + 1 from generate_series(0, 250000) as n")
    classes = [str(number) for number in range(248)]
    with pytest.raises(dbbp.InputError, match="250,002 nodes with 250 classes are more than"):
        client.run(**TABLES | {"edges": many}, classes=classes)
    with pytest.raises(dbbp.InputError, match=r"251 classes.*250 at most"):
        client.run(**TABLES, classes=[*classes, "one more"])
    with pytest.raises(dbbp.InputError, match="longer than 2,000 bytes"):
        client.run(**TABLES | {"edges": dbbp.Query("select '0', repeat('é', 1001)")})
    with dbbp.connect(make_conninfo(url, options="-c dbbp.max_memory=10MB")) as modest:
        with pytest.raises(dbbp.InputError, match=r"need about \d+ MB.*allows 10 MB.*PGOPTIONS"):
            modest.run(**TABLES | {"edges": many})
        assert modest.run(**TABLES).converged
