"""A watched model follows its tables through any DDL, or says that it is stale and what to do."""

import json
import re

import psycopg
import pytest

import dbbp
from dbbp import Table
from tests.integration.jobs.test_jobs import SBP, TABLES, assert_current
from tests.reference import top_sets

SHOP = """
    create table trades (source int, target int, note text);
    insert into trades select n, n + 1 from generate_series(0, 4) as n;
    create table known (node int, class text);
    insert into known values (0, 'a'), (5, 'b');
"""
PARTITIONED = SHOP.replace(
    "note text);",
    "note text) partition by range (source);"
    "create table early partition of trades for values from (0) to (10);",
)
CASELESS = (
    "create collation caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)"
)


def watch(client, **settings):
    client.run(**TABLES, **SBP | settings)
    client.watch()
    client.work(once=True)


def stale(client, reason):
    """Check that the worker, `jobs` and `info` all give this reason. Gives its whole text."""
    with pytest.raises(dbbp.ServerError, match=f"default is stale: .*{reason}"):
        client.work(once=True)
    assert re.search(reason, client.jobs().stale["default"])
    assert re.search(reason, client.info().stale)
    return client.info().stale


def triggers_on(sql, table):
    return sql("select count(*) from pg_trigger where tgrelid = %s::regclass", table)[0][0]


@pytest.mark.parametrize(
    ("source", "target"), [("sorted", "sorted"), ("sorted", '"POSIX"'), ('"C"', '"POSIX"')]
)
def test_a_columns_collation_loses_no_edge(client, sql, needs, source, target):
    if "sorted" in source:
        needs("create collation sorted (provider = icu, locale = 'en-US')")
    sql(f"""
        create table trades (source text collate {source}, target text collate {target});
        insert into trades select 'a' || n, 'B' || n from generate_series(1, 100) as n;
        create table known (node text collate {target}, class text collate {source});
        insert into known values ('a1', 'a'), ('a2', 'b');
    """)
    client.run(**TABLES, **SBP)
    assert client.refresh().strategy == "none"
    client.watch()
    sql("insert into trades select 'B' || n, 'a' || n + 1 from generate_series(1, 20) as n")
    assert_current(client)
    sql(
        "delete from trades where source = 'B7'; update trades set target = 'Z' where source = 'a9'"
    )
    assert_current(client)
    assert client.info().edges == 119


@pytest.mark.parametrize(
    ("setup", "key"), [("create extension citext", "citext"), (CASELESS, "text collate caseless")]
)
def test_ids_that_their_column_calls_equal_are_one_node(client, sql, needs, setup, key):
    needs(setup)
    sql(f"""
        create table accounts (email {key} primary key);
        insert into accounts values ('Ann'), ('Bob'), ('Cy'), ('Di');
        create table trades (source {key}, target {key});
        insert into trades values ('ann', 'bob'), ('BOB', 'cy'), ('Bob', 'ANN'), ('cy', 'CY');
        create table known (node {key}, class text);
        insert into known values ('aNN', 'a'), ('DI', 'b');
    """)
    watch(client)
    joined = "select email::text, class from accounts join dbbp.default_top on node = email"
    assert dict(sql(joined)) == {"Ann": "a", "Bob": "a", "Cy": "a", "Di": "b"}
    assert (client.info().edges, client.top(node="bOb")[0].class_name) == (2, "a")
    sql("delete from trades where source::text collate \"C\" = 'ann'")
    sql("insert into trades values ('Cy', 'di'), ('dI', 'cY'), ('new', 'di'), ('NEW', 'DI')")
    client.work(once=True)
    assert dict(sql(joined)) == {"Ann": "a", "Bob": "a", "Cy": "b", "Di": "b"}
    assert (client.info().nodes, client.info().edges) == (5, 4)
    assert client.refresh().strategy == "none"
    assert client.update(add_edges=[("NeW", "aNn")], remove_edges=[("bOB", "cY")]).nodes_added == 0
    assert (client.info().edges, client.explain("default", "nEW").top_class) == (4, "a|b")


