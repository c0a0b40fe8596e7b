"""The memory engine gives what the SQL engine does. test_same_answers.py runs more on it."""

import logging
from dataclasses import replace

import numpy as np
import pytest

import dbbp
from dbbp import InputError, Query, Table
from dbbp.cli import summary
from tests import graphs
from tests.reference import top_sets

pytestmark = pytest.mark.portable


def assert_alike(client, sql, **model):
    first, second = (client.run(e, **model, engine=e, replace=True) for e in ("sql", "memory"))
    assert (first.engine, second.engine) == ("sql", "memory")
    for name in ("flags", "nodes", "edges", "labels", "iterations", "converged", "calibrated"):
        assert getattr(first, name) == getattr(second, name), name
    assert first.epsilon == pytest.approx(second.epsilon, rel=1e-9)
    assert top_sets(client, "sql") == top_sets(client, "memory")
    for query in (
        "select id, node from dbbp._{}__nodes order by id",
        "select id, fanout, neighbours, coalesce(weights, array_fill(1::float8, array[fanout]))"
        " from dbbp._{}__adjacency order by id",
        "select * from dbbp._{}__links order by id",
        "select link_edges, link_weights from dbbp._{}__state",
        "select id, geodesic, top from dbbp._{}__beliefs order by id",
    ):
        assert sql(query.format("sql")) == sql(query.format("memory"))
    for query, error in (
        ("select belief, standardized from dbbp.{}_beliefs order by node, class", 1e-7),
        ("select score, probability from dbbp.{}_scores order by node, class", 1e-3),
    ):
        ours, theirs = (np.array(sql(query.format(name)), float) for name in ("sql", "memory"))
        np.testing.assert_allclose(ours, theirs, rtol=error, atol=error)
    return second


@pytest.mark.parametrize("seed", range(2))
def test_every_method_on_random_graphs(client, sql, seed):
    case = graphs.random_case(seed + 1)
    for method in ("linbp", "linbp-star", "sbp", "bp"):
        settings = {"normalize": seed == 0, "balance": seed == 1, "strength": 0.2}
        assert_alike(client, sql, **case.sources, method=method, **settings)
    assert_alike(client, sql, **case.sources, iterations=2)
    assert_alike(client, sql, **case.sources, method="bp", iterations=2, strength=0.2)
    ours, theirs = (client.info(name).bounds["linbp"] for name in ("sql", "memory"))
    assert (ours.exact, ours.sufficient) == pytest.approx((theirs.exact, theirs.sufficient))


@pytest.mark.parametrize("method", ["sbp", "linbp"])
@pytest.mark.portable
def test_far_nodes_and_ties(client, sql, method):
    edges = graphs.path(1501) + graphs.diamonds(400, first=2000, width=6)
    labels = {0: "a", 1500: "b", 2000: "a"}
    assert_alike(client, sql, edges=edges, labels=labels, coupling="homophily", method=method)
    assert top_sets(client, "memory")[750] == {"a", "b"}


@pytest.mark.portable
def test_the_bound_of_a_graph_that_converges_slowly(client, sql):
    for edges in (graphs.grid(40), graphs.grid(25) + [(n, n + 26) for n in range(0, 590, 7)]):
        case = graphs.Case(edges, [(0, "a")], ["a", "b"], np.eye(2))
        found = assert_alike(client, sql, **case.sources).epsilon / 0.5
        adjacency, degrees = case.problem().adjacency, case.problem().degrees
        radius = np.abs(np.linalg.eigvalsh(found * adjacency - found**2 * degrees)).max()
        assert radius == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.slow
def test_auto_with_priors_and_signs(client, sql, as_large, is_large):
    if is_large:
        as_large()
    edges, labels, _ = graphs.planted(graphs.FIGURE_1C, 500, 10, 0.3)
    info = assert_alike(client, sql, edges=edges, labels=labels)
    assert (info.coupling, info.tolerance) == ("learned", 1e-4 if is_large else 1e-10)
    assert ("--tolerance" in info.flags) == is_large
    edges, frauds, scores = graphs.shop(750)
    typed = [(*edge, "ab"[sum(edge) % 5 == 0]) for edge in edges]
    known = {"labels": sorted(frauds), "label_as": "fraud", "priors": scores}
    assert_alike(client, sql, edges=typed, edge_type="type", multipliers={"b": -0.2}, **known)


