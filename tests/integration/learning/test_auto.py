"""What auto learns and chooses, and the confidence."""

import logging

import numpy as np
import pytest

import dbbp
from dbbp import engines
from dbbp.learning import candidates, estimate, folds
from dbbp.learning.predictions import Predictions
from dbbp.learning.walks import STEPS, beliefs_from
from dbbp.model import catalog
from dbbp.model.settings import SAFE
from dbbp.spec.options import Options
from tests.graphs import FIGURE_1C, path, planted
from tests.reference import Problem, calibration_error, centre

pytestmark = pytest.mark.portable

SAFE_FLAGS = "--method linbp-star --coupling homophily --strength 0.9 --normalize --balance"


@pytest.fixture
def fraud(client):
    edges, labels, truth = planted(FIGURE_1C, 1200, 10, 0.25)
    return client.run(edges=edges, labels=labels), labels, truth


def inside(client, work):
    session = client._session
    with session.transaction():
        model = catalog.get(session, "default")
        return work(engines.for_model(session, model), model)


@pytest.mark.parametrize(
    "affinities",
    [np.eye(3) * 7 + 1, 8 - np.eye(3) * 7, FIGURE_1C],
    ids=["homophily", "heterophily", "Fig. 1c"],
)
@pytest.mark.portable
@pytest.mark.slow
def test_the_planted_signs_are_learned_from_one_label_in_a_hundred(client, affinities):
    edges, labels, _ = planted(affinities, 20_000, 20, 0.01)
    client.run(edges=edges, labels=labels, coupling="homophily", method="sbp")
    learned = inside(client, lambda engine, _: estimate.learn(engine, "abc"))
    expected = centre(affinities) / np.linalg.norm(centre(affinities), 2)
    # Fig. 1c has one cell, of -0.05, that is nearly neutral.
    clear = np.abs(expected) > 0.1
    assert (np.sign(learned.matrix) == np.sign(expected))[clear].all()
    assert np.abs(learned.matrix - expected).max() < 0.2


def test_a_coupling_is_learned_where_no_two_labels_are_adjacent(client):
    edges, labels, _ = planted(FIGURE_1C, 4000, 14, 0.1)
    edges = [edge for edge in edges if max(edge) >= len(labels)]
    client.run(edges=edges, labels=labels, coupling="homophily", method="sbp")
    learned = inside(client, lambda engine, _: estimate.learn(engine, "abc"))
    assert np.corrcoef(learned.matrix.ravel(), centre(FIGURE_1C).ravel())[0, 1] > 0.9


def test_learning_is_skipped_only_where_homophily_is_plain(client):
    for affinities, share, is_plain in (
        (np.eye(3) * 7 + 1, 0.5, True),
        (np.eye(3) * 7 + 1, 0.05, False),
        (FIGURE_1C, 0.5, False),
    ):
        edges, labels, _ = planted(affinities, 600, 10, share)
        client.run(edges=edges, labels=labels, coupling="homophily", method="sbp")
        assert inside(client, lambda engine, _: estimate.is_plainly_homophily(engine)) == is_plain


def test_path_counts_are_those_of_non_backtracking_paths(client):
    edges, labels, _ = planted(FIGURE_1C, 14, 4, 0.6)
    client.run(edges=[(*edge, 2.5) for edge in edges], labels=labels, coupling="homophily")
    found = inside(client, lambda engine, _: engine.path_counts(5))
    expected, known = np.zeros((5, 3, 3)), {node: "abc".index(name) for node, name in labels}
    steps, walks = [*edges, *(edge[::-1] for edge in edges)], [[node] for node in known]
    for counts in expected:
        walks = [[*w, t] for w in walks for s, t in steps if s == w[-1] and [t] != w[-2:-1]]
        for walk in walks:
            if walk[-1] in known:
                counts[known[walk[0]], known[walk[-1]]] += 1
    assert found.tolist() == expected.tolist()


@pytest.mark.parametrize("normalize", [True, False])
def test_candidates_are_judged_by_their_linbp_star_beliefs(client, normalize):
    edges, hard, _ = planted(FIGURE_1C, 60, 6, 0.5)
    labels = [(node, name, 2.0 + node % 3) for node, name in hard]
    coupling = dbbp.Coupling.of("abc", FIGURE_1C)
    client.run(edges=edges, labels=labels, coupling=coupling)

    def problem(**settings):
        return Problem.of(edges, labels, list("abc"), FIGURE_1C, normalize, **settings)

    radius, nodes = np.linalg.eigvalsh(problem().adjacency)[-1], len(problem().nodes)
    fold = folds.Fold(0, list(range(1, nodes + 1)), np.zeros(nodes, dtype=int))
    grid = candidates.Grid(Options(strength=0.5), radius)

    def walked_whole(engine, model):
        model = model.with_settings(normalize=normalize)
        return engine.walk(model, radius, STEPS, {-1: fold.ids})[-1]

    walk = inside(client, walked_whole)
    found = dict(grid.predictions(walk, fold, {"c": coupling}))
    assert len(found) == 2
    for choice, guesses in found.items():
        beliefs = problem(balance=choice.balance).closed_form(0.5 / radius / coupling.radius, False)
        walked = beliefs_from(walk, coupling, 0.5, choice.balance)
        np.testing.assert_allclose(4 * walked, beliefs, atol=1e-6)
        assert guesses.credit.tolist() == Predictions.of(fold.truth, beliefs).credit.tolist()


