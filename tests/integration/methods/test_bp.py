"""Standard BP against exact marginals, and against what the paper says of its neighbours."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import dbbp
from tests import graphs
from tests.graphs import TORUS, Case, path
from tests.integration.methods.test_example20 import AT_V4, v4
from tests.reference import top_sets


def marginals(problem, epsilon):
    """By summing over every assignment of classes to nodes."""
    nodes, k = problem.explicit.shape
    states = np.array(list(itertools.product(range(k), repeat=nodes)))
    weights = (1 / k + problem.explicit)[np.arange(nodes), states].prod(axis=1)
    for s, t in zip(*np.nonzero(np.triu(problem.adjacency)), strict=True):
        coupling = 1 / k + problem.adjacency[s, t] * epsilon * problem.coupling
        weights *= coupling[states[:, s], states[:, t]]
    return np.array([np.bincount(states[:, n], weights, k) for n in range(nodes)]) / weights.sum()


@pytest.mark.parametrize("seed", range(6))
def test_exact_marginals_on_trees(client, seed):
    chance = np.random.default_rng(seed)
    classes = list("abcd")[: 2 + seed % 3]
    edges = [(int(chance.integers(n)), n, float(chance.uniform(0.3, 1))) for n in range(1, 8)]
    soft = chance.dirichlet(np.ones(len(classes))).tolist()
    labels = [
        (0, "a", 1.0),
        (7, "b", 1.0),
        *((3, *pair) for pair in zip(classes, soft, strict=True)),
    ]
    affinities = chance.random((len(classes), len(classes)))
    case = Case(edges, labels, classes, affinities + affinities.T)
    problem = case.problem(normalize=seed >= 4)
    epsilon = 0.9 / (len(classes) * -problem.coupling.min())
    client.run(**case.sources, method="bp", epsilon=epsilon, normalize=seed >= 4)
    expected = marginals(problem, epsilon) - 1 / len(classes)
    assert problem.stored(client) == pytest.approx(expected, abs=1e-9)


def test_bp_tends_to_sbp_without_losing_digits(client):
    client.run(**TORUS, method="bp", epsilon=1e-9, iterations=4)
    assert v4(client, "standardized") == pytest.approx(AT_V4, abs=5e-4)


def test_appendix_e_is_bp_with_two_classes_and_faint_labels(client):
    h, faint = 0.15, 1e-5
    tree = [(n // 2, n) for n in range(1, 12)]
    case = Case(tree, [(3, "a", faint), (10, "b", faint)], ["a", "b"], np.array([[h, -h], [-h, h]]))
    problem = case.problem()
    system = (2 * h * problem.adjacency - 4 * h * h * problem.degrees) / (1 - 4 * h * h)
    expected = np.linalg.solve(np.eye(12) - system, problem.explicit[:, 0])
    client.run(**case.sources, method="bp", epsilon=1)
    assert problem.stored(client)[:, 0] == pytest.approx(expected, rel=1e-6)


def test_ties_distance_and_updates(client):
    sources = {"edges": [*path(201), (500, 501)], "labels": {0: "a", 200: "b"}}
    client.run(**sources, method="bp", coupling="homophily", epsilon=0.2)
    tops = top_sets(client)
    assert [tops[n] for n in (99, 100, 101, 500)] == [{"a"}, {"a", "b"}, {"b"}, {None}]
    assert client.update(add_edges=[(500, 0)]).strategy == "full"
    assert top_sets(client)[501] == {"a"}


def test_bp_says_when_it_does_not_converge_or_cannot_start(client):
    frustrated = [(m, n) for n in range(6) for m in range(n)]
    sources = {"edges": frustrated, "labels": [(0, "a", 0.1)], "classes": "a,b"}
    settings = {"method": "bp", "coupling": "heterophily", "max_iterations": 200}
    with pytest.raises(dbbp.NotConvergedError, match="bp did not converge: after 200 rounds"):
        client.run(**sources, **settings, epsilon=0.9)
    with pytest.raises(dbbp.InputError, match=r"negative entry.*--epsilon of 1 at most"):
        client.run(**sources, **settings, epsilon=1.1)


@pytest.mark.parametrize("seed", range(3))
def test_appendix_g_bounds_where_bp_surely_converges(client, seed):
    case = graphs.random_case(seed)
    case = replace(case, edges=[edge[:2] for edge in case.edges])
    client.run(**case.sources, method="bp", epsilon=1e-3)
    bound = client.info().bounds["bp"].sufficient
    assert case.problem().bp_criterion(bound) == pytest.approx(1, abs=1e-6)
    assert client.run(epsilon=0.9 * bound).converged


def test_appendix_g_on_a_clique_a_tree_and_weights(client):
    sources = {"labels": {0: "a", 1: "b"}, "coupling": "homophily", "method": "bp", "epsilon": 0.01}
    # For two classes c(H) is ε, and four edges go on from each of this clique's.
    client.run(edges=[(a, b) for a in range(6) for b in range(a)], **sources)
    assert client.info().bounds["bp"].sufficient == pytest.approx(1 / 4)
    client.run(edges=[(n, n // 3) for n in range(1, 20)], **sources)
    assert client.info().bounds["bp"].sufficient == pytest.approx(1, abs=1e-3)
    client.run(edges=[(0, 1, 2), (1, 2, 1)], **sources)
    assert client.info().bounds["bp"].sufficient is None
