"""Trials of multipliers and walks of folds, in both engines, against their dense readings."""

from contextlib import ExitStack

import numpy as np
import pytest

import dbbp
from dbbp import Edges, engines
from dbbp.engines.interface import Trial
from dbbp.learning import folds, walks
from dbbp.model import catalog, scratch
from tests.graphs import FIGURE_1C, planted
from tests.reference import Problem

ENGINES = pytest.mark.parametrize("name", ["sql", "memory"])


@ENGINES
@pytest.mark.parametrize("rings", [1, 2])
def test_a_trial_is_linbp_star_between_the_labels_with_the_whole_graphs_degrees(
    client, name, rings
):
    chance, nodes, multipliers = np.random.default_rng(1), 150, (1.0, -0.3)
    links = np.triu(chance.random((2, nodes, nodes)) < 0.012, 1) * chance.integers(1, 4, nodes)
    links[0, np.arange(nodes - 1), np.arange(1, nodes)] = 1
    relations = [{(a, b): one[a, b] for a, b in np.argwhere(one).tolist()} for one in links]
    links = links + links.transpose(0, 2, 1)
    known = np.arange(0, nodes, 10)
    client.run(
        edges=[Edges(rows, f"r{place}") for place, rows in enumerate(relations)],
        labels={node: "ab"[node % 3 == 0] for node in known.tolist()},
        coupling="homophily",
        method="sbp",
    )
    session = client._session
    with session.transaction(), ExitStack() as stack:
        model = catalog.get(session, "default")
        engine = engines.for_model(session, model, name)
        session = stack.enter_context(scratch.opened(engine.session, model))
        session.run("learning/multipliers:judge", others=0)
        fold_of = dict(session.execute("select id - 1, fold from pg_temp.dbbp_judged").fetchall())
        region = engine.region(session)
        ties = [region.widen(ring, 1000) for ring in range(1, rings + 1)]
        region.close(rings)
        scores, members = region.run(Trial(multipliers, "b", 0.9, 4, 100))

    joined, is_label = links.any(axis=0).astype(int), np.isin(np.arange(nodes), known)
    near = joined @ is_label
    assert ties[0] == near[is_label | (near > 1)].sum()
    inner = is_label if rings == 1 else is_label | (near > 0)
    kept = inner | (joined @ (inner & (is_label == (rings == 1))) > 1)
    assert kept.sum() < nodes
    volumes = np.tensordot(np.abs(multipliers), links, 1).sum(axis=1)
    scale = np.outer(kept, kept) / np.sqrt(np.outer(volumes, volumes))

    def spread(weights, start):
        step = 0.9 * scale * np.tensordot(weights, links, 1)
        return sum(np.linalg.matrix_power(step, power) for power in range(5)) @ start

    whole, expected = spread(np.abs(multipliers), np.ones(nodes)), []
    for node in known:
        others = np.array([other for other in known if fold_of[other] != fold_of[node]])
        start = np.zeros(nodes)
        start[others] = (others % 3 == 0) - np.mean(others % 3 == 0)
        expected.append((node % 3 == 0, spread(multipliers, start)[node] / whole[node]))
    found = sorted(zip(members.tolist(), scores.tolist(), strict=True))
    assert np.array(found) == pytest.approx(np.array(sorted(expected)))


@ENGINES
@pytest.mark.portable
def test_multipliers_are_learned_where_labels_meet_only_after_four_edges(client, name):
    chance, authors = np.random.default_rng(0), 900
    classes, papers = chance.random(authors) < 0.4, 1000 + np.arange(authors)
    venues = 5000 + 20 * classes + chance.integers(20, size=authors)
    relations = {
        "writes": (np.arange(authors), papers),
        "appears in": (papers, venues),
        "printed by": (papers, 6000 + chance.integers(40, size=authors)),
    }
    info = client.run(
        edges=[Edges(np.column_stack(ends).tolist(), one) for one, ends in relations.items()],
        labels={node: "ab"[int(classes[node])] for node in range(150)},
        engine=name,
    )
    found = info.relations
    assert found["appears in"].auc_gain > 0.3 > 0.02 > found["printed by"].auc_gain
    assert abs(found["printed by"].multiplier) <= abs(found["appears in"].multiplier)


@ENGINES
@pytest.mark.parametrize("widest", [40, 9])
def test_folds_that_share_a_walk_see_none_of_their_own_labels(client, monkeypatch, name, widest):
    monkeypatch.setattr(engines.sql, "_WIDEST_WALK", widest)
    pairs, hard, _ = planted(FIGURE_1C, 60, 6, 0.5)
    labels = [(node, one, 1.0 + node / 10) for node, one in hard]
    rows = [(*pair, "ab"[sum(pair) % 3 == 0]) for pair in pairs]
    settings = {"coupling": "homophily", "method": "linbp-star", "normalize": True}
    settings |= {"multipliers": {"b": -2}, "priors": {1: {"a": 0.9}}}
    client.run(edges=rows, edge_type="type", labels=labels, **settings)
    session = client._session
    with session.transaction():
        model = catalog.get(session, "default")
        engine = engines.for_model(session, model, name)
        needed = folds.needed(engine, model)
        walked = walks.without_each(engine, model, 1.0, needed)
    edges, coupling = [(a, b, {"a": 1, "b": -2}[one]) for a, b, one in rows], model.choice.coupling
    assert len(needed) == 5
    for fold in needed:
        nodes = Problem.of(edges, labels, list("abc"), np.eye(3)).nodes
        kept = [label for label in labels if nodes.index(label[0]) + 1 not in fold.ids]
        problem = Problem.of(edges, kept, list("abc"), np.eye(3), True, balance=True)
        expected = problem.closed_form(0.5 / coupling.radius, False)[np.array(fold.ids) - 1]
        found = walks.beliefs_from(walked[fold.number], coupling, 0.5, True)
        np.testing.assert_allclose(max(label[2] for label in kept) * found, expected, atol=1e-6)


def test_a_role_without_temporary_objects_can_choose_again(sql, new_role):
    role, url = new_role()
    pairs, labels, _ = planted(np.eye(2) + 0.2, 200, 6, 0.4)
    [(database,)] = sql("select current_database()")
    sql(f"create schema dbbp authorization {role}")
    with dbbp.connect(url) as owner:
        first = owner.run(edges=[Edges(pairs[::2], "a"), Edges(pairs[1::2], "b")], labels=labels)
    sql(f"revoke temporary on database {database} from public")
    with dbbp.connect(url) as owner:
        again = owner.run(coupling="auto")
    assert (again.flags, again.validation) == (first.flags, first.validation)
    assert sql("select relname from pg_class where relname ~ '__x_'") == []


@ENGINES
def test_choosing_again_with_no_edge_left_keeps_the_labels(client, name):
    relations = {"a": [(n, n + 2) for n in range(20)], "b": [(0, 5)]}
    labels = {node: "xy"[node % 2] for node in range(20)}
    client.run(edges=[Edges(rows, one) for one, rows in relations.items()], labels=labels)
    for one, rows in relations.items():
        client.update(remove_edges=rows, relation=one)
    assert client.run(coupling="auto", engine=name).edges == 0
    assert {row.node: row.class_name for row in client.top()} == labels
