"""Updates that the memory engine solves: what they write, and that SQL carries on from them."""

import numpy as np
import pytest

import dbbp
from tests import graphs
from tests.integration.updates.test_within import KINDS, MODELS, WITHIN, Machine
from tests.reference import Problem, top_sets

pytestmark = pytest.mark.portable


def versions(sql):
    return {
        table: set(sql(f"select node, t.xmin::text from dbbp._default__{table} as t join "
                       "dbbp._default__nodes using (id)"))
        for table in ("solution", "beliefs", "scores")
    }  # fmt: skip


@pytest.mark.parametrize("within", [0, 0.01])
def test_only_the_rows_that_moved_are_written(client, sql, within):
    edges, frauds, scores = graphs.shop(300)
    labels = {node: "fraud" if node in frauds else "ok" for node in range(0, 300, 2)}
    apart = graphs.path(12, 1000)
    model = {"edges": edges + apart, "labels": labels | {1000: "fraud"}, "priors": scores}
    client.run(**model, prior_class="fraud", within=within)
    before = versions(sql)
    assert client.update(full=True, engine="memory").nodes_changed == 0
    assert versions(sql) == before
    client.update(add_edges=[(1000, 1011)], full=True, engine="memory")
    for table, rows in versions(sql).items():
        written, moved = {node for node, _ in rows - before[table]}, set(range(1000, 1012))
        # The scores across the ring from the new edge may move by less than --within allows.
        spared = {1005, 1006} if within and table == "scores" else set()
        assert moved - spared <= written <= moved, table


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "sbp"},
        {"method": "linbp"},
        {"method": "bp", "strength": 0.2},
        {"iterations": 2},
        {"coupling": "auto", "label_as": "a", "labels": [0, 40]},
    ],
    ids=["sbp", "linbp", "bp", "rounds", "read-out"],
)
def test_the_result_and_the_feed_are_those_of_the_sql_engine(client, settings):
    edges = graphs.path(9) + graphs.path(4, 20) + graphs.path(3, 40)
    model = {"edges": edges, "labels": {0: "a", 8: "b", 40: "a"}, "coupling": "homophily"}
    for engine in ("sql", "memory"):
        client.run(engine, **model | settings)
        client.alert(engine, "a", top=2)
    for batch in (
        {"add_edges": [(0, 20), (30, 31)]},
        {"add_labels": {6: "a"}},
        {"remove_edges": [(0, 20), (30, 31), (1, 2)], "remove_labels": [(40,)]},
        {"remove_labels": [(0,), (6,), (8,)]},
    ):
        found = []
        for engine in ("sql", "memory"):
            report = client.update(engine, **batch, full=True, engine=engine)
            feed = [change[2:] for change in client.changes(engine, since=report.update_id - 1)]
            found.append((feed, report.nodes_removed, report.alerts, top_sets(client, engine)))
        assert found[0] == found[1]
        ours, theirs = ([row.belief for row in client.beliefs(e)] for e in ("sql", "memory"))
        assert ours == pytest.approx(theirs, abs=1e-8)
    assert client.changes("memory")


@pytest.mark.parametrize("model", ["default", "paper"])
def test_the_bound_holds_while_the_engines_take_turns(client, monkeypatch, model):
    monkeypatch.setenv("DBBP_ENGINE", "memory")
    machine, errors, strategies = Machine(client, 3, **MODELS[model]), [], set()
    for turn in range(24):
        strategies.add(machine.apply(full=turn % 5 < 2, **machine.batch(KINDS[turn % 6])).strategy)
        errors.append(machine.error())
        assert errors[-1] <= client.info(bounds=False).error_bound.share <= WITHIN
    assert {"local", "full"} <= strategies
    assert max(errors) > 1e-4


def test_a_worker_solves_in_memory_or_else_says_why_not(client, cli, sql, monkeypatch, caplog):
    edges, labels = graphs.grid(8), {0: "a", 63: "b"}
    client.run(edges=edges, labels=labels, coupling="homophily", balance=True)
    sql("select dbbp.add_label('default', 7, 'a')")
    assert "in a full run" in cli("worker", "--once", "--engine", "memory").stderr
    sql("select dbbp.add_label('default', 56, 'b')")
    monkeypatch.setenv("DBBP_CLIENT_MB", "0.001")
    client.work(once=True, engine="memory")
    assert "solving in SQL, since --engine memory needs about" in caplog.text
    assert client.jobs().set_aside == []
    labels |= {7: "a", 56: "b"}
    problem = Problem.of(edges, labels.items(), ["a", "b"], np.eye(2), balance=True)
    expected = problem.closed_form(client.list()[0].epsilon, True)
    np.testing.assert_allclose(problem.stored(client), expected, atol=1e-8)
    with pytest.raises(dbbp.InputError, match="Did you mean 'memory'"):
        client.work(once=True, engine="memroy")
    refused = cli("update", "--remove-labels", "x", "--queue", "--engine", "memory", code=2)
    assert "--queue goes without --engine" in refused.stderr
