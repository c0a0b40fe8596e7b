"""A window that moves by itself. The state machine in jobs/ crosses it with all else."""

from threading import Event, Thread

import psycopg

import dbbp
from dbbp import Table
from tests.conftest import eventually

SOURCES = {"edges": Table("trades"), "edge_time": "at", "labels": {0: "a"}, "coupling": "homophily"}
TRADES = """create table trades (a int, b int, at timestamptz); create index on trades (a, b);
    insert into trades select n, n + 1, now() from generate_series(100, 5000) as n;
    insert into trades values (0, 100, now()); analyze trades;"""


def spokes(sql):
    return {
        node for (node,) in sql("select node from dbbp.default_top where node between 1 and 99")
    }


def test_a_worker_lets_old_edges_go_without_reading_the_table(client, url, sql):
    sql(TRADES)
    client.run(**SOURCES, window="1h", method="sbp")
    client.watch()
    client.work(once=True)
    sql("""insert into trades values (0, 1, now() - interval '59 min 59.5 s'),
        (0, 2, now() - interval '2h'), (0, 3, now() - interval '59 min 59.5 s'), (3, 0, now())""")
    read = (
        "select seq_tup_read + idx_tup_fetch from pg_stat_xact_user_tables where relname = 'trades'"
    )
    with psycopg.connect(url) as connection:
        for _ in range(2):
            connection.execute("select dbbp.apply_changes('default'), pg_sleep(0.55)")
        assert connection.execute(read).fetchone()[0] < 50
    assert spokes(sql) == {3}

    stop = Event()
    with dbbp.connect(url) as serving:
        worker = Thread(target=serving.work, kwargs={"stop": stop})
        worker.start()
        try:
            sql("update trades set at = now() - interval '59 min 58 s' where b = 2")
            eventually(lambda: spokes(sql) == {2, 3})
            eventually(lambda: spokes(sql) == {3})
        finally:
            stop.set()
            worker.join()
    assert client.jobs().is_current


def test_only_a_refresh_moves_the_window_of_a_model_that_is_not_watched(client, sql):
    sql("create table trades as select 0 as a, n as b, n as at from generate_series(1, 5) as n")
    client.run(**SOURCES, window=3)
    sql("insert into trades values (0, 7, 7); select dbbp.add_label('default', 4, 'a')")
    client.work(once=True)
    assert spokes(sql) == {3, 4, 5}
    client.refresh()
    assert (spokes(sql), client.info().window_start) == ({4, 5, 7}, "4.000001")
