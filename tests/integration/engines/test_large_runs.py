"""What only large graphs use, on small ones: parallel slices, and results written in place."""

import numpy as np
import psycopg
import pytest

import dbbp
from tests.graphs import FIGURE_1C, grid, path, planted, random_case
from tests.reference import Problem

pytestmark = pytest.mark.portable


@pytest.mark.parametrize("seed", range(3))
def test_slices_give_the_equations_with_any_number_of_workers(url, as_large, seed):
    as_large()
    case = random_case(seed)
    problem, found = case.problem(normalize=seed == 1), []
    with psycopg.connect(url, autocommit=True) as connection:
        client = dbbp.connect(connection)
        client.run(**case.sources, normalize=seed == 1, strength=0.1)
        for workers in (0, 2):
            connection.execute(f"set max_parallel_workers_per_gather = {workers}")
            info = client.run()
            found.append(problem.stored(client))
        client.run(iterations=3)
        after_three = problem.stored(client)
        [(is_large,)] = connection.execute("select dbbp._default__is_large(m) from dbbp._models m")
    assert is_large
    assert (found[0] == found[1]).all()
    assert info.epsilon == pytest.approx(0.1 * problem.exact_bound(echo=True), rel=1e-6)
    np.testing.assert_allclose(found[1], problem.closed_form(info.epsilon, True), atol=1e-8)
    np.testing.assert_allclose(after_three, problem.rounds(info.epsilon, True, 3), atol=1e-12)


def test_the_head_start_changes_no_score_and_gives_no_class_without_a_label(client, as_large):
    edges, labels, _ = planted(np.eye(2) + 0.3, 300, 8, 0.3)
    sources = {"edges": edges + path(4, 1000), "labels": [*labels, (2000, "a")], "label_as": "a"}
    settings = {"coupling": "homophily", "method": "linbp-star", "normalize": True}
    client.run("plain", **sources, **settings, calibrate=False)
    as_large()
    client.run(**sources, **settings, calibrate=False)
    plain, large = (
        {row.node: row.score for row in client.rank(name, "a")} for name in ("plain", "default")
    )
    assert large == pytest.approx(plain, abs=1e-6)
    assert [row.class_name for row in client.top() if 1000 <= row.node < 2000] == [None] * 4


@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_a_first_round_from_few_labels_leads_to_the_same_beliefs(client, as_large, engine):
    edges, labels, _ = planted(np.eye(3) + 0.3, 400, 8, 0.05)
    weighted = [(*edge[:2], 1 + number % 3) for number, edge in enumerate(edges)]
    settings = {"coupling": "homophily", "method": "linbp-star", "normalize": True}
    plain = client.run("plain", edges=weighted, labels=labels, **settings)
    as_large()
    large = client.run(edges=weighted, labels=labels, engine=engine, **settings)
    expected, found = (
        [row.belief for row in client.beliefs(name)] for name in ("plain", "default")
    )
    assert large.iterations < plain.iterations
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("first", [0, 2**53 - 3, -(2**53) - 3, 2**63 - 9])
@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_integer_ids_stay_apart_however_large(client, sql, first, engine):
    sql(
        f"create table pairs as select {first} + n::bigint, {first} + n::bigint + 1 as b "
        "from generate_series(0, 6) as n union all values (-77, -77)"
    )
    info = client.run(
        edges=dbbp.Table("pairs"),
        labels={first: "a", first + 7: "b"},
        coupling="homophily",
        engine=engine,
    )
    assert (info.nodes, info.edges) == (8, 7)
    assert [(row.node - first, row.class_name) for row in client.top()] == [*enumerate("aaaabbbb")]


def test_the_memory_engine_leaves_a_large_model_the_same_keys_and_blocks_no_reader(
    client, sql, url
):
    keys = "select conname from pg_constraint where conname ~ '^_default__' order by 1"
    sources = {"labels": {0: "a", 9: "b"}, "coupling": "homophily", "engine": "memory"}
    client.run(edges=path(10), **sources, method="sbp")
    expected = sql(keys)
    with psycopg.connect(url) as reader:
        reader.execute("select from dbbp._default__solution")
        client.run(edges=grid(101), **sources, method="linbp-star", normalize=True)
    client.drop("default")
    client.run(edges=grid(101), **sources, method="linbp-star", normalize=True)
    assert sql(keys) == expected != []


