"""The queue, triggers, refresh and schedules, with a worker that drains once."""

from datetime import UTC, datetime, timedelta
from uuid import uuid4

import psycopg
import pytest

import dbbp
from dbbp import Query, Table
from tests.graphs import path
from tests.reference import top_sets

SBP = {"method": "sbp", "coupling": "homophily", "classes": "a,b"}
TABLES = {"edges": Table("trades"), "labels": Table("known")}


@pytest.fixture
def tables(sql):
    sql("""
        create table trades (source int, target int, weight float8, note text);
        insert into trades select n, n + 1, 1 from generate_series(0, 4) as n;
        create table known (node int, class text);
        insert into known values (0, 'a'), (5, 'b');
    """)


@pytest.fixture
def watched(client, tables):
    client.run(**TABLES, **SBP)
    client.watch()
    client.work(once=True)


def assert_current(client, sources=TABLES, **settings):
    client.work(once=True)
    client.run("fresh", **sources, **SBP | settings, replace=True)
    assert top_sets(client) == top_sets(client, "fresh")
    beliefs = [[row.belief for row in client.beliefs(name)] for name in ("default", "fresh")]
    assert beliefs[0] == pytest.approx(beliefs[1])


@pytest.mark.parametrize(
    "settings", [{}, {"edge_columns": "source,target"}, {"duplicates": "sum"}, {"normalize": True}]
)
def test_watching_follows_every_kind_of_write(client, url, sql, tables, settings):
    client.run(**TABLES, **SBP, **settings)
    sql("insert into trades values (5, 6, 2); delete from known where node = 5")
    client.watch()
    assert_current(client, **settings)
    for statement in (
        "insert into trades values (1, 2, 3), (2, 1, 0.5), (6, 7, 1), (7, 7, 1)",
        "delete from trades where weight = 3",
        "update trades set target = 9 where source = 3",
        "insert into trades values (20, 21, 1); delete from trades where source = 20",
        "insert into known values (7, 'b'), (7, 'a'), (4, 'b'), (3, null)",
        "update known set class = 'b' where node = 0; delete from known where class = 'a'",
        "update known set class = null where node = 4",
        "truncate trades; insert into trades values (0, 8, 1)",
        "insert into trades select 8, n % 50, 1 from generate_series(1, 100002) as n",
    ):
        sql(statement)
        assert_current(client, **settings)
    with psycopg.connect(url) as writer, writer.cursor().copy("copy known from stdin") as copy:
        copy.write_row((30, "a"))
    assert_current(client, **settings)
    sql("update trades set note = 'seen'")
    assert client.jobs("default").queues == [("default", 0, None, 0, True)]


def test_soft_labels_in_the_table_of_edges(client, sql):
    sql("""create table "Who$$" ("a'" text, b text, class text, p numeric)""")
    sql("""insert into "Who$$" values ('x', 'y', 'a', 0.5), ('y', 'z', null, null)""")
    sources = {"edges": Table('"Who$$"'), "labels": Table('"Who$$"')}
    columns = {"edge_columns": ["a'", "b"], "label_columns": ["a'", "class", "p"]}
    client.run(**sources, **columns, **SBP)
    client.watch()
    client.work(once=True)
    sql("""insert into "Who$$" values ('z', 'w', 'b', 0.9), ('x', 'v', 'b', 0.1)""")
    assert_current(client, sources, **columns)


def test_partitions_as_they_come_and_go(client, sql):
    sql("""
        create table trades (day int, source int, target int) partition by list (day);
        create table monday partition of trades for values in (1);
        insert into trades values (1, 0, 1);
        create table known as select 0 as node, 'a' as class;
    """)
    client.run(**TABLES, **SBP)
    client.watch()
    for statement in (
        "insert into trades values (1, 1, 2)",
        "insert into monday values (1, 2, 3)",
        "create table tuesday partition of trades for values in (2);"
        "insert into tuesday values (2, 0, 4)",
        "insert into tuesday values (2, 4, 5)",
        "alter table trades detach partition monday",
        "insert into monday values (1, 5, 6)",
    ):
        sql(statement)
        assert_current(client)


