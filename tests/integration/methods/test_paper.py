"""dbbp's tuned SQL gives what the paper's algorithms do, as sql/paper/ has them."""

import subprocess
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from tests.graphs import ROOT, random_case
from tests.paper import FILES, Paper
from tests.servers import programs

EPSILON = 0.05


def entries(matrix):
    return [(s, t, matrix[s, t]) for s, t in np.argwhere(matrix).tolist()]


def labelled(explicit):
    return np.flatnonzero(explicit.any(axis=1)).tolist()


@pytest.fixture
def paper(url):
    with closing(Paper(url)) as tables:
        yield tables


def load(paper, problem):
    paper.fill("a", entries(problem.adjacency))
    paper.fill_rows("e", problem.explicit, labelled(problem.explicit))
    paper.fill_rows("h", EPSILON * problem.coupling, range(len(problem.classes)))
    paper.connection.execute("refresh materialized view d")


def assert_same(client, paper, problem, expected):
    theirs = paper.beliefs(expected.shape)
    assert theirs == pytest.approx(expected, rel=1e-9, abs=1e-15)
    assert problem.stored(client) == pytest.approx(theirs, rel=1e-9, abs=1e-15)


def assert_same_pass(client, sql, paper, problem):
    assert_same(client, paper, problem, problem.single_pass(EPSILON)[0])
    theirs = {problem.nodes[node]: g for node, g in paper.connection.execute("table g")}
    assert dict(sql("table dbbp.default_geodesic")) == theirs


@pytest.mark.parametrize("seed", range(4))
def test_algorithm_1(client, paper, seed):
    case = random_case(seed)
    load(paper, problem := case.problem())
    paper.call(f"linbp({1 + 2 * seed})")
    client.run(**case.sources, epsilon=EPSILON, iterations=1 + 2 * seed)
    assert_same(client, paper, problem, problem.rounds(EPSILON, True, 1 + 2 * seed))


@pytest.mark.parametrize("seed", range(6))
def test_algorithms_2_3_and_4(client, sql, paper, seed):
    case, chance = random_case(seed), np.random.default_rng(seed)
    load(paper, problem := case.problem())
    paper.call("sbp()")
    client.run(**case.sources, epsilon=EPSILON, method="sbp")
    assert_same_pass(client, sql, paper, problem)
    paper.call("add_keys()")

    chosen = chance.choice(problem.nodes, 2, replace=False).tolist()
    labels = [(node, case.classes[0], 1.0) for node in chosen]
    case = replace(case, labels=[row for row in case.labels if row[0] not in chosen] + labels)
    problem = case.problem()
    paper.fill_rows("en", problem.explicit, map(problem.nodes.index, chosen))
    paper.call("new_labels()")
    assert client.update(add_labels=labels, full=False).strategy == "local"
    assert_same_pass(client, sql, paper, problem)

    absent = np.argwhere(np.triu(problem.adjacency == 0, 1))
    edges = [
        (*(problem.nodes[end] for end in pair), 2.0) for pair in chance.choice(absent, 5, False)
    ]
    before, problem = problem, replace(case, edges=case.edges + edges).problem()
    paper.fill("an", entries(problem.adjacency - before.adjacency))
    paper.call("new_edges()")
    assert client.update(add_edges=edges, full=False).strategy == "local"
    assert_same_pass(client, sql, paper, problem)


def test_psql_runs_example_20(url):
    files = [flag for file in (*FILES, ROOT / "sql/paper/torus.sql") for flag in ("-f", file)]
    command = [programs() / "psql", "-XqAt", "-v", "ON_ERROR_STOP=1", *files, url]
    rows = [line.split("|") for line in subprocess.check_output(command, text=True).splitlines()]
    assert len(rows) == 12
    assert [round(float(row[3]), 3) for row in rows if row[0] == "SBP"] == [-0.069, 1.258, -1.189]
