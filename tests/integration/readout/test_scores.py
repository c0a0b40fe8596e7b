"""The read-out: scores and probabilities, for a rare class, labels of one class, and priors."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import dbbp
from dbbp.insight import evaluation
from dbbp.readout.signals import Signals
from dbbp.readout.weights import log_odds
from tests.conftest import stored_model
from tests.graphs import FIGURE_1C, path, planted, shop
from tests.reference import Problem, top_sets

pytestmark = pytest.mark.portable
EDGES, FRAUDS, RISK = shop()
KNOWN = sorted(FRAUDS)[::2]
REVIEWED = {node: "ok" for node in range(3, 1500, 4) if node not in FRAUDS}
REVIEWED |= dict.fromkeys(KNOWN, "fraud")
SCORED = {"priors": RISK, "prior_class": "fraud"}


def hits(client, top=30):
    """The fraudsters among the best unlabelled nodes, of which none may be a processor."""
    best = {row.node for row in client.rank("default", "fraud", limit=top)}
    assert not best & {0, 1, 2}
    return len(best & FRAUDS)


def scores(sql):
    rows = sql("select node, class, score, probability from dbbp.default_scores")
    return {(*row[:2], n): value for row in rows for n, value in enumerate(row[2:]) if value}


def test_a_rare_class_is_ranked_well_and_classed_accurately_by_default(client, sql):
    info = client.run(edges=EDGES, labels=REVIEWED)
    assert hits(client) >= 15
    truth = {node: "fraud" if node in FRAUDS else "ok" for node in range(1500)}
    found = client.evaluate(truth=truth)
    assert found.accuracy >= found.baseline_accuracy - 0.02
    assert found.classes[0].auc > 0.85
    assert info.validation["class"] == "fraud"
    totals = sql("select sum(probability) from dbbp.default_scores group by node")
    assert np.ravel(totals) == pytest.approx(np.ones(1500))
    chances = [row.probability for row in client.rank("default", "fraud")]
    assert np.diff(chances).max() < 1e-15
    assert chances[0] < 0.97


def test_the_labels_degrees_say_nothing_of_a_hubs(client):
    """Here fraudsters have more partners than others, and uneven amounts blur all else."""
    amounts = np.random.default_rng(0).lognormal(3, 1.3, len(EDGES)).tolist()
    edges = [(*edge, amount) for edge, amount in zip(EDGES, amounts, strict=True)]
    client.run(edges=edges, labels=REVIEWED, strength=0.2)
    assert hits(client, 60) >= 15


def test_labels_of_one_class(client):
    info = client.run(edges=EDGES, labels=KNOWN, label_as="fraud")
    assert (info.classes, info.calibrated) == (["fraud", "other"], False)
    assert hits(client) >= 15
    assert {row.probability for row in client.rank("default", "fraud")} == {None}
    assert len(KNOWN) <= client.class_sizes()[0].nodes <= 3 * len(KNOWN)
    found = client.evaluate(retune=False, folds=3)
    assert found.recall_in_top[10] <= found.recall_in_top[100] <= found.recall_in_top[1000]
    assert found.recall_in_top[100] > 5 * 100 / found.candidates
    assert f"of {len(KNOWN)} fraud" in client.report(evaluation=found)

    truth = {node: "fraud" if node in FRAUDS else "honest" for node in range(1500)}
    hidden = len(FRAUDS) - len(KNOWN)
    best = {row.node for row in client.rank("default", "fraud", limit=100)}
    assert client.evaluate(truth=truth).recall_in_top[100] == len(best & FRAUDS) / hidden


def test_a_handful_of_one_class_ranks_no_hub_first_and_accuses_nobody(client, caplog):
    client.run(edges=EDGES, labels=dict.fromkeys(KNOWN[:8], "fraud"))
    assert hits(client, 10) >= 3
    assert client.class_sizes() == [("fraud", 8, 8), ("other", 1492, 0)]
    assert "too few labels" in caplog.text


@pytest.mark.parametrize("labels", [{"labels": REVIEWED}, {"labels": KNOWN, "label_as": "fraud"}])
def test_priors_help_and_are_no_labels(client, labels):
    client.run(edges=EDGES, **labels)
    without = client.evaluate(truth={n: "fraud" if n in FRAUDS else "ok" for n in range(1500)})
    info = client.run(edges=EDGES, **labels, priors=RISK | {9000: 0.9}, prior_class="fraud")
    found = client.evaluate(truth={n: "fraud" if n in FRAUDS else "ok" for n in range(1500)})
    assert found.classes[0].average_precision > without.classes[0].average_precision + 0.03
    assert (info.labels, info.priors, info.nodes) == (len(labels["labels"]), 1501, 1501)
    ranked = [row.node for row in client.rank("default", "fraud")]
    assert len(ranked) == 1501 - info.labels
    assert ranked.index(9000) < len(ranked) / 3


def test_priors_of_noise_get_no_weight(client):
    client.run(edges=EDGES, labels=REVIEWED)
    before = hits(client)
    noise = dict(enumerate(np.random.default_rng(1).random(1500).tolist()))
    client.run(edges=EDGES, labels=REVIEWED, priors=noise, prior_class="fraud")
    assert hits(client) >= before - 3


@pytest.mark.parametrize("settings", [{}, {"method": "linbp", "normalize": False}], ids=str)
def test_scores_are_the_stored_readout_of_dense_solves(client, sql, settings):
    edges, labels, _ = planted(FIGURE_1C, 200, 8, 0.4)
    shares = np.random.default_rng(0).dirichlet(np.ones(3), 200)
    priors = {node: dict(zip("abc", row, strict=True)) for node, row in enumerate(shares[:150])}
    info = client.run(edges=edges, labels=labels, priors=priors, **settings)
    coupling, echo = np.array(info.coupling_matrix), info.method == "linbp"
    problem = Problem.of(edges, labels, list("abc"), coupling, info.normalize, info.balance)
    assert problem.nodes == list(range(200))

    def carried(column):
        gain = info.epsilon * np.linalg.norm(coupling, 2)
        system = np.eye(200) - gain * problem.adjacency + echo * gain**2 * problem.degrees
        return np.linalg.solve(system, column)

    belief, mean = problem.closed_form(info.epsilon, echo), shares[:150].mean(axis=0)
    shares[150:] = mean
    problem.explicit = shares - mean
    fanout = (problem.adjacency > 0).sum(axis=1)
    labelled = np.bincount(["abc".index(name) for _, name in labels]) / len(labels)
    signals = Signals(
        belief=belief,
        taken=np.tile(labelled, (200, 1)),
        mass=carried(np.arange(200) < len(labels)),
        whole=carried(np.ones(200)),
        prior=shares,
        spread=problem.closed_form(info.epsilon, echo) - problem.explicit,
        fanout=fanout,
        volume=fanout if info.normalize else np.ones(200),
    )
    readout = stored_model(client).choice.readout
    logits = readout.logits(signals)
    stored = np.array(
        sql("select score, probability from dbbp.default_scores order by node, class")
    )
    expected = np.column_stack([log_odds(logits, place) for place in range(3)])
    np.testing.assert_allclose(stored[:, 0], expected.ravel(), atol=1e-5)
    np.testing.assert_allclose(stored[:, 1], readout.probabilities(logits).ravel(), atol=1e-6)
    best = (readout.probabilities(logits) if readout.decides else belief).argmax(axis=1)
    tops = top_sets(client)
    assert all(tops[node] == {"abc"[best[node]]} for node in range(len(labels), 200))


@pytest.mark.parametrize(
    "settings",
    [{}, {"balance": False}, {"method": "sbp", "balance": False}, {"coupling": "homophily"}],
    ids=str,
)
def test_an_update_leaves_the_scores_of_a_fresh_solve(client, sql, settings):
    chance = np.random.default_rng(2)
    edges, labels, _ = planted(np.eye(2) * 4 + 1, 160, 3, 0.45)
    priors = dict(enumerate(chance.random(120).tolist()))
    client.run(edges=edges, labels=labels, priors=priors, prior_class="a", **settings)
    strategies = set()
    for turn, batch in enumerate((
        {"add_edges": [(3, 150), (200, 5)]},
        {"add_priors": {5: 0.99, 300: 0.8, 140: 0.01}},
        {"remove_edges": [(200, 5), *edges[::30]], "remove_priors": [7]},
        {"add_labels": {130: "a", 2: "b"}, "remove_labels": [1]},
        {"remove_priors": [300], "add_edges": [(400, 401)], "add_labels": {400: "a"}},
        {"remove_labels": [400], "add_priors": {401: 0.9}},
    )):  # fmt: skip
        before = top_sets(client)
        report = client.update(**batch, full=None if turn == 2 else False)
        strategies.add(report.strategy)
        after, scored = top_sets(client), scores(sql)
        moved = {n for n in before | after if before.get(n, {None}) != after.get(n, {None})}
        assert [change.node for change in client.changes(since=report.update_id - 1)] == sorted(
            moved
        )
        client.update(full=True)
        assert scored == pytest.approx(scores(sql), abs=1e-5)
        assert after == top_sets(client)
    assert "local" in strategies
    assert (300 in after, client.info().priors) == (False, 121)


@pytest.mark.parametrize("retune", [True, False])
def test_no_held_out_label_reaches_its_own_score(client, monkeypatch, retune):
    edges, labels, _ = planted(np.eye(2) * 4 + 1, 200, 6, 0.6)
    seen = []

    def look(_tally, session):
        seen.extend(session.execute("""select score, probability from dbbp.default_scores
            where node = 0 and label is null order by class"""))  # fmt: skip

    monkeypatch.setattr(evaluation._Tally, "add", look)
    monkeypatch.setattr(evaluation._Tally, "summary", lambda *_: None)
    for name in "ab":
        client.run(edges=edges, labels=[(0, name), *labels[1:]], strength=0.9, method="linbp-star")
        client.evaluate(folds=2, retune=retune)
    assert len(seen) == 4
    assert seen[:2] == seen[2:]


def test_a_score_is_explained(client):
    client.run(edges=EDGES, labels=REVIEWED, priors=RISK | {9000: 0.9}, prior_class="fraud")
    [best] = client.rank("default", "fraud", limit=1)
    why = client.explain("default", best.node, class_name="fraud", limit=3)
    assert (why.score, why.probability) == (best.score, best.probability)
    assert sum(term.amount for term in why.reasons) == pytest.approx(why.score)
    assert [term.kind for term in why.reasons][:3] == ["labels", "own prior", "other priors"]
    assert why.priors[0].amount > 0
    assert RISK[why.priors[0].node] > np.mean(list(RISK.values()))
    near = [term for term in client.explain("default", best.node).neighbours if term.node]
    assert {term.known for term in near} == {True, False}
    assert all(term.known == (term.node in REVIEWED) for term in near)
    alone = client.explain("default", 9000, class_name="fraud")
    assert (alone.labels, alone.reasons[1].amount > 0) == ([], True)


def test_with_a_coupling_the_class_is_the_papers(client):
    given = {"edges": EDGES, "labels": REVIEWED, "coupling": "homophily"}
    client.run(**given)
    classes, beliefs = top_sets(client), [row.belief for row in client.beliefs()]
    client.run(**given, **SCORED)
    assert top_sets(client) == classes
    assert [row.belief for row in client.beliefs()] == pytest.approx(beliefs, abs=1e-8)
    assert hits(client, 20) >= 15


def test_few_labels_are_not_balanced(client, caplog):
    client.run(
        edges=[("hub", n) for n in "pqrstuvw"],
        labels=dict(zip("pqrstuvw", "AAAAAABB", strict=True)),
    )
    assert top_sets(client)["hub"] == {"A"}
    assert "too few labels to learn from, so the settings are a default" in caplog.text
    client.run(edges=path(4, first=1), labels={1: "A", 4: "B", 9: "B"})
    assert top_sets(client)[3] == {"B"}


def test_an_empty_ranking_says_why(client, caplog):
    client.run(edges=path(30), labels={node: str(node < 3).lower() for node in range(30)})
    assert "add --unlabelled false" in caplog.text
    assert client.rank("default", "true") == []
    assert "every node has a label" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"priors": {1: 0.5}}, "--prior-class"),
        ({"priors": {1: 0.5}, "prior_class": "c"}, "no class 'c'.*--prior-columns"),
        ({"priors": {1: "high"}, "prior_class": "a"}, "row 1.*not a number"),
        ({"priors": {1: float("inf")}, "prior_class": "a"}, "the score of node 1"),
        ({"priors": {1: {"a": 3, "b": 7}}}, "must be probabilities"),
        ({"priors": [(None, 0.5)], "prior_class": "a"}, "there are no scores"),
        ({"priors": {1: None}, "prior_class": "a"}, "no scores"),
        ({"prior_class": "a"}, "go with --priors"),
        ({"label_as": ""}, "--label-as"),
    ],
)
def test_bad_priors_and_classes(client, arguments, message):
    client.run(edges=path(3), labels={0: "a", 2: "b"})
    with pytest.raises(dbbp.InputError, match=message):
        client.run(edges=path(4), labels={0: "a", 2: "b"}, **arguments)
    with pytest.raises(dbbp.InputError, match="loaded without priors"):
        client.update(add_priors={1: 0.5})
    assert client.info().nodes == 3


@pytest.mark.parametrize("only_fraud", [False, True])
def test_useful_priors_do_no_harm_where_most_nodes_have_no_edge(client, only_fraud):
    """Fraudsters have edges, and the linked nodes are a tenth of all."""
    edges, frauds, _ = shop(500)
    chance = np.random.default_rng(0)
    frauds |= set(chance.integers(500, size=150).tolist()) | {600, 700}
    is_fraud = np.isin(range(5000), list(frauds))
    risks = 1 / (1 + np.exp(3 - is_fraud - chance.normal(size=5000)))
    labels = {n: "fraud" if is_fraud[n] else "ok" for n in range(1, 5000, 3)}
    given = {"labels": [n for n in labels if is_fraud[n]], "label_as": "fraud"}
    given = given if only_fraud else {"labels": labels}
    hidden, aucs = [n for n in range(5000) if n not in labels], []
    for priors in ({}, {"priors": dict(enumerate(risks)), "prior_class": "fraud"}):
        client.run(edges=edges, **given, **priors)
        scores = {row.node: row.score for row in client.rank("default", "fraud")}
        aucs.append(roc_auc_score(is_fraud[hidden], [scores.get(n, -1e9) for n in hidden]))
    assert aucs[1] >= aucs[0] > 0.9