@pytest.mark.slow
def test_auto_beats_homophily_and_its_flags_reproduce_its_beliefs(client, cli, fraud):
    info, _, truth = fraud
    assert info.coupling == "learned"
    assert client.evaluate(truth=truth).accuracy > info.tuning["safe_score"] + 0.2
    before = client.beliefs()
    cli("coupling", "--output", "learned.csv")
    cli("run", "--no-normalize", "--no-balance", "--coupling", "homophily", "--quiet")
    cli("run", *info.flags.split(), "--quiet")
    after = [row.belief for row in client.beliefs()]
    assert after == pytest.approx([row.belief for row in before], abs=1e-8)


def test_only_asking_tunes_again(client, fraud):
    info, labels, _ = fraud
    client.update(add_labels=[(node, "abc"[node % 3]) for node, _ in labels])
    for again in (client.info(), client.run(), client.run(tolerance=1e-8)):
        assert (again.flags, again.coupling_matrix) == (info.flags, info.coupling_matrix)
        assert (again.tuning, again.calibrated) == (info.tuning, True)
    assert client.run(method="sbp").coupling_matrix == info.coupling_matrix
    assert client.run(coupling="auto").coupling != "learned"
    assert client.run(coupling="heterophily").tuning is None


@pytest.mark.parametrize(
    "given",
    [
        {"method": "sbp"},
        {"method": "linbp", "balance": False},
        {"strength": 0.3, "normalize": False},
        {"epsilon": 0.4},
        {"iterations": 3},
    ],
    ids=str,
)
def test_what_the_user_gives_stays(client, given):
    edges, labels, _ = planted(FIGURE_1C, 800, 10, 0.3)
    info = client.run(edges=edges, labels=labels, **given)
    assert {name: getattr(info, name) for name in given} == given
    assert (info.coupling, info.calibrated) == ("learned", True)
    assert ("score" in info.tuning) == ("strength" in given)


@pytest.mark.parametrize("seed", range(4))
def test_few_labels_keep_the_safe_default(client, caplog, seed):
    edges, labels, _ = planted(np.eye(3) * 5 + 1, 400, 8, 0.06, seed)
    with caplog.at_level(logging.WARNING):
        assert client.run(edges=edges, labels=labels).flags == SAFE_FLAGS
    assert "confidence is empty" in caplog.text
    assert {row.confidence for row in client.top()} == {None}


def test_few_labels_suffice_where_the_evidence_is_clear(client):
    info = client.run(edges=path(60), labels=[(node, "ab"[node % 2]) for node in range(24)])
    assert info.coupling == "heterophily" != SAFE.coupling


@pytest.mark.slow
def test_optimize_trades_accuracy_for_the_rare_class(client):
    edges, labels, truth = planted(np.eye(7) * 0.9 + 1, 2500, 12, 0.3)
    labels, truth = ([(n, "rare" if c == "a" else "usual") for n, c in x] for x in (labels, truth))
    client.run(edges=edges, labels=labels)
    accurate = client.evaluate(truth=truth)
    client.run(optimize="balanced")
    balanced = client.evaluate(truth=truth)
    assert accurate.accuracy > balanced.accuracy + 0.1
    assert balanced.classes[0].recall > accurate.classes[0].recall + 0.2
    with pytest.raises(dbbp.InputError, match="--coupling auto"):
        client.run(coupling="homophily", optimize="balanced")


@pytest.mark.parametrize("method", ["linbp", "sbp"])
@pytest.mark.slow
def test_confidence_is_calibrated_when_asked_for(client, method):
    edges, labels, truth = planted(FIGURE_1C, 6000, 8, 0.2)
    coupling = dbbp.Coupling.of("abc", FIGURE_1C)
    assert not client.run(edges=edges, labels=labels, coupling=coupling, method=method).calibrated
    before = [row[:5] for row in client.top()]
    client.run(calibrate=True)
    top = client.top()
    assert [row[:5] for row in top] == before
    assert calibration_error(top, dict(truth)) < 0.05
    assert np.std([row.confidence for row in top if row.class_name and not row.label]) > 0.05
    assert all(row.confidence <= 0.5 for row in top if row.tied)
    assert all(row.confidence is None for row in top if not row.class_name)


@pytest.mark.parametrize("settings", [{}, {"coupling": "homophily"}, {"method": "sbp"}], ids=str)
def test_rank_orders_unlabelled_nodes_as_the_view_does(client, sql, settings):
    edges, labels, _ = planted(FIGURE_1C, 400, 8, 0.25)
    client.run(edges=edges, labels=labels, **settings)
    viewed = """select node, score, probability from dbbp.default_scores
        join dbbp.default_beliefs using (node, class)
        where class = 'c' and (label is null or %s)
        order by score desc, belief desc, node limit 100"""
    for labelled in (False, True):
        ranked = client.rank("default", "c", labelled=labelled, limit=100)
        assert [(row.node, row.score, row.probability) for row in ranked] == sql(viewed, labelled)
    assert ranked[0].confidence == client.top(node=ranked[0].node)[0].confidence
    assert all(row.score == row.belief for row in ranked) == ("coupling" in settings)


def test_sbp_ranks_near_nodes_first_however_many_paths_lead_further(client):
    edges = [
        ("bad", "near"),
        ("near", "p"),
        ("near", "q"),
        ("p", "far"),
        ("q", "far"),
        ("ok", "pal"),
    ]
    client.run(edges=edges, labels={"bad": "x", "ok": "y"}, coupling="homophily", method="sbp")
    assert [row.node for row in client.rank("default", "x")] == ["near", "p", "q", "far", "pal"]


def test_a_saved_coupling_loads_again_whatever_its_classes_are_called(client, cli):
    client.run(edges=path(3), labels={0: "=bad", 2: "good"})
    cli("coupling", "--output", "saved.csv")
    assert "no longer hold" in cli("run", "--coupling", "saved.csv").stderr
