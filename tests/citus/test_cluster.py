"""What only a cluster can show: where the work runs, and what a lost worker leaves."""

import json
import re

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

import dbbp
from dbbp.model.record import FORMAT
from tests import bank
from tests.conftest import eventually
from tests.graphs import grid, path
from tests.integration.database.test_guest import HALVES, SHOP, TABLES
from tests.reference import top_sets
from tests.servers import psql


@pytest.fixture
def shop(sql):
    sql(SHOP)
    sql("select create_distributed_table('shop.trades', 'source', shard_count => 3)")
    sql("select create_distributed_table('shop.known', 'node', shard_count => 3)")


def test_distributed_sources_for_runs_updates_and_the_worker(cli, client, sql, shop):
    cli("run", "--distributed", "--edges-table", "shop.trades", "--labels-table", "shop.known")
    assert json.loads(cli("info", "--format", "json").stdout)["distributed"] is True
    assert list(top_sets(client).values()) == HALVES
    client.update(add_edges=dbbp.Query("select source, target + 10 from shop.trades"))
    sql("select dbbp.add_edge('default', 5, 20)")
    cli("worker", "--once")
    assert [client.top(node=node)[0].class_name for node in (11, 20)] == ["a", "b"]
    assert "12 nodes" in client.report()
    client.drop("default")
    assert sql("select * from pg_dist_partition where logicalrelid::text like 'dbbp.%'") == []


def test_a_plain_model_reads_distributed_sources(client, sql, shop):
    assert not client.run(**TABLES, distributed=False).distributed
    sql("insert into shop.trades values (5, 6)")
    assert client.refresh("default").edges_added == 1
    with pytest.raises(dbbp.InputError, match=r"a Citus table.*dbbp refresh"):
        client.watch("default")
    with pytest.raises(dbbp.InputError, match="--distributed acts while edges are loaded"):
        client.run(distributed=True)
    assert client.run(**TABLES).distributed


def test_edges_stay_on_the_shards(url, sql, shop):
    sql("insert into shop.trades select n % 50, n / 50 from generate_series(0, 2499) as n")
    said = []
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("set client_min_messages = debug1")
        connection.add_notice_handler(lambda notice: said.append(notice.message_primary))
        dbbp.connect(connection).run(**TABLES, coupling="homophily")
    # The source, and each direction, go from worker to worker. Nodes without edges do not.
    assert said.count("performing repartitioned INSERT ... SELECT") == 3
    assert said.count("Collecting INSERT ... SELECT results on coordinator") == 1
    assert sql("select max(cardinality(neighbours)) from dbbp._default__adjacency") == [(0,)]

    [(body,)] = sql("select prosrc from pg_proc where proname = '_default__sweep_1'")
    sweep = re.search(r"return query(.*?);", body, re.DOTALL)[1]
    plan = "\n".join(
        line for (line,) in sql(f"explain {sweep.replace('select x', 'select array[[1.0]]')}")
    )
    on_the_coordinator, _, on_a_worker = plan.partition("Node: host=")
    assert "Aggregate" not in on_the_coordinator
    assert re.search(r"Scan on _default__shards_\d+.*Aggregate", on_a_worker, re.DOTALL)


def test_what_needs_one_server_is_refused_with_an_alternative(client, shop):
    client.run(**TABLES)
    for work, message in (
        (lambda: client.watch("default"), "watch does not work.*--queue"),
        (lambda: client.run(engine="memory"), "memory does not work.*--engine sql"),
        (lambda: client.run(method="bp"), "bp does not work.*linbp"),
    ):
        with pytest.raises(dbbp.InputError, match=message):
            work()


@pytest.mark.parametrize("is_spread", [True, False], ids=["distributed tables", "local tables"])
def test_a_bank_gives_one_servers_result_through_a_refresh(client, sql, as_large, is_spread):
    as_large()
    bank.create(client._session.connection, 600, "shop")
    sources = bank.sources("shop")
    for table in ("transfers", "logins", "customers") if is_spread else ():
        sql(f"select create_distributed_table('shop.{table}', 'id', shard_count => 3)")
    names = {"one": False, "many": True}
    for turn in range(2):
        for name, distributed in names.items():
            if turn:
                report = client.refresh(name)
                assert min(report.edges_added, report.edges_removed, report.labels_set) > 0
                assert client.refresh(name).strategy == "none"
            else:
                client.run(name, **sources, distributed=distributed, within=0.01)
        one, many = map(
            client.info,
            names,
        )
        assert (one.flags, one.nodes, one.edges) == (many.flags, many.nodes, many.edges)
        assert [r.edges for r in one.relations.values()] == [
            r.edges for r in many.relations.values()
        ]
        query = "select score from dbbp.{}_nodes order by kind, node, class"
        ours, theirs = ([score for (score,) in sql(query.format(name))] for name in names)
        assert ours == pytest.approx(theirs, abs=1e-4)
        sql("""delete from shop.transfers where id % 50 = 0;
            update shop.logins set device_id = 'new' where id % 200 = 0;
            update shop.cases set outcome = 'fraud' where id % 10 = 0""")
    assert sql("select max(cardinality(neighbours)) from dbbp._many__links") == [(0,)]
    client.drop("many")
    assert sql("select * from pg_dist_partition where logicalrelid::text like 'dbbp.%'") == []