def test_a_late_commit_is_applied_and_a_rollback_is_not(client, url, sql, watched):
    with psycopg.connect(url) as late, psycopg.connect(url) as undone:
        late.execute("insert into trades values (5, 10, 1)")
        undone.execute("insert into trades values (5, 11, 1)")
        sql("insert into trades values (5, 12, 1)")
        client.work(once=True)
        undone.rollback()
    client.work(once=True)
    assert set(top_sets(client)) == {*range(6), 10, 12}


def test_a_writer_needs_no_rights_and_never_waits(client, url, sql, watched):
    role = f"writer_{uuid4().hex}"
    sql(f"create role {role}; grant all on trades to {role}")
    sql("insert into trades values (5, 7, 1)")
    with psycopg.connect(url) as busy:
        busy.execute("select 1")
        dbbp.connect(busy).refresh()
        sql(f"set role {role}; set lock_timeout = '1s'")
        sql("truncate trades; insert into trades values (0, 5, 1)")
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            sql("select dbbp.add_edge('default', 1, 2)")
        sql(f"reset role; drop owned by {role}; drop role {role}")
        assert client.enqueue(remove_labels=[99]) == 1
    assert_current(client)


def test_unusable_rows_are_set_aside_and_block_nothing(client, sql, watched):
    sql("insert into trades values (1, 2, -5), (null, 3, 1), (8, 9, null), (5, 6, 1)")
    sql("insert into known values (2, 'c')")
    client.work(once=True)
    assert set(top_sets(client)) == set(range(7))
    assert {row.node: row.reason.split()[1] for row in client.jobs().set_aside} == {
        "1": "weight", "8": "weight", "2": "model",
    }  # fmt: skip
    sql("delete from trades where weight < 0 or weight is null or source is null")
    client.run(classes="a,b,c")
    assert client.retry() == 3
    assert_current(client, classes="a,b,c")
    assert (client.discard(), client.jobs().set_aside) == (0, [])


def test_a_renamed_column_fails_the_job_with_back_off_and_not_the_writer(client, sql, watched):
    sql("alter table trades rename source to buyer; insert into trades values (5, 6, 1)")
    for _ in range(3):
        with pytest.raises(dbbp.ServerError, match="still queued"):
            client.work(once=True)
    third, second, *_ = client.jobs().jobs
    assert (third.status, third.attempt) == ("failed", 3)
    assert "source does not exist" in third.error
    assert [round((job.retry_at - job.started_at).total_seconds()) for job in (second, third)] == [
        2,
        4,
    ]
    sql("alter table trades rename buyer to source")
    assert_current(client)


def test_a_change_that_would_diverge_is_found_and_set_aside(client, sql):
    client.run(edges=path(4), labels={0: "a"}, **SBP | {"method": "linbp-star"}, epsilon=0.3)
    for edge in ((3, 4, 1), (4, 5, 1), (0, 1, 50), (5, 6, 1), (6, 7, 1)):
        sql("select dbbp.add_edge('default', %s, %s, %s)", *edge)
    client.work(once=True)
    [refused] = client.jobs().set_aside
    assert (refused.node, refused.other, len(client.top())) == ("0", "1", 8)
    assert "convergence bound" in refused.reason


def test_sql_functions_queue_changes_and_the_last_word_holds(client, sql):
    client.run(edges=path(3), labels={0: "a"}, **SBP)
    sql("""
        select dbbp.add_edge('default', 2, 3), dbbp.add_edge('default', '3', '4', 2);
        select dbbp.add_edge('default', 8, 9), dbbp.remove_edge('default', 9, 8);
        select dbbp.remove_label('default', 0), dbbp.add_label('default', 2, 'a');
        select dbbp.add_label('default', 2, '{a,b}', '{0.25,0.75}');
        select dbbp.add_edge('default', 'x', 'y'), dbbp.add_label('default', 1, '{a,b}', '{1}');
    """)
    [(report,)] = sql("select dbbp.apply_changes('default')")
    assert (report["taken"], report["set_aside"], report["edges_added"]) == (9, 2, 2)
    assert top_sets(client) == {n: {"b"} for n in range(5)}
    assert client.top(node=4)[0].belief == pytest.approx(0.5)
    assert [job.changes for job in client.jobs().jobs] == [9]
    assert sql("select dbbp.apply_changes('default') ->> 'taken'") == [("0",)]
    client.run(method="linbp")
    client.run(method="bp", epsilon=0.1)
    for call, message in (
        ("apply_changes('default')", "uses bp"),
        ("add_edge('x', 1, 2)", "no dbbp"),
    ):
        with pytest.raises(psycopg.Error, match=message):
            sql(f"select dbbp.{call}")