def test_solving_again_needs_no_vacuum(client, sql):
    size = "select pg_total_relation_size('dbbp._default__beliefs')"
    client.run(edges=grid(50), labels=[(0, "a"), (2499, "b")], coupling="homophily", method="sbp")
    [(first,)] = sql(size)
    for epsilon in (0.5, 0.4, 0.3, 0.2, 0.1):
        client.run(epsilon=epsilon)
    assert sql(size)[0][0] <= 1.5 * first


def test_solving_a_default_model_again_keeps_each_table_at_its_size(client, sql):
    sizes = """
        select pg_total_relation_size(format('dbbp._default__%s', part))
        from unnest('{beliefs, scores, solution}'::text[]) as part
    """
    edges, labels, _ = planted(np.eye(3) + 0.3, 3000, 6, 0.1)
    client.run(edges=edges, labels=labels)
    first = np.array(sql(sizes))
    for strength in (0.5, 0.6):
        client.run(strength=strength)
    assert (np.array(sql(sizes)) <= 1.2 * first).all()
    assert list(client.changes()) == []


def test_an_update_that_solves_all_writes_only_the_rows_that_differ(client, sql):
    client.run(edges=path(10), labels={0: "a", 9: "b"}, coupling="homophily", method="sbp")
    versions = """
        select node, beliefs.xmin::text
        from dbbp._default__beliefs as beliefs join dbbp._default__nodes using (id)
    """
    before = set(sql(versions))
    report = client.update(add_labels={7: "a"}, full=True)
    assert sorted(node for node, _ in set(sql(versions)) - before) == [4, 5, 6, 7, 8]
    assert (report.strategy, report.nodes_changed) == ("full", 4)


def test_a_result_keeps_no_row_of_the_one_before(client):
    labels = [(0, "a"), (1, "b")]
    client.run(edges=grid(4), labels=labels, coupling="homophily")
    client.run(iterations=0)
    assert [row.node for row in client.top() if row.class_name] == [0, 1]
    client.run(edges=[(0, 1), (2, 3)], labels=labels, coupling="homophily")
    assert [row.class_name for row in client.top()] == ["a", "b", None, None]
    client.update(add_edges=[(8, 9)])
    assert [row.class_name for row in client.top()][4:] == [None, None]


@pytest.mark.parametrize("engine", ["sql", "memory"])
@pytest.mark.parametrize("normalize", [True, False])
def test_leaves_are_solved_into_their_neighbours_exactly(client, as_large, engine, normalize):
    pairs, labels, _ = planted(FIGURE_1C, 60, 4, 0.3)
    signs = {"likes": 1.0, "blocks": -0.7}
    rows = [(*pair, 1.0, "likes") for pair in pairs] + [(500, 501, 2.0, "likes")]
    rows += [(n % 60, n, 1 + n % 3, ["likes", "blocks"][n % 4 == 0]) for n in range(100, 300)]
    labels = [*labels, (100, "a"), (101, "c"), (500, "b"), (600, "a")]
    model = {"edges": rows, "edge_type": "type", "multipliers": signs, "labels": labels}
    model |= {"coupling": dbbp.Coupling.of("abc", FIGURE_1C), "method": "linbp-star"}
    model |= {"normalize": normalize, "strength": 0.9, "priors": {102: {"a": 0.9}, 7: {"b": 0.6}}}
    plain = client.run("plain", **model)
    as_large()
    info = client.run(**model, engine=engine)
    assert info.iterations < 0.8 * plain.iterations
    for added in ([], [(102, 3, 1.0, "likes"), (103, 700, 1.0, "likes")]):
        for name in ("plain", "default"):
            client.update(name, add_edges=added, edge_type="type", full=True, engine=engine)
        edges = [(one, other, weight * signs[name]) for one, other, weight, name in rows + added]
        problem = Problem.of(edges, labels, list("abc"), FIGURE_1C, normalize)
        expected = problem.closed_form(info.epsilon, False)
        np.testing.assert_allclose(problem.stored(client), expected, atol=1e-8)
        scores = [{r.node: r.score for r in client.rank(n, "a")} for n in ("plain", "default")]
        assert scores[1] == pytest.approx(scores[0], abs=1e-5)
