"""Changes that change no equation, and nodes that nothing reaches."""

import numpy as np
import pytest

from tests.graphs import planted
from tests.integration.jobs.test_jobs import SBP

EDGES, LABELS, _ = planted(np.eye(2) + 0.2, 200, 6, 0.4)
TYPED = {
    "edges": [(*pair, "pays") for pair in EDGES] + [(0, 500, "views"), (0, 1, "blocks")],
    "edge_type": "type",
    "labels": LABELS,
    "multipliers": {"pays": 1, "views": 0, "blocks": -1},
}
SCORES = "select node, score, probability from dbbp.default_scores where class = 'a' order by 1"


@pytest.mark.parametrize(
    "settings",
    [{}, {"within": 0.01}, SBP, {"method": "bp", "coupling": "homophily", "epsilon": 0.01}],
    ids=["exact", "within", "sbp", "bp"],
)
def test_an_edge_that_does_not_count_recomputes_nothing(client, settings):
    client.run(**TYPED, **settings)
    before = client.beliefs()
    report = client.update(add_edges=[(3, 77), (3, 501)], relation="views")
    assert (report.edges_added, report.nodes_added, report.nodes_recomputed) == (2, 1, 0)
    assert [row for row in client.beliefs() if row.node != 501] == before
    assert client.update(remove_edges=[(3, 501)], relation="views").nodes_removed == 1
    assert client.beliefs() == before


@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_a_node_with_only_such_edges_is_scored_as_one_without_any(client, sql, engine):
    client.run(**TYPED, engine=engine)
    client.update(add_edges=[(3, 501)], relation="views")
    client.update(add_edges=[(3, 502, "pays"), (3, 502, "blocks")], edge_type="type")
    client.update(add_edges=[(3, 503, "pays"), (4, 504, "views")], edge_type="type")
    client.update(add_edges=[(3, 503)], relation="blocks")
    [(alone,)] = sql("select readout -> 'alone' from dbbp._models")
    found = [(score, chance) for node, score, chance in sql(SCORES) if node >= 500]
    assert [score for score, _ in found] == pytest.approx([alone[0] - alone[1]] * 5)
    assert all(0 < chance < 1 for _, chance in found)
    assert {500, 501, 502, 503, 504} <= {row.node for row in client.rank("default", "a")}


def test_no_ids_are_no_nodes(client, sql):
    client.run(**TYPED, priors={1: {"a": 0.5}}, within=0.01)
    for function in ("label_rows", "prior_shares", "right_side"):
        call = f"dbbp._default__{function}(model, null)"
        assert sql(f"select count(*) from dbbp._models as model, {call}") == [(0,)]