def test_a_queued_batch_means_what_it_would_at_once(client):
    batch = {
        "add_edges": [(0, 1, 2), (0, 1, 1), (3, 4, 1), (1, 2, 0)],
        "remove_edges": [(3, 4), (2, 3)],
        "add_labels": [(4, "a"), (4, "b"), (3, "b")],
        "remove_labels": [3, 2],
    }
    for name in ("default", "direct"):
        client.run(name, edges=path(4), labels={0: "a", 2: "b"}, **SBP)
    client.update("direct", **batch)
    client.enqueue(**batch)
    assert client.beliefs() != client.beliefs("direct")
    client.work(once=True)
    assert client.beliefs() == client.beliefs("direct")


def test_refresh_follows_views_and_queries(client, sql, tables):
    sql("create view recent as select source, target, weight from trades")
    sources = {"edges": Table("recent"), "labels": Query("select node, class from known -- $$ all")}
    client.run(**sources, **SBP)
    with pytest.raises(dbbp.InputError, match=r"is a view.*a query.*dbbp refresh"):
        client.watch()
    assert client.refresh().strategy == "none"
    sql(
        "update trades set weight = source; insert into trades values (5, 6, 1);"
        "delete from known where node = 0"
    )
    report = client.refresh()
    assert (report.edges_added, report.edges_removed, report.edges_reweighted) == (1, 1, 3)
    assert_current(client, sources)
    sql("update trades set weight = -1 where source = 2")
    assert client.refresh().edges_removed == 1
    assert [(row.node, row.other) for row in client.jobs().set_aside] == [("2", "3")]
    client.run(edges=path(3), labels={0: "a"}, **SBP)
    with pytest.raises(dbbp.InputError, match="not loaded from a table"):
        client.refresh()


def test_triggers_outlive_a_reload_and_go_with_unwatch_drop_or_other_sources(client, sql, watched):
    def triggers():
        return sql("select count(*) from pg_trigger where tgname like 'dbbp%'")[0][0]

    client.run(**TABLES, **SBP | {"classes": "a,b,c"})
    assert triggers() == 8
    assert (client.unwatch(), triggers(), client.unwatch()) == (True, 0, False)
    client.watch()
    client.run(**TABLES, **SBP, edge_columns="target,source")
    assert triggers() == 0
    client.watch()
    client.drop("default")
    assert (triggers(), sql("table dbbp._queue"), sql("table dbbp._jobs")) == (0, [], [])


def test_schedules(client, sql, tables):
    client.run(**TABLES, **SBP)
    nightly = client.schedule("default", "run", cron="30 2 * * *", timezone="Asia/Tokyo")
    assert nightly.next_at.astimezone(UTC).strftime("%H:%M") == "17:30"
    assert client.schedule("default", "refresh", every="5min").every == timedelta(minutes=5)
    sql("insert into trades values (5, 6, 1)")
    client.work(once=True)
    assert client.jobs().jobs == []
    for action in ("refresh", "run"):
        sql(
            "update dbbp._schedules set next_at = now() - interval '2 days' where action = %s",
            action,
        )
        client.work(once=True)
    assert [job.action for job in client.jobs().jobs] == ["run", "refresh"]
    assert (client.list()[0].nodes, client.list()[0].last_update["strategy"]) == (7, "full")
    assert all(schedule.next_at > datetime.now(UTC) for schedule in client.schedules())
    assert (client.unschedule("default", "run"), len(client.schedules())) == (1, 1)
    for mistake in (
        {"every": "often"},
        {"every": "0s"},
        {"cron": "61 * * * *"},
        {},
        {"cron": "* * * * *", "timezone": "Mars"},
    ):
        with pytest.raises(dbbp.InputError):
            client.schedule(**mistake)


def test_history_is_pruned(client, sql, watched):
    sql(
        "select dbbp._default__record_job('apply', now(), '{}', null, false) "
        "from generate_series(1, 1100)"
    )
    assert len(client.jobs(limit=None).jobs) == 1000
