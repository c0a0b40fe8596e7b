"""What a job makes of its queue: nothing is trusted without a look, and no length jams it."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

import dbbp
from dbbp import Table
from tests.conftest import eventually
from tests.graphs import path
from tests.integration.jobs.test_jobs import SBP, TABLES, assert_current
from tests.integration.watch.test_following import SHOP, watch
from tests.integration.watch.test_writers import WAITING
from tests.reference import top_sets

pytestmark = pytest.mark.portable
LINBP = {"method": "linbp", "epsilon": 0.1}


def slices_of(sql, size):
    sql(f"create or replace function dbbp._slice_size() returns int language sql return {size}")


def test_an_insert_that_was_undone_unseen_is_not_revived(client, sql):
    sql(SHOP)
    watch(client)
    sql("insert into trades values (1, 777)")
    client.unwatch()
    sql("delete from trades where target = 777")
    assert_current(client)


def test_a_late_write_to_the_old_table_stays_out_of_the_new_model(client, url, sql):
    sql(SHOP + "create table newer as table trades")
    watch(client)
    hasty = dbbp.connect(make_conninfo(url, options="-c lock_timeout=300ms"))
    with hasty, psycopg.connect(url) as writer:
        writer.execute("insert into trades values (1, 777)")
        hasty.run(edges=Table("newer"), labels=TABLES["labels"], **SBP)
    client.work(once=True)
    assert set(top_sets(client)) == set(range(6))


@pytest.mark.parametrize("way", ["worker", "refresh"])
def test_one_refused_row_of_a_comparison_is_set_aside_alone(client, sql, way):
    sql(SHOP + "alter table trades add weight float8 default 1")
    columns = {"edge_columns": "source,target,weight"}
    watch(client, **LINBP, **columns)
    sql("""truncate trades; insert into known values (2, 'a');
        insert into trades (source, target, weight)
        values (0, 1, 1), (2, 60, 1000), (1, 2, 1), (1, 50, 1), (2, 5, 1)""")
    client.work(once=True) if way == "worker" else client.refresh()
    assert [(row.node, row.other) for row in client.jobs().set_aside] == [("2", "60")]
    assert set(top_sets(client)) == {0, 1, 2, 5, 50}
    sql("update trades set weight = 2 where target = 60")
    assert_current(client, **LINBP, **columns)
    assert client.jobs().set_aside == []


def test_a_literal_for_the_time_moves_on_while_the_connection_lasts(client, sql):
    sql(SHOP + "alter table trades add until timestamptz default 'infinity'")
    client.run(**TABLES, **SBP, edge_columns="source,target", edges_where="until > 'now'")
    assert client.refresh().strategy == "none"
    sql("update trades set until = now() where source = 2")
    assert client.refresh().edges_removed == 1


@pytest.mark.parametrize("size", [1, 7])
@pytest.mark.parametrize("way", ["worker", "apply_changes"])
def test_slices_make_one_update_in_which_the_last_word_holds(client, sql, size, way):
    client.run(edges=path(4), labels={0: "a"}, **SBP | LINBP)
    slices_of(sql, size)
    sql("""select dbbp.add_edge('default', 3, n) from generate_series(10, 30) as n;
        select dbbp.add_label('default', 3, 'typo'), dbbp.add_label('default', 10, 'a');
        select dbbp.remove_edge('default', n, 3) from generate_series(20, 30) as n;
        select dbbp.add_label('default', 3, 'b'), dbbp.remove_label('default', 10)""")
    client.work(once=True) if way == "worker" else sql("select dbbp.apply_changes('default')")
    update = client.info().last_update
    assert (update["edges_added"], update["nodes_added"], update["labels_set"]) == (10, 10, 1)
    assert {change.update_id for change in client.changes()} == {update["update_id"]}
    assert ([job.changes for job in client.jobs().jobs], client.jobs().set_aside) == ([36], [])
    edges = path(4) + [(3, n) for n in range(10, 20)]
    assert_current(client, {"edges": edges, "labels": {0: "a", 3: "b"}}, **LINBP)


def test_a_commit_between_slices_is_taken_in_its_order(client, url, sql):
    client.run(edges=path(3), labels={0: "a"}, **SBP)
    with psycopg.connect(url) as late, psycopg.connect(url) as job:
        late.execute("select dbbp.add_edge('default', 2, 9)")
        sql("select dbbp.add_edge('default', 2, n) from generate_series(3, 6) as n")
        late.execute("select dbbp.remove_edge('default', 2, 9)")
        [(progress,)] = job.execute("select dbbp._default__start_taking()::text")
        for _ in range(3):
            step = "select dbbp._default__take_slice(%s, 2)::text"
            [(progress,)] = job.execute(step, [progress])
            late.commit()
        assert job.execute("select count(*) from dbbp._queue").fetchall() == [(2,)]
        job.rollback()


@pytest.mark.parametrize("way", ["worker", "refresh", "replace", "apply_changes"])
@pytest.mark.slow
def test_a_backlog_drains_under_a_timeout_that_a_run_meets(client, url, sql, way):
    sql(SHOP + "create index on trades (source, target)")
    watch(client)
    sql("""insert into trades values (5, 6); insert into dbbp._queue (model, kind, node, other)
        select 'default', 'source_edge', 1, 100 + n from generate_series(1, 150000) as n""")
    limited = make_conninfo(url, options="-c statement_timeout=1s")
    with psycopg.connect(limited, autocommit=True) as connection:
        hasty = dbbp.connect(connection)
        if way == "apply_changes":
            [(report,)] = connection.execute("select dbbp.apply_changes('default')")
            assert 0 < report["taken"] < 150_000
            return
        {
            "worker": lambda: hasty.work(once=True),
            "refresh": hasty.refresh,
            "replace": lambda: hasty.run(**TABLES, **SBP),
        }[way]()
    assert (sql("table dbbp._queue limit 1"), set(top_sets(client))) == ([], set(range(7)))


def test_a_comparison_that_runs_out_of_time_leaves_its_rest_queued(client, url, sql):
    sql(SHOP)
    slow = "(select pg_sleep(case when count(*) > 20 then 0.4 else 0 end) from trades) is not null"
    watch(client, edges_where=slow)
    slices_of(sql, 100)
    sql("truncate trades; insert into trades select 0, generate_series(1, 50)")
    with psycopg.connect(url, autocommit=True, options="-c statement_timeout=3s") as cron:
        [(report,)] = cron.execute("select dbbp.apply_changes('default')")
    assert report["edges_added"] + report["edges_removed"] == 10
    assert client.jobs().queues[0].depth == 49 + 4 - 10
    assert_current(client)


def test_a_job_that_times_out_tries_again_in_smaller_steps(client, url, sql):
    sql(SHOP + "create index on trades (source, target)")
    watch(client)
    sql("""create function slowly() returns trigger language plpgsql
            as 'begin perform pg_sleep(0.004); return old; end';
        create trigger slowly before delete on dbbp._queue for each row execute function slowly();
        insert into trades select 5, generate_series(6, 305)""")
    with dbbp.connect(make_conninfo(url, options="-c statement_timeout=1s")) as hasty:
        slices_of(sql, 300)
        hasty.work(once=True)
    assert (client.info().edges, client.jobs().jobs[0].changes) == (305, 300)


@pytest.mark.parametrize("setting", ["lock_timeout", "statement_timeout"])
def test_a_passing_timeout_does_not_end_the_worker(client, url, sql, setting, caplog):
    client.run(edges=path(3), labels={0: "a"}, **SBP)
    worker, stop = dbbp.connect(make_conninfo(url, options=f"-c {setting}=300ms")), Event()
    with worker, ThreadPoolExecutor(1) as pool:
        serving = pool.submit(worker.work, stop=stop)
        try:
            with psycopg.connect(url) as maintenance:
                maintenance.execute("lock table dbbp._queue")
                eventually(lambda: sql(WAITING))
                eventually(lambda: serving.done() or "timeout" in caplog.text)
            sql("select dbbp.add_edge('default', 2, 3)")
            eventually(lambda: serving.done() or len(client.top()) == 4)
        finally:
            stop.set()
        serving.result()
