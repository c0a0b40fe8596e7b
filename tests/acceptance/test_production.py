"""Poolers, standbys, backups, and runs that are cut short."""

import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from testing.common.database import get_unused_port

import dbbp
from tests.conftest import Command, eventually
from tests.graphs import grid, path
from tests.integration.database.test_guest import HALVES, SHOP, TABLES, everything
from tests.reference import top_sets
from tests.servers import programs, server_folder, temporary_server, unprivileged

ENDLESS = ["run", "--edges-query", "select n, n + 1 from generate_series(0, 50) as n"]
ENDLESS += ["--labels-table", "shop.known", "--coupling", "homophily", "--iterations", 10**9]
SOLVING = """select pid from pg_stat_activity
    where datname = current_database() and state = 'active' and query like 'select solved%'"""


def answers(url):
    try:
        psycopg.connect(url).close()
    except psycopg.OperationalError:
        return False
    return True


@contextmanager
def running(command, url):
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            eventually(lambda: answers(url))
            yield url
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):  # it waits for clients that a failure left
                process.wait(10)
            process.kill()


def everything_stored(url):
    with dbbp.connect(url) as client, psycopg.connect(url) as connection:
        relations = "select array_agg(relname order by relname) from pg_class"
        return client.list(), client.top(), connection.execute(relations).fetchall()


@pytest.fixture
def pooled(url):
    if not (pgbouncer := shutil.which("pgbouncer") or shutil.which("/usr/sbin/pgbouncer")):
        pytest.skip("PgBouncer is not installed (Debian: pgbouncer)")
    port = get_unused_port()
    target = " ".join(f"{key}={value}" for key, value in conninfo_to_dict(url).items())
    with server_folder() as folder:
        (folder / "pool.ini").write_text(
            f"[databases]\npool = {target}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
            f"listen_port = {port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\n"
            "default_pool_size = 2\nmin_pool_size = 2\nserver_round_robin = 1\n"
        )
        address = f"postgresql://anyone@127.0.0.1:{port}/pool"
        with running([unprivileged(pgbouncer, folder), folder / "pool.ini"], address):
            yield address


def test_pgbouncer_in_transaction_mode(pooled, sql, tmp_path):
    sql(SHOP)
    with dbbp.connect(pooled) as client:
        for _ in range(3):  # psycopg would prepare a query at its sixth use
            everything(client, **TABLES)
        assert list(top_sets(client).values()) == HALVES
        assert client.score("default", 5) == client.score("default", 5, edges=[])
        client.unschedule("default")
        client.watch("default")
        with Command(tmp_path, DBBP_DB=pooled).start("worker", "--poll", 3600) as worker:
            try:
                sql("insert into shop.trades values (5, 6)")
                eventually(lambda: len(client.top()) == 7)
            finally:
                worker.terminate()
            assert "default: apply:" in worker.communicate()[1]
    left = """select current_setting('search_path'), array(select pg_listening_channels()),
        (select count(*) from pg_class where relnamespace = pg_my_temp_schema())"""
    with psycopg.connect(pooled) as one, psycopg.connect(pooled) as other:
        assert one.execute(left).fetchall() == other.execute(left).fetchall() == sql(left)


@pytest.mark.parametrize(
    ("setting", "edges", "advice"),
    [
        ("statement_timeout=300", "select 0, length(pg_sleep(5)::text) + 5", "statement_timeout"),
        ("lock_timeout=100", "select 0, length(pg_advisory_xact_lock(7)::text)", "lock_timeout"),
        ("temp_file_limit=64", "select n, n + 1 from generate_series(0, 9e6::int) n", "temp_file"),
    ],
    ids=["statement_timeout", "lock_timeout", "temp_file_limit"],
)
def test_the_servers_limits_leave_the_previous_result(client, url, sql, setting, edges, advice):
    sql(SHOP + "select pg_advisory_lock(7)")
    client.run(**TABLES)
    before = everything_stored(url)
    with dbbp.connect(make_conninfo(url, options=f"-c {setting}")) as limited:
        with pytest.raises(dbbp.ServerError, match=f"Nothing was changed; .*{advice}"):
            limited.run(**TABLES | {"edges": dbbp.Query(edges)})
        assert limited.top() == before[1]
    assert everything_stored(url) == before


