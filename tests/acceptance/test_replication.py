"""dbbp beside logical replication."""

import subprocess
from contextlib import closing

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

import dbbp
from tests.conftest import eventually
from tests.integration.jobs.test_jobs import SBP, TABLES, assert_current
from tests.integration.watch.test_following import SHOP, watch
from tests.servers import programs, temporary_server


@pytest.fixture(scope="module")
def server():
    with temporary_server(
        "-c fsync=off -c wal_level=logical -c wal_retrieve_retry_interval=100"
    ) as started:
        yield started.url()


@pytest.fixture
def subscriber(url, sql, new_database):
    """A connection to a database that subscribes to all tables of the first, and its URL."""
    address = new_database()
    sql(SHOP)
    sql("create publication cdc for all tables")
    sql("select pg_create_logical_replication_slot('slot', 'pgoutput')")
    with closing(psycopg.connect(address, autocommit=True)) as replica:
        replica.execute(SHOP + "truncate trades, known")
        replica.execute(f"""create subscription everything connection '{url}' publication cdc
            with (create_slot = false, slot_name = slot)""")
        copying = "select 1 from pg_subscription_rel where srsubstate <> 'r'"
        eventually(lambda: not replica.execute(copying).fetchall())
        yield replica, address
        replica.execute("drop subscription everything")


def arrives(sql, replica, node):
    sql("insert into trades values (5, %s)", node)
    eventually(lambda: replica.execute("select 1 from trades where target = %s", [node]).fetchall())


@pytest.mark.slow
def test_nothing_is_created_until_the_user_has_chosen(cli, client, url, sql, subscriber):
    replica, address = subscriber
    refusal = cli("run", "--edges-table", "trades", "--labels-table", "known", code=2).stderr
    assert "dbbp migrate --allow-publication cdc" in refusal
    with psycopg.connect(url, autocommit=True) as dba, pytest.raises(psycopg.Error, match="cdc"):
        dba.execute(cli("migrate", "--sql").stdout)
    assert "no publication 'cdx'" in cli("migrate", "--allow-publication", "cdx", code=2).stderr
    assert sql("select to_regnamespace('dbbp')") == [(None,)]
    arrives(sql, replica, 6)

    cli("migrate", "--allow-publication", "cdc")
    watch(client)
    dump = [programs() / "pg_dump", "--schema-only", "--schema", "dbbp", url]
    definitions = subprocess.run(dump, capture_output=True, check=True).stdout
    subprocess.run([programs() / "psql", "-Xq", address], input=definitions, check=True)
    arrives(sql, replica, 7)
    client.work(once=True)
    assert 7 in [row.node for row in client.top()]


def test_a_publication_made_later_stops_new_models_only(client, sql):
    sql(SHOP)
    watch(client)
    client.run("linear", **TABLES, coupling="homophily")
    sql("create publication cdc for all tables")
    sql("insert into trades values (5, 6)")
    client.work(once=True)
    for name in ("default", "linear"):
        client.run(name)
        assert client.update(name, add_edges=[(6, 7, 2)], remove_labels=[5]).edges_added == 1
    client.run("linear", **TABLES, replace=True)
    with pytest.raises(dbbp.InputError, match="the publication cdc"):
        client.run("third", **TABLES, **SBP)
    client.drop("linear")


def test_a_publication_of_named_tables_is_no_obstacle_and_one_of_the_schema_is(client, sql, needs):
    sql(SHOP + "create publication named for table trades")
    client.run(**TABLES, **SBP)
    needs("create publication whole for tables in schema dbbp")
    with pytest.raises(dbbp.InputError, match="the publication whole"):
        client.run("other", **TABLES, **SBP)
    client.migrate(allow_publications=["whole"])
    assert client.run("other", **TABLES, **SBP).edges == 5


def test_a_model_on_the_subscriber_follows_replicated_rows(sql, subscriber):
    replica, address = subscriber
    with dbbp.connect(address) as client:
        watch(client)
        arrives(sql, replica, 6)
        assert_current(client)
        assert client.info().edges == 6
        client.drop("default")
    replica.execute("""create role analyst login; create schema theirs authorization analyst;
        grant select, trigger on trades, known to analyst""")
    with dbbp.connect(make_conninfo(address, user="analyst"), schema="theirs") as client:
        client.run(**TABLES, **SBP)
        with pytest.raises(dbbp.InputError, match=r"logical replication.*dbbp refresh"):
            client.watch()