@pytest.mark.parametrize(
    ("key", "columns", "duplicates"),
    [
        ("int2", "a, b", "max"),
        ("int4", "a, b", "sum"),
        ("int8", "a, b, w", "max"),
        ("int8", "a, b, w", "sum"),
    ],
)
def test_a_table_is_prepared_in_the_client_as_in_the_server(
    client, sql, caplog, key, columns, duplicates
):
    sql(f"""create table rows as
        select nullif(hashint4(n) % 30, 7)::{key} as a, (hashint4(-n) % 30)::{key} as b,
            n % 4 / 2.0 as w
        from generate_series(1, 400) as n""")
    model = {"labels": {3: "a", -4: "b", 999: "a"}, "coupling": "homophily", "method": "sbp"}
    edges = Query(f"select {columns} from rows")
    assert_alike(client, sql, edges=edges, duplicates=duplicates, **model)
    notices = [record.message for record in caplog.records]
    assert len(notices) >= 4
    assert notices[: len(notices) // 2] == notices[len(notices) // 2 :]
    sql("insert into rows values (1, 2, -1)")
    with pytest.raises(InputError, match=r"the edge \(1, 2\) has the negative weight -1"):
        client.run(edges=Table("rows"), edge_columns="a,b,w", engine="memory", **model)
    with pytest.raises(InputError, match="there are no edges"):
        client.run(edges=Query("select a, b from rows where false"), engine="memory", **model)


@pytest.mark.parametrize("duplicates", ["max", "sum"])
def test_relations_and_kinds_are_merged_and_learned_as_in_the_server(
    client, sql, tmp_path, duplicates
):
    edges, frauds, _ = graphs.shop(400)
    (tmp_path / "pays.csv").write_text("".join(f"{a},{b}\n" for a, b in edges + edges[::3]))
    sql("""create table uses as select n % 400 as account, 'd' || n * n % 90 as device, n % 4 as w
        from generate_series(1, 1300) as n""")
    sources = [
        dbbp.Edges(tmp_path / "pays.csv"),
        dbbp.Edges([(b, a, 1 + a % 2) for a, b in edges[::5]], "refunds"),
        dbbp.Edges(Table("uses"), columns="account,device,w", kinds=["account", "device"]),
    ]
    labels = {node: "fraud" if node in frauds else "ok" for node in range(0, 400, 2)}
    model = {"edges": sources, "labels": labels, "label_kind": "account", "duplicates": duplicates}
    info = assert_alike(client, sql, **model)
    assert all(one.is_learned for one in info.relations.values())
    again = [client.run(e, multipliers={"uses": 0}, engine=e).edges for e in ("sql", "memory")]
    assert again[0] == again[1] < info.edges


def test_a_result_is_replaced_whether_rows_come_go_or_stay(client, sql):
    edges, frauds, scores = graphs.shop(250)
    apart = [(300, 301), (301, 302), (400, 401)]
    for model in (
        {"edges": edges + apart, "labels": {300: "a", 302: "b"}, "coupling": "homophily"},
        {"edges": edges + apart, "labels": sorted(frauds), "label_as": "a", "priors": scores},
        {"edges": apart, "labels": {300: "a", 400: "b"}, "method": "sbp"},
    ):
        assert_alike(client, sql, **model)
        for table in ("solution", "scores"):
            query = f"select id from dbbp._{{}}__{table} order by id"
            assert sql(query.format("sql")) == sql(query.format("memory"))


def test_the_sql_engine_carries_on_from_it(client, sql):
    edges, frauds, scores = graphs.shop(500)
    labels = {node: "fraud" if node in frauds else "ok" for node in range(0, 500, 2)}
    assert_alike(client, sql, edges=edges, labels=labels, priors=scores, prior_class="fraud")
    for name in ("sql", "memory"):
        assert client.update(name, add_edges=[(5, 900)], full=False).strategy == "local"
    ours, theirs = (client.rank(name, "fraud") for name in ("sql", "memory"))
    assert [row.score for row in ours] == pytest.approx([row.score for row in theirs], abs=1e-3)
    before = client.beliefs("sql")
    client.run("sql", engine="memory")
    assert [r.belief for r in client.beliefs("sql")] == pytest.approx(
        [r.belief for r in before], abs=1e-7
    )


def test_only_a_slow_run_in_the_server_is_told_of_it(client, capsys):
    info = client.run(edges=[(1, 2)], labels={1: "a", 2: "b"}, coupling="homophily")
    for engine, seconds, is_told in (("sql", 60, True), ("sql", 1, False), ("memory", 60, False)):
        summary.describe(replace(info, engine=engine, seconds=seconds), "dbbp", tuned=False)
        assert ("--engine memory" in capsys.readouterr().err) == is_told


def test_it_is_asked_for_and_checks_its_memory_first(client, sql, cli, monkeypatch, caplog):
    sql("create table pairs as select n as source, n + 1 as target from generate_series(1, 9999) n")
    model = {"edges": Table("pairs"), "labels": {1: "a"}, "coupling": "homophily", "iterations": 1}
    monkeypatch.delenv("DBBP_ENGINE", raising=False)
    with caplog.at_level(logging.DEBUG, "dbbp.progress"):
        info = client.run(**model)
    assert (info.engine, client.list()[0].phases) == ("sql", info.phases)
    assert sum(info.phases.values()) == pytest.approx(info.seconds, abs=0.2)
    assert "4/5 solving: round 1 of 1" in caplog.messages

    monkeypatch.setenv("DBBP_ENGINE", "memory")
    monkeypatch.setenv("DBBP_CLIENT_MB", "0.5")
    for sources in (model, {}):
        with pytest.raises(InputError, match=r"needs about \d+ MB .* 9,999 edges.* --engine sql"):
            client.run(**sources)
    assert client.list()[0] == info
    assert "Did you mean 'memory'" in cli("run", "--engine", "memroy", code=2).stderr
    with pytest.raises(dbbp.InputError, match="--engine memory does not work on a distributed"):
        client.run(**model, distributed=True)
