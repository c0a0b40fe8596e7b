"""dbbp never fails a writer of a watched table, and never holds one up for long."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

import dbbp
from tests.conftest import eventually
from tests.integration.jobs.test_jobs import SBP, TABLES, assert_current
from tests.integration.watch.test_following import PARTITIONED, SHOP, stale, triggers_on, watch
from tests.reference import top_sets

WAITING = """select 1 from pg_stat_activity
    where datname = current_database() and application_name = 'dbbp' and wait_event_type = 'Lock'"""


@pytest.fixture
def impatient(url):
    """A writer whose statement fails if it is made to wait for long."""
    with psycopg.connect(url, autocommit=True, options="-c lock_timeout=5s") as connection:
        yield connection


@pytest.fixture
def pool():
    with ThreadPoolExecutor(1) as executor:
        yield executor


def test_a_writer_sends_no_notification(client, url, sql):
    sql(SHOP)
    watch(client)
    with psycopg.connect(url, autocommit=True) as listener:
        listener.execute("listen dbbp")
        sql("insert into trades values (5, 6); select dbbp.add_edge('default', 6, 7)")
        sql("notify dbbp, 'the last'")
        assert next(listener.notifies()).payload == "the last"


@pytest.mark.parametrize("command", ["unwatch", "drop", "other sources"])
def test_triggers_go_without_freezing_the_table(client, pool, url, sql, impatient, command):
    sql(SHOP)
    watch(client)
    work = {
        "unwatch": client.unwatch,
        "drop": lambda: client.drop("default"),
        "other sources": lambda: client.run(**TABLES, **SBP, edge_columns="target,source"),
    }[command]
    with psycopg.connect(url) as reader:
        reader.execute("table trades")
        done = pool.submit(work)
        eventually(lambda: sql(WAITING))
        impatient.execute("insert into trades values (5, 6)")
        assert sql("table dbbp._queue") == []
    done.result()
    assert (triggers_on(sql, "trades"), triggers_on(sql, "known")) == (0, 0)


def test_a_worker_removes_triggers_that_a_reader_kept(client, url, sql, caplog):
    sql(SHOP)
    watch(client)
    with psycopg.connect(url) as reader:
        reader.execute("table trades")
        with dbbp.connect(make_conninfo(url, options="-c lock_timeout=300ms")) as hasty:
            hasty.drop("default")
        sql("insert into trades values (5, 6); update trades set target = 7 where source = 5")
    assert "switched off but still there" in caplog.text
    assert (triggers_on(sql, "trades"), triggers_on(sql, "known")) == (4, 0)
    client.work(once=True)
    assert (triggers_on(sql, "trades"), sql("table dbbp._queue")) == (0, [])
    assert sql("select proname from pg_proc where proname like '%default%\\_\\_%'") == []


def test_watch_gives_way_to_an_application(client, pool, url, sql):
    sql(SHOP)
    client.run(**TABLES, **SBP)
    with psycopg.connect(url, options="-c lock_timeout=700ms") as application:
        application.execute("insert into known values (9, 'b')")
        done = pool.submit(client.watch)
        eventually(lambda: sql(WAITING))
        application.execute("insert into trades values (9, 1)")
    done.result()
    assert_current(client)


def test_a_watch_that_runs_out_of_patience_leaves_nothing(client, url, sql):
    sql(SHOP)
    client.run(**TABLES, **SBP)
    hasty = dbbp.connect(make_conninfo(url, options="-c lock_timeout=300ms"))
    with hasty, psycopg.connect(url) as application:
        application.execute("insert into known values (9, 'b')")
        with pytest.raises(dbbp.ServerError, match=r"kept the table public\.known in use"):
            hasty.watch()
    assert (triggers_on(sql, "trades"), client.jobs().queues[0].watched) == (0, False)


def test_a_new_partition_needs_no_lock_of_dbbps(client, url, sql, new_role):
    owner, owners_url = new_role()
    sql(f"{PARTITIONED} alter table trades owner to {owner}; alter table early owner to {owner}")
    sql(f"grant create on schema public to {owner}")
    watch(client)
    with psycopg.connect(owners_url) as writer:
        writer.execute("create table late partition of trades for values from (10) to (20)")
        writer.commit()
        writer.execute("insert into late values (10, 0)")
        sql("insert into late values (11, 0)")
        client.work(once=True)
    assert_current(client)
    assert {10, 11} <= set(top_sets(client))


@pytest.mark.parametrize("work", ["run", "update", "refresh"])
def test_no_lock_on_a_source_outlasts_its_reading(client, url, sql, work):
    sql(SHOP)
    client.run(**TABLES, **SBP)
    with psycopg.connect(url) as unfinished:
        unfinished.execute("select 1")
        arguments = {"run": TABLES | SBP, "update": {"add_edges": TABLES["edges"]}, "refresh": {}}
        getattr(dbbp.connect(unfinished), work)(**arguments[work])
        assert sql("select mode from pg_locks where relation::regclass::text = 'trades'") == []


def test_a_read_that_waits_for_a_rewrite_sees_its_rows(client, pool, url, sql):
    sql(SHOP)
    client.run(**TABLES, **SBP)
    with psycopg.connect(url) as loader:
        loader.execute("truncate trades; insert into trades values (0, 1), (1, 5)")
        done = pool.submit(client.refresh)
        eventually(lambda: sql(WAITING))
    done.result()
    assert client.info().edges == 2


@pytest.mark.parametrize(
    "rights", ["schema dbbp", "all tables in schema dbbp", "all functions in schema dbbp"]
)
def test_writes_go_on_when_the_models_owner_loses_its_rights(client, sql, new_role, rights):
    role, url = new_role()
    sql(f"""{SHOP} create schema dbbp; grant usage, create on schema dbbp to {role};
        grant select, trigger on trades, known to {role}""")
    with dbbp.connect(url) as analyst:
        watch(analyst)
        sql(f"revoke all on {rights} from {role}")
        sql("insert into trades values (5, 6); update trades set target = 7 where source = 0")
        if "functions" not in rights:
            assert "its triggers need a right: GRANT" in client.jobs().stale["default"]
        sql(f"grant all on {rights} to {role}")
        assert_current(analyst)
        assert {6, 7} <= set(top_sets(analyst))


def test_a_row_for_a_foreign_partition(client, url, sql, needs):
    needs("create extension postgres_fdw")
    sql(PARTITIONED)
    watch(client)
    address = conninfo_to_dict(url)
    options = ", ".join(f"{key} '{address[key]}'" for key in ("host", "port", "dbname"))
    sql(f"""create server afar foreign data wrapper postgres_fdw options ({options});
        create user mapping for current_user server afar options (user '{address["user"]}');
        create table cold (like trades);
        create foreign table late partition of trades for values from (10) to (20)
            server afar options (table_name 'cold')""")
    sql("insert into trades values (11, 1); update trades set target = 2 where source = 11")
    stale(client, "late is a view or a foreign table.*--action refresh")
    client.unwatch()
    with pytest.raises(dbbp.InputError, match="foreign table"):
        client.watch()
    assert client.refresh().strategy == "none"


@pytest.mark.parametrize("shop", [SHOP, PARTITIONED], ids=["plain", "partitioned"])
def test_bulk_writes_need_no_temporary_file(client, sql, shop):
    sql(shop)
    watch(client)
    sql("set work_mem = '64kB'; set temp_file_limit = 0")
    sql("insert into trades select n % 10, n from (select generate_series(1, 20000) as n) as ids")
    client.work(once=True)
    sql("set track_functions = pl; begin; update trades set note = 'seen'")
    calls = "select coalesce(sum(calls), 0) from pg_stat_xact_user_functions"
    assert sql(calls)[0][0] <= 2
    assert sql("table dbbp._queue") == []
    sql("commit; delete from trades where target > 10")
    assert_current(client)


def test_a_large_transaction_queues_one_comparison_and_loses_nothing_after_it(client, sql):
    sql(SHOP)
    watch(client)
    sql("begin; savepoint undone; truncate trades; rollback to undone")
    sql("insert into trades select 0, n % 50 from generate_series(1, 100001) as n")
    sql("insert into trades values (0, 60)")
    assert sql("select kind from dbbp._queue") == [("source_refresh",)]
    sql("select dbbp.apply_changes('default'); insert into trades values (0, 61); commit")
    assert_current(client)
    assert {60, 61} <= set(top_sets(client))


def test_a_session_that_outlives_ddl_still_writes(client, url, sql):
    sql(SHOP)
    watch(client)
    with psycopg.connect(url) as writer:
        writer.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        for change, column in (
            ("alter table trades alter target type smallint", "target"),
            ("alter table trades rename target to seller", "seller"),
            ("alter table trades drop seller", "source"),
        ):
            writer.execute("update trades set source = source + 1")
            writer.commit()
            writer.execute("select 1")
            sql(change)
            writer.execute(f"update trades set {column} = 3; insert into trades values (1)")
            writer.commit()
    assert sql("select count(*) from trades") == [(8,)]


def test_another_table_cannot_feed_a_model_through_its_trigger(client, sql, new_role):
    sql(PARTITIONED)
    watch(client)
    role, url = new_role()
    sql(f"grant usage on schema dbbp to {role}")
    [(callee,)] = sql(
        "select distinct tgfoid::regproc from pg_trigger where tgrelid = 'early'::regclass"
    )
    with psycopg.connect(url) as other:
        other.execute(f"""create temporary table trades (source int, target int);
            create trigger feed after insert on trades for each row execute function {callee}();
            insert into trades values (0, 666)""")
    assert_current(client)
