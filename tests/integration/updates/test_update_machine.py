"""Random mixed batches, after each of which a model equals a fresh run and the paper's answer."""

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

import dbbp
from tests.reference import Problem, top_sets

CLASSES = ["a", "b", "c"]
COUPLINGS = [np.eye(3), -np.eye(3), np.array([[6, 3, 1], [3, 0, 7], [1, 7, 2]]) / 10]

nodes = st.integers(0, 15)
# Mostly short edges, so that paths are long and removals matter.
pairs = st.tuples(nodes, st.sampled_from([1, 1, 1, 2, 2, 3, 7])).map(lambda p: (p[0], p[0] + p[1]))
edge_sets = st.dictionaries(pairs, st.sampled_from([1.0, 1.0, 1.0, 0.5, 3.0]), max_size=4)
label_sets = st.dictionaries(nodes, st.sampled_from(CLASSES), max_size=2)
ways = st.sampled_from([False, None, False, None, True])


class Updates(RuleBasedStateMachine):
    def __init__(self, client, sql, method, strategies):
        super().__init__()
        self.client, self.sql, self.method, self.strategies = client, sql, method, strategies

    @initialize(
        coupling=st.sampled_from(COUPLINGS),
        normalize=st.booleans(),
        balance=st.sampled_from([False, False, False, True]),
    )
    def start(self, coupling, normalize, balance):
        self.edges = {(n, n + 1): 1.0 for n in range(12)} | {(2, 5): 1.0, (6, 9): 1.0}
        self.labels = {0: "a", 8: "b"}
        self.coupling, self.variant = coupling, {"normalize": normalize, "balance": balance}
        self.run("default")

    def run(self, name, **more):
        coupling = dbbp.Coupling.of(CLASSES, self.coupling)
        sources = {"edges": self.edges, "labels": self.labels, "coupling": coupling}
        self.client.run(name, **sources, method=self.method, replace=True, **self.variant, **more)

    @rule(add_edges=edge_sets, add_labels=label_sets, full=ways, data=st.data())
    def apply_a_batch(self, add_edges, add_labels, full, data):
        remove_edges = data.draw(st.lists(st.sampled_from([*self.edges, (40, 41)]), max_size=3))
        remove_labels = data.draw(st.lists(st.sampled_from([*self.labels, 40]), max_size=1))
        self.edges = {p: w for p, w in self.edges.items() if p not in remove_edges} | add_edges
        self.labels = {n: c for n, c in self.labels.items() if n not in remove_labels} | add_labels
        before = top_sets(self.client)
        report = self.client.update(
            add_edges=add_edges,
            remove_edges=[pair[::-1] for pair in remove_edges],
            add_labels=add_labels,
            remove_labels=remove_labels,
            full=full,
        )
        self.strategies.add(report.strategy)
        info = self.client.list()[0]
        self.equals_the_paper(info)
        self.feed_is_the_difference(report, before)
        if any(node in pair for pair in self.edges for node in self.labels):
            self.equals_a_fresh_run(info)

    def equals_the_paper(self, info):
        edges = [(*pair, weight) for pair, weight in self.edges.items()]
        labels = list(self.labels.items())
        problem = Problem.of(edges, labels, CLASSES, self.coupling, **self.variant)
        assert (info.nodes, info.edges, info.labels) == (
            len(problem.nodes),
            len(edges),
            len(labels),
        )
        expected, geodesic = problem.single_pass()
        reached = {node for node, classes in top_sets(self.client).items() if classes != {None}}
        assert reached == set(geodesic)
        if self.method == "sbp":
            assert dict(self.sql("select * from dbbp.default_geodesic")) == geodesic
        elif problem.nodes:
            expected = problem.closed_form(info.epsilon, self.method == "linbp")
        error = np.abs(problem.stored(self.client) - expected).max(initial=0)
        assert error <= 1e-7 * np.abs(expected).max(initial=0)

    def feed_is_the_difference(self, report, before):
        def spelled(tops, node):
            return "|".join(sorted(filter(None, tops.get(node, ())))) or None

        after = top_sets(self.client)
        moves = [
            (node, spelled(before, node), spelled(after, node)) for node in sorted(before | after)
        ]
        feed = self.client.changes(since=report.update_id - 1) if report.update_id else []
        assert [change[2:] for change in feed] == [move for move in moves if move[1] != move[2]]
        assert report.nodes_changed == len(feed)

    def equals_a_fresh_run(self, info):
        self.run("fresh", epsilon=info.epsilon)
        assert top_sets(self.client) == top_sets(self.client, "fresh")


@pytest.mark.parametrize("method", ["sbp", "linbp", "linbp-star"])
@pytest.mark.slow
def test_updates_equal_a_fresh_run(client, sql, method):
    strategies = set()
    run_state_machine_as_test(
        lambda: Updates(client, sql, method, strategies),
        settings=settings(
            max_examples=12, stateful_step_count=10, suppress_health_check=list(HealthCheck)
        ),
    )
    assert {"local", "full"} <= strategies
