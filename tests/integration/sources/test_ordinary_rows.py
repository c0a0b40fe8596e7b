"""Tables as they really are: with rows to leave out, NULLs, refunds and decayed weights."""

import pytest

from dbbp import InputError, Query, Table

MODEL = {"edges": Table("pays"), "labels": Table("known"), "method": "sbp", "coupling": "homophily"}


@pytest.fixture(autouse=True)
def tables(sql):
    sql("""create table pays (payer int, payee int, amount numeric, days int default 1, note text);
        create table known (node int, class text);
        insert into pays values (1, 2, 5), (2, 3, 1);
        insert into known values (1, 'a'), (9, 'b')""")


def beliefs(client):
    return {row.node: round(row.belief, 9) for row in client.beliefs() if row.class_name == "a"}


def test_null_ends_and_tiny_weights_are_counted_and_left_out(client, sql, caplog):
    sql("""insert into pays values (1, null, 5), (null, 4, -1), (3, 4, exp(-999.0)), (3, 5, 1e-40);
        insert into known values (null, 'a')""")
    assert client.run(**MODEL).edges == 2
    for notice in (
        "pays: skipped 2 rows with a NULL end",
        "pays: dropped 2 zero-weight edges",
        "known: skipped 1 row with a NULL node",
        "amount is taken as the weight of each edge. To count every pair alike, name only the two "
        "ends: --edge-columns payer,payee",
    ):
        assert notice in caplog.text
    assert client.refresh().strategy == "none"
    assert client.update(add_edges=[(2, 3, 1e-40)]).edges_removed == 1
    assert client.update(add_edges=Query("select 1, null::int")).strategy == "none"
    sql("select dbbp.add_edge('default', 1, 2, 1e-300)")
    client.work(once=True)
    assert (client.info().edges, client.jobs().set_aside) == (0, [])


def test_negative_weights_come_with_their_count_and_ways_forward(client, sql):
    sql("insert into pays values (1, 2, -5), (2, 3, -1)")
    ways = "one of 2 such rows.*--edges-where 'amount > 0'.*--edge-columns payer,payee.*--edge-type"
    with pytest.raises(InputError, match=ways):
        client.run(**MODEL)
    assert client.run(**MODEL, edges_where="amount > 0").edges == 2
    assert client.run(**MODEL, edge_columns=["payer", "payee"]).edges == 2


@pytest.mark.parametrize("way", ["watch", "refresh", "schedule"])
def test_a_bad_row_holds_back_no_other_of_its_pair_or_node(client, sql, way):
    client.run(**MODEL)
    if way == "watch":
        client.watch()
        client.work(once=True)
    sql("""insert into pays values (1, 2, -5), (1, 2, 1), (3, 4, null), (3, 4, 2), (4, null, 1);
        insert into known values (7, 'b'), (7, 'misspelt')""")
    if way == "schedule":
        client.schedule("default", "refresh", every="1 day")
        sql("update dbbp._schedules set next_at = now()")
    client.refresh() if way == "refresh" else client.work(once=True)
    assert beliefs(client) == {1: 0.5, 2: 3, 3: 3, 4: 6, 7: -0.5, 9: -0.5}
    assert {(row.node, row.other) for row in client.jobs().set_aside} == {
        ("1", "2"),
        ("3", "4"),
        ("7", None),
    }
    sql("delete from pays where (amount > 0) is not true; delete from known where node = 7")
    client.work(once=True) if way == "watch" else client.refresh()
    assert client.jobs().set_aside == []


def test_watch_follows_rows_through_a_condition_that_no_writer_runs(client, sql):
    model = MODEL | {"edge_columns": ["payer", "payee"], "labels_where": "node < 5"}
    client.run(**model, edges_where="10 / days > 1", classes=["a", "b"])
    client.watch()
    sql("insert into pays values (3, 4, 1, 100), (3, 5, 1, 2)")
    client.work(once=True)
    assert list(beliefs(client)) == [1, 2, 3, 5]
    sql("update pays set note = 'read', amount = 7")
    assert client.jobs().queues[0].depth == 0
    sql("update pays set days = 0 where payee = 4")
    sql("update pays set days = case payee when 4 then 1 else 100 end where payer = 3")
    client.work(once=True)
    assert list(beliefs(client)) == [1, 2, 3, 4]


def test_a_condition_on_whole_rows_or_the_time(client, sql, caplog):
    client.run(**MODEL, edges_where="to_jsonb(pays)::text !~ 'void' and now() is not null")
    client.watch()
    assert "reads the time or another table" in caplog.text
    client.work(once=True)
    sql("update pays set note = 'void' where payee = 3")
    client.work(once=True)
    assert 3 not in beliefs(client)


def test_a_condition_cannot_write(client, sql):
    sql("""create function purge() returns boolean language sql
        as 'delete from known; select true'""")
    for condition in ("purge()", "true)) as given; delete from known; select (1 in (1"):
        with pytest.raises(InputError, match="cannot read the table pays"):
            client.run(**MODEL, edges_where=condition)
    assert sql("select count(*) from known") == [(2,)]
