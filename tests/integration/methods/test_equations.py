"""dbbp against the paper's equations, on seeded random graphs."""

import random

import numpy as np
import pytest

from tests.graphs import Case, random_case
from tests.reference import standardize, top_sets

pytestmark = pytest.mark.portable
SEEDS = range(12)
METHODS = {"linbp": True, "linbp-star": False}


def variant(seed):
    return {"normalize": seed % 3 == 1, "balance": seed % 4 >= 2}


@pytest.mark.parametrize("seed", SEEDS)
def test_converged_beliefs_are_the_closed_form(client, seed):
    case = random_case(seed)
    problem = case.problem(**variant(seed))
    client.run(**case.sources, **variant(seed))
    for method, echo in METHODS.items():
        for strength in (0.1, 0.5, 0.99):
            info = client.run(method=method, strength=strength)
            expected = problem.closed_form(info.epsilon, echo)
            assert info.converged
            assert np.abs(problem.stored(client) - expected).max() < 1e-7 * np.abs(expected).max()


@pytest.mark.parametrize("seed", SEEDS)
def test_fixed_rounds_are_the_update_equations(client, seed):
    case = random_case(seed)
    problem = case.problem(**variant(seed))
    client.run(**case.sources, **variant(seed))
    for method, echo in METHODS.items():
        for rounds, strength in ((0, 0.5), (1, 0.5), (5, 0.5), (7, 1.5)):
            info = client.run(method=method, strength=strength, iterations=rounds)
            expected = problem.rounds(info.epsilon, echo, rounds)
            assert info.iterations == rounds
            assert np.abs(problem.stored(client) - expected).max() < 1e-12 * np.abs(expected).max()


@pytest.mark.parametrize("seed", SEEDS)
def test_sbp_is_definition_15(client, sql, seed):
    case = random_case(seed)
    problem = case.problem(**variant(seed))
    client.run(**case.sources, **variant(seed), method="sbp", epsilon=0.7)
    expected, geodesic = problem.single_pass(0.7)
    sizes = np.abs(expected).max(axis=1, keepdims=True)
    assert (np.abs(problem.stored(client) - expected) <= 1e-11 * sizes).all()
    assert dict(sql("select node, g from dbbp.default_geodesic")) == geodesic
    for row in client.beliefs():
        vector = standardize(expected[problem.nodes.index(row.node)])
        assert row.standardized == pytest.approx(
            vector[case.classes.index(row.class_name)], abs=1e-9
        )
    for node, classes in top_sets(client).items():
        vector = expected[problem.nodes.index(node)]
        best = {case.classes[c] for c in np.flatnonzero(vector >= vector.max() * (1 - 1e-10))}
        assert classes == (best if node in geodesic else {None})


@pytest.mark.parametrize("seed", SEEDS)
def test_bounds_are_lemmas_8_9_and_23(client, seed):
    case = random_case(seed)
    if seed >= 8:
        case.coupling = np.eye(len(case.classes)) * (-1) ** (seed // 2)
    problem = case.problem(**variant(seed))
    info = client.run(**case.sources, **variant(seed))
    bounds = client.info().bounds
    assert bounds["linbp"].simple == pytest.approx(problem.simple_bound(), rel=1e-12)
    assert bounds["linbp"].simple < bounds["linbp"].exact
    assert info.epsilon == pytest.approx(0.5 * bounds["linbp"].exact)
    for name, echo in (("linbp", True), ("linbp_star", False)):
        assert bounds[name].exact == pytest.approx(problem.exact_bound(echo), rel=1e-7)
        assert bounds[name].sufficient == pytest.approx(problem.sufficient_bound(echo), rel=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "edges",
    [
        [(0, 1)],
        [(n, (n + 1) % 9) for n in range(9)],
        [(0, n) for n in range(1, 20)],
        [(m, n) for n in range(12) for m in range(n)],
        [(m, n) for n in range(5) for m in range(n)] + [(10, n) for n in range(11, 16)],
    ],
    ids=["edge", "cycle", "star", "clique", "clique and star"],
)
def test_exact_bound_on_regular_shapes(client, edges, sign):
    case = Case(edges, [(0, "a")], ["a", "b"], sign * np.eye(2))
    info = client.run(**case.sources)
    assert 2 * info.epsilon == pytest.approx(case.problem().exact_bound(echo=True), rel=1e-7)


@pytest.mark.parametrize("method", ["linbp", "linbp-star", "sbp"])
def test_the_order_of_rows_changes_nothing(client, method):
    case = random_case(4)
    client.run(**case.sources, method=method)
    expected = client.top()
    shuffler = random.Random(0)
    for _ in range(3):
        shuffler.shuffle(case.labels)
        shuffler.shuffle(case.edges)
        case.edges = [(t, s, w) if shuffler.random() < 0.5 else (s, t, w) for s, t, w in case.edges]
        client.run(**case.sources, method=method)
        assert client.top() == expected


@pytest.mark.parametrize("settings", [{"method": "sbp"}, {"iterations": 3}, {"strength": 0.5}])
def test_a_hundred_classes(client, settings):
    classes = [f"c{number:03}" for number in range(100)]
    edges = [(n, n + 100) for n in range(100)] + [(n, n + 1) for n in range(100, 199)]
    client.run(edges=edges, labels=list(enumerate(classes)), coupling="homophily", **settings)
    assert top_sets(client) == {node: {classes[node % 100]} for node in range(200)}


@pytest.mark.parametrize("scale", [1e-25, 1e25])
@pytest.mark.parametrize("method", ["linbp", "linbp-star", "sbp"])
def test_the_unit_of_weights_does_not_matter(client, method, scale):
    case = random_case(3)
    client.run(**case.sources, method=method)
    expected = [row.standardized for row in client.beliefs()]
    case.edges = [(source, target, weight * scale) for source, target, weight in case.edges]
    client.run(**case.sources, method=method)
    assert [row.standardized for row in client.beliefs()] == pytest.approx(expected, abs=1e-4)
