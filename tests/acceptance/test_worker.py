"""Real workers, under concurrent writers, kills and a crashing server."""

import json
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import psycopg
import pytest

import dbbp
from tests.conftest import Command, eventually
from tests.graphs import path
from tests.integration.jobs.test_jobs import SBP, TABLES, assert_current
from tests.servers import temporary_server


@pytest.fixture
def workers():
    started = []

    def start(cli, *flags):
        started.append(cli.start("worker", *flags))
        assert "working on" in started[-1].stderr.readline()
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def drained(client):
    return all(queue.depth == 0 for queue in client.jobs().queues)


def write_at_random(url, seed):
    chance = random.Random(seed)
    with psycopg.connect(url) as connection:
        for _ in range(150):
            one, other, name = chance.randrange(1, 30), chance.randrange(30), chance.choice("ab")
            statement = chance.choice([
                f"insert into trades values ({one}, {other}, {chance.randint(1, 2)})",
                f"insert into trades values ({one}, {one + 1}, 1)",
                f"delete from trades where source = {one}",
                f"update trades set target = {other} where source = {one}",
                f"insert into known values ({one}, '{name}')",
                f"delete from known where node = {one}",
            ])  # fmt: skip
            connection.execute(statement)
            time.sleep(chance.random() / 100)
            connection.rollback() if chance.random() < 0.2 else connection.commit()


@pytest.mark.parametrize("settings", [{}, {"method": "linbp-star", "normalize": True}])
@pytest.mark.slow
def test_two_writers_and_two_workers(cli, client, url, sql, workers, settings):
    sql("create table trades (source, target, weight) as select 0, generate_series(1, 3), 1")
    sql("create table known as select 0 as node, 'a' as class")
    client.run(**TABLES, **SBP | settings)
    client.watch()
    running = [workers(cli), workers(cli)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(write_at_random, [url, url], [1, 2]))
    eventually(lambda: drained(client))
    assert {job.status for job in client.jobs(limit=None).jobs} == {"done"}
    assert_current(client, **settings)
    log = ""
    for process in running:
        process.send_signal(signal.SIGTERM)
        log += process.communicate(timeout=30)[1]
        assert process.returncode == 0
    assert log.count("default: apply:") == len(client.jobs("default", limit=None).jobs)


@pytest.mark.slow
def test_a_change_wakes_the_worker_and_a_schedule_holds_it_back(cli, client, sql, workers):
    client.run(edges=path(3), labels={0: "a"}, **SBP)
    workers(cli, "--poll", 3600)
    for node in (3, 4):
        sql("select dbbp.add_edge('default', 0, %s)", node)
        eventually(lambda: drained(client), seconds=20)
    cli("schedule", "--every", "1h")
    sql("select dbbp.add_edge('default', 0, 5)")
    [queue] = json.loads(cli("jobs", "--format", "json").stdout)["queues"]
    assert queue["depth"] == 1
    assert queue["oldest_seconds"] > 0
    cli("schedule", "--every", "0.5s")
    eventually(lambda: len(client.top()) == 6, seconds=20)


@pytest.mark.slow
def test_kills_and_a_crash_lose_nothing_and_repeat_nothing(tmp_path, workers):
    chance, stop, committed = random.Random(0), Event(), []

    def write():
        with psycopg.connect(url, autocommit=True) as connection:
            while not stop.wait(0.02):
                committed.append(len(committed) + 10)
                connection.execute(
                    "select dbbp.add_edge('default', %s, %s)",
                    (committed[-1] // 2 % 3, committed[-1]),
                )

    with temporary_server() as server, ThreadPoolExecutor(1) as pool:
        url = server.url()
        cli = Command(tmp_path, DBBP_DB=url)
        with dbbp.connect(url) as client:
            client.run(edges=path(3), labels={0: "a"}, **SBP)
        writer = pool.submit(write)
        try:
            for _ in range(50):
                process = workers(cli)
                time.sleep(chance.random() * 0.25)
                process.kill()
        finally:
            stop.set()
        writer.result()

        survivor = workers(cli)
        with dbbp.connect(url) as client:
            committed += range(100_000, 120_000)
            client.enqueue(add_edges=[(0, node) for node in committed[-20_000:]])
        time.sleep(0.3)
        server.child_process.send_signal(signal.SIGQUIT)  # an immediate shutdown
        server.child_process.wait()
        server.child_process = None
        server.start()

        with dbbp.connect(url) as client:
            eventually(lambda: drained(client))
            assert {row.node for row in client.top()} == {0, 1, 2, *committed}
            assert sum(job.changes for job in client.jobs(limit=None).jobs) == len(committed)
            assert sorted(change.node for change in client.changes()) == committed
        assert survivor.poll() is None


@pytest.mark.slow
def test_pg_cron_applies_changes_with_no_python():
    debian = next(Path("/usr/lib/postgresql").glob("*/lib/pg_cron.so"), None)
    if debian is None:
        pytest.skip("pg_cron is not installed (Debian: postgresql-15-cron)")
    settings = (
        "-c shared_preload_libraries=pg_cron -c cron.database_name=postgres -c cron.host=127.0.0.1"
    )
    with temporary_server(settings, debian.parents[1] / "bin") as server:
        url = server.url(database="postgres")
        with psycopg.connect(url, autocommit=True) as connection, dbbp.connect(url) as client:
            connection.execute("""
                create table trades as select 0 as source, 1 as target;
                create table known as select 0 as node, 'a' as class;
            """)
            client.run("fraud", **TABLES, **SBP)
            client.watch("fraud")
            manual = (Path(__file__).parents[2] / "docs/deploy.md").read_text()
            connection.execute(manual.split("```pgsql\n")[1].split("```")[0])
            connection.execute("insert into trades values (1, 2)")
            eventually(lambda: len(client.top("fraud")) == 3, seconds=150)