@pytest.mark.parametrize("distributed", [True, False])
def test_a_refresh_converts_ids_and_weights_of_distributed_tables(client, sql, distributed):
    sql("""create table pays as select n::bigint as one, n + 1::bigint as other, 2 as weight
            from generate_series(1, 6) as n;
        create table flags as select '1' as node, 'a' as class, 1 as belief;
        select create_distributed_table('pays', 'one', shard_count => 2);
        select create_distributed_table('flags', 'node', shard_count => 2)""")
    sources = {"edges": dbbp.Table("pays"), "labels": dbbp.Table("flags"), "classes": "a,b"}
    client.run(**sources, distributed=distributed, coupling="homophily", method="sbp")
    sql("""update pays set weight = 3 where one = 2; delete from pays where one = 6;
        insert into flags values ('6', 'b', 1), ('x', 'b', 1)""")
    report = client.refresh()
    assert (report.edges_reweighted, report.edges_removed, report.labels_set) == (1, 1, 1)
    assert [change.node for change in client.jobs().set_aside] == ["x"]


def test_a_schedule_refreshes_and_a_memory_worker_falls_back(client, sql, shop, caplog):
    client.run(**TABLES, method="linbp", coupling="homophily", balance=True)
    client.schedule("default", "refresh", every="1h")
    sql("insert into shop.trades values (5, 6); insert into shop.known values (6, 'a')")
    sql("update dbbp._schedules set next_at = now()")
    client.work(once=True, engine="memory")
    assert client.top(node=6)[0].class_name == "a"
    assert "solving in SQL, since --engine memory does not work on a distributed" in caplog.text


def test_a_query_cannot_write(client, sql, shop):
    sql("create table audit (n int); set citus.enable_ddl_propagation = off")
    sql("create function note() returns int language sql as 'insert into audit select 1; select 5'")
    with pytest.raises(dbbp.InputError, match="read-only"):
        client.run(edges=dbbp.Query("select 0, note()"), labels=TABLES["labels"])
    assert sql("table audit") == []


def test_losing_a_worker_in_mid_run_leaves_the_previous_result(cli, client, sql):
    client.run(edges=grid(10), labels={0: "a", 99: "b"}, coupling="homophily")
    before = client.top()
    process = cli.start("run", "--iterations", 10**9)
    eventually(
        lambda: sql("""select 1 from run_command_on_workers($$
            select count(pg_terminate_backend(pid)) from pg_stat_activity
            where query like '%__shards_%' and query like '%sum(%' and pid <> pg_backend_pid()
        $$) where result <> '0'""")
    )
    stderr = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert stderr.startswith("error: a Citus worker failed"), stderr
    assert client.top() == before
    assert client.update(add_edges=path(2, first=99)).edges_added == 1


@pytest.mark.parametrize("way", ["first use", "script"])
def test_a_released_distributed_model_is_upgraded(cli, old, client, url, sql, shop, way):
    sources = ["--edges-table", "shop.trades", "--labels-table", "shop.known"]
    old("run", "--distributed", *sources, "--coupling", "homophily", "--method", "sbp")
    sql("select dbbp.add_edge('default', 5, 6)")
    before = old("beliefs").stdout
    if way == "script":
        psql(url, cli("migrate", "--sql", "--models").stdout)
    assert client.info().distributed
    assert sql("select format from dbbp._models") == [(FORMAT,)]
    assert cli("beliefs").stdout == before
    client.work(once=True)
    assert list(top_sets(client).values()) == [*HALVES, {"b"}]
    client.drop("default")


def test_ids_that_are_equal_but_for_case_meet_on_the_workers(client, sql):
    sql("create extension if not exists citext schema public")
    edges = dbbp.Query("select 'a'::public.citext, 'b'::public.citext union all select 'B', 'c'")
    assert client.run(edges=edges, labels={"A": "x"}, classes="x,y").nodes == 3
    assert client.update(add_edges=[("C", "A")]).nodes_added == 0


def test_a_members_shards_belong_to_the_models_owner(client, url, sql, shop, new_role):
    role, owners_url = new_role()
    sql(f"""create schema dbbp; grant usage, create on schema dbbp, shop to {role};
        grant select on all tables in schema shop to {role}""")
    with dbbp.connect(owners_url) as owner:
        owner.run(**TABLES)
        client.run(**TABLES)
        assert owner.update(add_edges=[(5, 6)]).edges_added == 1
        owner.drop("default")


def test_times_mean_on_the_workers_what_they_do_here(url, sql, tmp_path):
    sql("""create table trades as
        select 0 as a, n as b, timestamp '2026-01-01' + n * interval '1 hour' as at
        from generate_series(1, 48) as n; select create_distributed_table('trades', 'b')""")
    rows = sql("table trades")
    (tmp_path / "e.csv").write_text("a,b,at\n" + "".join(f"{a},{b},{at}\n" for a, b, at in rows))
    labels = [(0, "a", "2026-01-01"), (20, "a", "2026-01-03"), (40, "a", "2026-01-03")]
    times = {"edge_time": "at", "label_time": "at", "as_of": "2026-01-02", "window": "5h"}
    with dbbp.connect(
        make_conninfo(url, options="-c search_path=dbbp_scratch -c timezone=Asia/Tokyo")
    ) as client:
        for edges in (tmp_path / "e.csv", dbbp.Table("trades")):
            client.run(edges=edges, labels=labels, **times, coupling="homophily")
            assert {int(row.node) for row in client.top()} == {0, 19, 20, 21, 22, 23}
            [cut] = client.backtest(at="2026-01-02").cuts
            assert (cut.later, cut.new_nodes, cut.found["neighbours"][10]) == (2, 1, 1)
        assert client.refresh().strategy == "none"