@pytest.mark.parametrize(
    ("key", "value", "setting"),
    [
        ("bytea", "int4send({})", "bytea_output = escape"),
        ("date", "date '2020-01-01' + {}", "DateStyle = German"),
        ("timestamptz", "to_timestamp({})", "TimeZone = 'Asia/Tokyo'"),
        ("interval", "interval '25 hours' * {}", "IntervalStyle = iso_8601"),
        ("float8", "{} / 7::float8", "extra_float_digits = -9"),
    ],
)
def test_nobodys_settings_change_an_id(client, url, sql, key, value, setting):
    ids = [value.format(number) for number in range(4)]
    sql(f"""
        create table trades (source {key}, target {key});
        insert into trades values ({ids[0]}, {ids[1]}), ({ids[1]}, {ids[2]});
        create table known as select {ids[0]} as node, 'a' as class;
    """)
    watch(client)
    with psycopg.connect(url, autocommit=True) as odd:
        odd.execute(f"set {setting}")
        odd.execute(f"insert into trades values ({ids[0]}, {ids[3]})")
        odd.execute(f"delete from trades where source = {ids[1]}")
        odd.execute("select dbbp.apply_changes('default')")
        assert_current(client)
        assert dbbp.connect(odd).refresh().strategy == "none"
        assert dbbp.connect(odd).update(add_edges=Table("trades")).strategy == "none"
        [name] = odd.execute(f"show {setting.split()[0]}").fetchall()
        with odd.transaction():
            odd.execute(f"select dbbp.remove_edge('default', {ids[0]}, {ids[3]})")
            assert odd.execute(f"show {setting.split()[0]}").fetchall() == [name]
    client.work(once=True)
    assert client.info().edges == 1


def test_tables_swapped_by_rename(client, sql):
    sql(SHOP + "create table staging (like trades)")
    watch(client)
    for size in (3, 8, 12):
        sql(f"truncate staging; insert into staging select 0, generate_series(1, {size})")
        sql("""alter table trades rename to old; alter table staging rename to trades;
            alter table old rename to staging; insert into staging values (0, 999)""")
        assert "trades" in client.info().stale
        assert_current(client)
        assert (client.info().edges, client.info().stale) == (size, None)
        assert (triggers_on(sql, "trades"), triggers_on(sql, "staging")) == (4, 0)


@pytest.mark.parametrize(
    "statements",
    [
        """create table every (like trades) partition by range (source);
        alter table every attach partition trades default|insert into every values (5, 6)""",
        """create table every (like trades); alter table trades inherit every|
        delete from every where source = 1""",
        "create table child () inherits (trades)|insert into child values (5, 6)",
        "alter table known alter class type text using translate(class, 'ab', 'ba')",
        "alter table trades alter target type int using target + 1",
        "alter table trades alter source type bigint|insert into trades values (6, 5)",
        "alter table trades drop target, add target int default 9",
        """alter table trades disable trigger all; insert into trades values (5, 6);
        alter table trades enable trigger all""",
        "set session_replication_role = replica; insert into trades values (5, 6)",
        """create type verdict as enum ('a', 'b');
        alter table known alter class type verdict using class::verdict|
        alter type verdict rename value 'a' to 'c'; alter type verdict rename value 'b' to 'a';
        alter type verdict rename value 'c' to 'b'""",
        """do $$ begin execute format('drop trigger %I on trades', (select tgname from pg_trigger
        where tgrelid = 'trades'::regclass and tgname like '%insert')); end $$;
        insert into trades values (5, 6)|insert into trades values (6, 7)""",
    ],
    ids=lambda statements: "-".join(statements.split()[:6]),
)
def test_changes_that_fire_no_trigger_of_the_table(client, sql, statements):
    sql(SHOP)
    watch(client)
    before = client.beliefs()
    for statement in statements.split("|"):
        sql(statement)
        assert_current(client)
    assert client.beliefs() != before


def test_harmless_ddl_keeps_changes_that_came_by_function(client, sql):
    sql(SHOP)
    watch(client)
    sql("select dbbp.add_edge('default', 5, 6)")
    sql("""alter table trades add later int; create index on trades (source); analyze trades;
        grant select on trades to public; grant usage on schema dbbp to public""")
    sql("vacuum freeze")
    client.work(once=True)
    assert 6 in top_sets(client)