@pytest.mark.parametrize("ending", ["kill the client", "end the connection", "crash the server"])
def test_a_run_that_is_cut_short_leaves_nothing(tmp_path, ending):
    with temporary_server("") as server:
        url = server.url()
        with psycopg.connect(url, autocommit=True) as admin, dbbp.connect(url) as client:
            admin.execute(SHOP)
            client.run(**TABLES)
            before = everything_stored(url)
            process = Command(tmp_path, DBBP_DB=url).start(*ENDLESS)
            [(backend,)] = eventually(lambda: admin.execute(SOLVING).fetchall())
            if ending == "kill the client":
                process.kill()
                eventually(lambda: not admin.execute(SOLVING).fetchall(), seconds=20)
            elif ending == "end the connection":
                admin.execute("select pg_terminate_backend(%s)", [backend])
            else:
                server.child_process.send_signal(signal.SIGQUIT)
                server.child_process.wait()
                server.child_process = None
                server.start()
            stderr = process.communicate(timeout=30)[1]
        if ending != "kill the client":
            assert process.returncode == 1
            assert stderr.splitlines()[-1].startswith("error: lost the connection")
            assert "run the command again" in stderr
        assert everything_stored(url) == before
        with dbbp.connect(url) as client:
            assert client.update(add_edges=[(5, 6)]).edges_added == 1


def test_a_standby_reads_results_and_refuses_to_write():
    with temporary_server() as primary, server_folder("data") as folder:
        with dbbp.connect(primary.url()) as client:
            client.run(edges=grid(4), labels={0: "a", 15: "b"})
            expected = client.top()
        backup = [unprivileged(programs() / "pg_basebackup", folder), "-d", primary.url(), "-RN"]
        subprocess.run([*backup, "-c", "fast", "-D", folder / "data"], check=True)
        port = str(get_unused_port())
        postgres = [unprivileged(programs() / "postgres", folder), "-D", folder / "data"]
        command = [*postgres, "-h", "127.0.0.1", "-p", port, "-k", folder]
        with running(command, primary.url(port=int(port))) as url, dbbp.connect(url) as standby:
            assert standby.top() == expected
            assert standby.info().bounds["linbp"].exact > 0
            assert standby.explain("default", 1).top_class == "a"
            assert standby.score("default", 99, edges=[0, 1])[0].score > 0
            assert "16 nodes" in standby.report()
            for write in (standby.run, lambda: standby.update(add_edges=[(1, 9)])):
                with pytest.raises(dbbp.ServerError, match="connect to the primary"):
                    write()


@pytest.mark.parametrize("method", ["sbp", "linbp"])
def test_a_restored_model_is_whole_and_can_be_updated(client, url, sql, new_database, method):
    sql(SHOP)
    client.run(**TABLES, method=method)
    client.watch("default")
    client.update(add_edges=path(3, first=5))
    sql("insert into shop.trades values (0, 20)")
    restored = new_database()
    dump = subprocess.run([programs() / "pg_dump", "-Fc", url], capture_output=True, check=True)
    subprocess.run([programs() / "pg_restore", "-e", "-d", restored], input=dump.stdout, check=True)
    with dbbp.connect(restored) as copy, psycopg.connect(restored, autocommit=True) as writer:
        assert (copy.top(), copy.changes()) == (client.top(), client.changes())
        writer.execute("insert into shop.trades values (5, 21)")
        copy.work(once=True)
        assert copy.update(add_edges=[(21, 22)]).strategy != "none"
        assert [copy.top(node=node)[0].class_name for node in (20, 22)] == ["a", "b"]
