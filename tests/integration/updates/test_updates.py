"""Named cases of updates: their results, their reports, and their refusals."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psycopg
import pytest
from psycopg.conninfo import make_conninfo

import dbbp
from dbbp import Query, Table
from tests.conftest import eventually
from tests.graphs import grid, path, random_case
from tests.reference import top_sets

PLAIN = {"coupling": "homophily", "classes": "a,b"}
METHODS = ["sbp", "linbp", "linbp-star"]


def geodesic(sql):
    return dict(sql("select * from dbbp.default_geodesic"))


def assert_fresh(client, tolerance=1e-8):
    """The stored beliefs are those of a run from scratch on the stored graph."""
    tops, beliefs = top_sets(client), [row.belief for row in client.beliefs()]
    client.run()
    assert top_sets(client) == tops
    assert beliefs == pytest.approx([row.belief for row in client.beliefs()], abs=tolerance)


def test_appendix_c_recomputes_no_node_twice(client, sql):
    s, v, t = 0, 2, 4
    client.run(edges=path(5), labels={s: "a"}, method="sbp", **PLAIN)
    report = client.update(add_edges=[(s, v), (v, t)])
    assert geodesic(sql) == {s: 0, 1: 1, v: 1, 3: 2, t: 2}
    assert (report.strategy, report.edges_added, report.nodes_recomputed) == ("local", 2, 3)
    assert_fresh(client)


def test_an_edge_between_equal_levels_changes_nothing(client, sql):
    client.run(edges=path(6), labels={0: "a", 5: "b"}, method="sbp", **PLAIN)
    before = geodesic(sql), client.beliefs()
    report = client.update(add_edges=[(1, 4)])
    assert (report.edges_added, report.nodes_recomputed) == (1, 0)
    assert (geodesic(sql), client.beliefs()) == before


def test_geodesic_numbers_rise(client, sql):
    client.run(edges=[*path(8), (0, 7)], labels={0: "a"}, method="sbp", **PLAIN)
    assert client.update(remove_edges=[(7, 0)]).nodes_recomputed == 4
    assert geodesic(sql) == {n: n for n in range(8)}


@pytest.mark.parametrize("full", [True, False])
@pytest.mark.parametrize("method", METHODS)
def test_a_cut_bridge_strands_what_lies_beyond(client, method, full):
    client.run(edges=path(6), labels={0: "a"}, method=method, strength=0.99, **PLAIN)
    report = client.update(remove_edges=[(2, 3), (4, 5)], full=full)
    assert top_sets(client) == {0: {"a"}, 1: {"a"}, 2: {"a"}, 3: {None}, 4: {None}}
    assert (report.nodes_removed, report.nodes_changed) == (1, 3)
    assert [change[2:] for change in client.changes()] == [(n, "a", None) for n in (3, 4, 5)]


@pytest.mark.parametrize("method", METHODS)
def test_the_last_label_and_the_last_edge_can_go_and_come_back(client, method):
    client.run(edges=path(3), labels={0: "a"}, method=method, **PLAIN)
    client.update(remove_labels=[0])
    assert top_sets(client) == {0: {None}, 1: {None}, 2: {None}}
    client.update(remove_edges=path(3))
    assert client.top() == []
    assert (client.run().nodes, client.info().bounds["linbp"].exact) == (0, None)
    client.update(add_edges=[(7, 8)], add_labels={8: "b"})
    assert top_sets(client) == {7: {"b"}, 8: {"b"}}


@pytest.mark.parametrize("method", METHODS)
def test_updates_far_from_any_label(client, method):
    client.run(edges=path(1500), labels={0: "a"}, method=method, epsilon=0.2, **PLAIN)
    client.update(add_labels={1401: "b"}, full=False)
    assert top_sets(client) == {n: {"a"} if n <= 700 else {"b"} for n in range(1500)}
    client.update(remove_labels=[0], full=False)
    assert top_sets(client) == {n: {"b"} for n in range(1500)}


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_a_small_change_to_a_large_graph_stays_local(client, method, normalize):
    chance = np.random.default_rng(0)
    labels = {int(n): "ab"[n % 2] for n in chance.choice(6400, 320, replace=False)}
    settings = {"method": method, "normalize": normalize, "strength": 0.1}
    client.run(edges=grid(80), labels=labels, **settings, **PLAIN)
    report = client.update(add_labels={3240: "a"}, remove_edges=[(3240, 3241)])
    assert report.strategy == "local"
    assert 0 < report.nodes_recomputed < 200
    assert_fresh(client)


@pytest.mark.parametrize(("method", "strategy"), [("sbp", "full"), ("linbp", "warm")])
def test_a_large_batch_solves_everything_and_says_so(client, method, strategy):
    client.run(edges=grid(30), labels={0: "a"}, method=method, **PLAIN)
    report = client.update(add_labels={n: "ab"[n % 2] for n in range(0, 900, 3)})
    assert (report.strategy, report.nodes_recomputed) == (strategy, 900)
    assert "cheaper" in report.summary
    assert_fresh(client)


@pytest.mark.parametrize(("place", "strategy"), [(600, "full"), (3900, "local")])
def test_a_change_that_creeps_far_along_a_path_solves_everything(client, place, strategy):
    client.run(edges=path(4000), labels={0: "a"}, method="sbp", **PLAIN)
    assert client.update(add_edges=[(place, place + 1, 2)]).strategy == strategy
    assert_fresh(client)


def test_one_of_few_labels_can_still_be_a_small_change(client):
    client.run(edges=grid(40), labels={0: "a"}, method="sbp", **PLAIN)
    report = client.update(add_labels={5000: "b"})
    assert (report.strategy, report.nodes_recomputed) == ("local", 1)


def test_fixed_rounds_stay_fixed(client):
    client.run(edges=path(5), labels={0: "a"}, iterations=2, **PLAIN)
    client.update(add_edges=[(0, 3)])
    assert_fresh(client, tolerance=0)


@pytest.mark.parametrize("method", METHODS)
def test_a_batch_applied_twice_changes_nothing_more(client, method, caplog):
    client.run(edges=path(6), labels={0: "a", 3: "b"}, method=method, **PLAIN)
    batch = {
        "add_edges": [(0, 1, 1.5), (5, 6, 1), (3, 4, 0), (1, 2, 1)],
        "remove_edges": [(1, 2), (2, 3)],
        "add_labels": [(6, "b"), (0, "")],
        "remove_labels": [3],
    }
    first = client.update(**batch)
    assert (first.edges_added, first.edges_removed, first.edges_reweighted) == (1, 2, 1)
    assert (first.labels_set, first.labels_removed) == (1, 2)
    assert (first.nodes_added, first.nodes_removed, first.edges_absent) == (1, 1, 0)
    before = client.list(), client.beliefs(), client.changes()
    again = client.update(**batch)
    assert (again.strategy, again.edges_absent, again.labels_absent) == ("none", 2, 2)
    assert "2 edges to remove did not exist" in caplog.text
    assert (client.list(), client.beliefs(), client.changes()) == before


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        ({"add_labels": [(1, "a"), (2, "z")]}, r"row 2 \(node 2\): the model has no class 'z'"),
        ({"add_edges": [(1, 3, -1)]}, "negative weight"),
        ({"add_edges": [(1, "x")]}, "'x' does not fit"),
        ({"remove_labels": ["x"]}, "'x' does not fit"),
        ({"add_labels": Table("absent")}, "no table or view"),
        ({"add_edges": Query("select 1 as a, nextval('counter') as b")}, "read-only"),
        ({"add_edges": [(0, n, 9) for n in range(2, 9)]}, r"past the convergence bound.*0\.04"),
    ],
)
def test_a_bad_batch_is_refused_whole(client, sql, batch, message):
    sql("create sequence counter")
    client.run(edges=path(4), labels={0: "a"}, method="linbp-star", epsilon=0.3, **PLAIN)
    before = client.list(), client.beliefs()
    with pytest.raises(dbbp.InputError, match=message):
        client.update(remove_edges=[(2, 3)], **batch)
    assert (client.list(), client.beliefs()) == before


@pytest.mark.parametrize("method", ["linbp", "linbp-star"])
def test_a_hub_that_grows_edge_by_edge_gets_a_new_epsilon_just_in_time(client, method, caplog):
    first = client.run(edges=path(4), labels={0: "a"}, method=method, **PLAIN).epsilon
    for leaf in range(10, 40):
        client.update(add_edges=[(1, leaf)], full=False)
        info = client.info()
        bound = info.bounds[method.replace("-", "_")].exact
        assert info.epsilon < bound
        if info.epsilon != first:
            break
    assert bound <= first
    assert info.epsilon == pytest.approx(bound / 2)
    assert "derived again" in caplog.text
    assert_fresh(client)


@pytest.mark.slow
def test_batches_from_files_tables_and_queries(cli, client, sql):
    client.run(
        edges=[("x", "y"), ("y", "John Doe")], labels={"John Doe": "a"}, method="sbp", **PLAIN
    )
    (cli.folder / "cleared.csv").write_text("node\nJohn Doe\n")
    (cli.folder / "edges.csv").write_text("y,z,2\n")
    sql("create table gone as select 'x' as source, 'y' as target, -1 as weight")
    done = cli(
        *("update", "--remove-labels", "cleared.csv", "--add-edges", "edges.csv"),
        *("--remove-edges-table", "gone", "--add-labels-query", "select 'z' as node, 'b' as class"),
    )
    assert "1 edge added, 1 edge removed, 1 label set, 1 label removed" in done.stderr
    moves = [line.split(",", 2)[2] for line in done.stdout.splitlines()]
    assert moves == ["node,old_class,new_class", "John Doe,a,b", "x,a,", "y,a,b", "z,,b"]
    assert cli("changes").stdout == done.stdout
    assert len(cli("changes", "--class", "b").stdout.splitlines()) == 4
    assert len(cli("changes", "--since", client.changes()[0].update_id).stdout.splitlines()) == 1
    assert sql("select old_classes from dbbp.default_changes where new_class is null") == [(["a"],)]


def test_the_feed_keeps_its_newest_rows_and_all_of_the_last_update(client):
    client.run(edges=path(3), labels={0: "a"}, method="sbp", keep_changes=7, **PLAIN)
    for name in "baba":
        last = client.update(add_labels={0: name})
    assert len(client.changes()) == 7
    assert client.changes()[-1].update_id == last.update_id
    client.update(add_edges=path(20))
    assert len(client.changes()) == 17


def test_writers_take_turns_and_readers_see_whole_updates(client, url, sql):
    client.run(edges=path(4), labels={0: "a"}, method="sbp", **PLAIN)
    waiting = "select 1 from pg_locks where not granted and locktype = 'advisory'"
    with psycopg.connect(url) as first, ThreadPoolExecutor(1) as pool:
        first.execute("select 1")
        dbbp.connect(first).update(add_labels={0: "b"}, add_edges=[(3, 4)], full=True)
        second = pool.submit(client.update, add_edges=[(4, 5)])
        eventually(lambda: sql(waiting))
        sql("set lock_timeout = '1s'")
        assert sql("select class, count(*) from dbbp.default_top group by 1") == [("a", 4)]
        first.commit()
        assert second.result().nodes_added == 1
    assert top_sets(client) == {n: {"b"} for n in range(6)}


@pytest.mark.slow
def test_two_thousand_updates_leave_no_bloat(client, sql):
    labels = {n: "ab"[n % 2] for n in range(0, 900, 19)}
    client.run(edges=grid(30), labels=labels, method="sbp", keep_changes=100, **PLAIN)

    tables = "from pg_class where relnamespace = 'dbbp'::regnamespace and relkind = 'r'"
    catalog_size = "select sum(pg_relation_size(oid)) from pg_class where relname = any(%s)"
    catalogs = ["pg_class", "pg_attribute", "pg_type", "pg_proc"]

    def vacuumed_size():
        for (table,) in sql(f"select oid::regclass::text {tables}"):
            sql(f"vacuum full {table}")
        return sql(f"select sum(pg_total_relation_size(oid)) {tables}")[0][0]

    sql("create view visitor as select 7 as source, 5000 as target")
    model, catalog = vacuumed_size(), sql(catalog_size, catalogs)
    for step in range(500):
        node, visitor = step * 7 % 900, 10_000 + step
        client.update(add_edges=[(node, visitor)])
        client.update(add_labels={visitor: "b"})
        client.update(remove_edges=[(node, visitor)], add_edges=Table("visitor"))
        client.update(remove_labels=[visitor], remove_edges=Table("visitor"))
    assert sql(catalog_size, catalogs) <= catalog
    assert vacuumed_size() <= model + 64 * 1024
    assert sql("select max(id) from dbbp._default__nodes") == [(902,)]


def test_a_local_update_ends_where_rounding_allows_no_better(client, url):
    case = random_case(4)
    client.run(**case.sources, method="linbp-star", normalize=True, strength=0.99, tolerance=1e-16)
    with dbbp.connect(make_conninfo(url, options="-c statement_timeout=60s")) as limited:
        batch = {"add_labels": {3: "c0"}, "remove_edges": [case.edges[0][:2]]}
        assert limited.update(**batch, full=False).strategy == "local"