def test_a_virtual_column(client, sql, needs):
    sql(SHOP + "drop table known")
    needs("""create table known (node int, banned bool, other int generated always as (node + 1),
        class text generated always as (case when banned then 'a' when not banned then 'b' end))""")
    sql("insert into known values (0, true), (5, false)")
    watch(client)
    for statement in (
        "insert into known values (3, true)",
        "update known set banned = not banned",
        "delete from known where node = 5",
        "alter table known alter class set expression as (case when banned then 'b' else 'a' end)",
    ):
        sql(statement)
        assert_current(client)
    client.run(**TABLES, **SBP, label_columns="other,class")
    with pytest.raises(dbbp.InputError, match=r"other of .* is virtual.*dbbp refresh"):
        client.watch()


def test_partitions_that_the_role_has_no_right_on(sql, new_role):
    role, url = new_role()
    sql(f"""{PARTITIONED} create schema dbbp; grant usage, create on schema dbbp to {role};
        grant select, trigger on trades, known to {role}""")
    with dbbp.connect(url) as client:
        client.run(**TABLES, **SBP)
        with pytest.raises(dbbp.InputError, match=r"GRANT TRIGGER ON public\.early TO") as refusal:
            client.watch()
        sql(re.search(r'GRANT .*"', str(refusal.value))[0])
        client.watch()
        for statement in (
            "create table late (like trades); insert into late values (10, 0);"
            "alter table trades attach partition late for values from (10) to (20)",
            "insert into late values (11, 5)",
            "truncate early",
            "create table child () inherits (known); insert into child values (10, 'b')",
        ):
            sql(statement)
            if "child" in statement:
                sql(re.search(r'GRANT .*"', stale(client, r"GRANT TRIGGER ON public\.child"))[0])
            assert_current(client)


def test_disabled_triggers_are_reported_with_their_remedy(cli, client, sql):
    sql(PARTITIONED)
    watch(client)
    sql("alter table early disable trigger all; insert into trades values (5, 6)")
    reason = stale(client, "triggers are disabled")
    assert reason in cli("worker", "--once", code=1).stderr
    assert reason in cli("jobs").stderr
    assert json.loads(cli("jobs", "--format", "json").stdout)["stale"] == {"default": reason}
    assert json.loads(cli("info", "--format", "json").stdout)["stale"] == reason
    with pytest.raises(psycopg.Error, match="is stale: triggers are disabled"):
        sql("select dbbp.apply_changes('default')")
    sql(f"insert into trades values (6, 7); {reason.partition('Ask for: ')[2]}")
    assert_current(client)
    assert (client.info().stale, client.jobs().stale, client.info().edges) == (None, {}, 7)


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("alter table trades rename to gone", "no longer exists"),
        ("alter table trades rename to old; create view trades as table old", "is a view"),
        ("alter table trades rename target to seller", "no longer has the column target"),
    ],
)
def test_a_source_that_is_gone(client, sql, statement, reason):
    sql(SHOP)
    watch(client)
    sql(statement)
    stale(client, reason)
    assert len(client.top()) == 6


@pytest.mark.parametrize(
    ("retype", "row"), [("bigint", "3000000000, 1"), ("text", "'007', '7'"), ("numeric", "1.5, 0")]
)
def test_ids_that_the_model_cannot_hold_call_for_a_new_run(client, sql, retype, row):
    sql(SHOP)
    watch(client)
    sql(f"alter table trades alter source type {retype}, alter target type {retype}")
    if retype == "bigint":
        client.work(once=True)
    sql(f"insert into trades values ({row})")
    stale(client, "the model was loaded with int4.*--replace")
    with pytest.raises(dbbp.InputError, match="--replace"):
        client.refresh()
    client.run(**TABLES, **SBP)
    sql("insert into trades values ('5', '6')")
    assert_current(client)
    assert client.info().edges == 7


def test_apply_changes_follows_a_swap_with_no_python(client, sql):
    sql(SHOP)
    watch(client)
    sql("alter table trades rename to old; create table trades as select 0 source, 5 target")
    for _ in range(3):
        sql("select dbbp.apply_changes('default')")
    assert (client.info().edges, triggers_on(sql, "trades"), triggers_on(sql, "old")) == (1, 4, 0)


def test_a_schedule_follows_a_table_with_no_trigger(client, sql):
    sql(SHOP)
    client.run(**TABLES, **SBP)
    client.schedule("default", "refresh", every="1h")
    due = "update dbbp._schedules set next_at = now()"
    sql(f"insert into trades values (5, 6); {due}")
    assert_current(client)
    sql(f"alter table trades rename to gone; {due}")
    stale(client, "its last job failed.*does not exist")
    assert triggers_on(sql, "gone") == 0
