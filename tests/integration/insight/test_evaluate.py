"""Evaluation: its figures, and that no held-out label helps to predict itself."""

from itertools import product

import numpy as np
import pytest

import dbbp
from dbbp.insight import evaluation
from dbbp.readout import measures
from tests.graphs import FIGURE_1C, path, planted
from tests.reference import top_sets

pytestmark = pytest.mark.portable


def test_figures_are_their_definitions(client, sql):
    edges, labels, truth = planted(FIGURE_1C, 150, 2, 0.2)
    client.run(edges=edges, labels=labels, coupling="heterophily", method="sbp")
    found = client.evaluate(truth=[*truth, *labels, (10**6, "a")])
    tops = top_sets(client)
    truth = {node: name for node, name in truth if node in tops}
    assert {0 if tops[n] == {None} else len(tops[n]) for n in truth} >= {0, 1, 2}
    scores = {row[:2]: row[2] for row in sql("table dbbp.default_scores")}
    confusion = np.zeros((3, 4))
    for node, name in truth.items():
        for guess in tops[node]:
            confusion["abc".index(name), [*"abc", None].index(guess)] += 1 / len(tops[node])
    recalls = confusion.diagonal() / confusion.sum(axis=1)
    np.testing.assert_allclose(found.confusion, confusion)
    assert found.nodes == len(truth)
    assert found.accuracy == pytest.approx(confusion.trace() / len(truth))
    assert found.balanced_accuracy == pytest.approx(recalls.mean())
    assert found.baseline_accuracy == pytest.approx(confusion.sum(axis=1).max() / len(truth))
    for place, score in enumerate(found.classes):
        name = score.class_name
        sides = ([scores[n, name] for n, c in truth.items() if (c == name) == s] for s in (1, 0))
        assert score.auc == pytest.approx(
            np.mean([1 + np.sign(a - b) for a, b in product(*sides)]) / 2
        )
        ranked = np.array([(scores[node, name], known == name) for node, known in truth.items()])
        members = ranked[ranked[:, 1] == 1, 0]
        precisions = [ranked[ranked[:, 0] >= one, 1].mean() for one in members]
        assert score.average_precision == pytest.approx(np.mean(precisions))
        cut = np.sort(ranked[:, 0])[-len(members)]
        above, level = ranked[ranked[:, 0] > cut, 1], ranked[ranked[:, 0] == cut, 1]
        hits = above.sum() + level.mean() * (len(members) - len(above))
        assert score.top_precision == pytest.approx(hits / len(members))
        assert measures.ranking(ranked[:, 0], ranked[:, 1] == 1) == pytest.approx(
            {"auc": score.auc, "average_precision": score.average_precision}
            | {"top": len(members), "top_precision": score.top_precision},
            abs=1e-4,
        )
        assert score.recall == pytest.approx(recalls[place])
        assert score.precision == pytest.approx(confusion[place, place] / confusion[:, place].sum())


def test_a_fold_is_exactly_a_run_without_its_labels(client, url, monkeypatch):
    edges, labels, _ = planted(FIGURE_1C, 600, 10, 0.4)
    client.run(edges=edges, labels=labels)
    seen = []

    def scores():
        return {row.node: row.score for row in client.rank("default", "a", labelled=True)}

    def look(_tally, session):
        held = {node for (node,) in session.execute("select node from pg_temp.dbbp_truth")}
        seen.append((held, client.coupling().matrix, client.beliefs(), scores()))

    monkeypatch.setattr(evaluation._Tally, "add", look)
    monkeypatch.setattr(evaluation._Tally, "summary", lambda *_: None)
    client.evaluate(folds=3)
    assert sorted(node for held, *_ in seen for node in held) == [node for node, _ in labels]
    for held, coupling, beliefs, scored in seen:
        info = client.run(edges=edges, labels=[label for label in labels if label[0] not in held])
        assert info.coupling == "learned"
        assert scored == pytest.approx(scores(), abs=1e-4)
        np.testing.assert_allclose(coupling, info.coupling_matrix, atol=1e-12)
        np.testing.assert_allclose(
            [b[2] for b in beliefs], [b[2] for b in client.beliefs()], atol=1e-9
        )


@pytest.mark.parametrize("retune", [True, False])
def test_random_labels_are_not_predicted(client, retune):
    edges, labels, _ = planted(np.ones((3, 3)), 500, 8, 0.6)
    client.run(edges=edges, labels=labels)
    found = client.evaluate(retune=retune, folds=3)
    assert found.accuracy < 0.42
    assert "says little" in found.warning


def test_no_held_out_label_reaches_the_coupling_of_autos_own_folds(client, monkeypatch):
    edges, labels, _ = planted(FIGURE_1C, 400, 10, 0.4)
    fit, counts = dbbp.learning.estimate.from_counts, []
    monkeypatch.setattr(
        dbbp.learning.estimate, "from_counts", lambda *given: counts.append(given[1]) or fit(*given)
    )
    for name in "ab":
        client.run(edges=edges, labels=[(0, name), *labels[1:]], normalize=True)
    before, after = counts[:5], counts[len(counts) // 2 :][:5]
    assert sum((one == other).all() for one, other in zip(before, after, strict=True)) == 1


@pytest.mark.slow
def test_evaluating_changes_nothing(client):
    edges, labels, truth = planted(FIGURE_1C, 400, 10, 0.4)
    client.run(edges=edges, labels=labels)
    before = client.top(), client.beliefs(), client.info()
    found = client.evaluate(retune=False)
    assert (found.nodes, found.warning) == (len(labels), None)
    assert found == client.evaluate(retune=False) != client.evaluate(retune=False, seed=1)
    client.evaluate(truth=truth)
    client.contradicted()
    assert (client.top(), client.beliefs(), client.info()) == before


def test_models_are_compared_with_ties(client):
    labels = [(0, "a"), (4, "b")]
    client.run("tied", edges=path(5), labels=labels, coupling="homophily")
    client.run("sure", edges=path(5), labels=[*labels, (1, "a")], coupling="homophily")
    assert client.compare("tied", "sure") == dbbp.Comparison(5 / 6, 1.0, 5, 6, 5)


def test_the_label_that_contradicts_its_surroundings_comes_first(client):
    edges, labels, _ = planted(np.eye(2) * 30 + 1, 300, 12, 0.5)
    node, name = labels[7]
    labels[7] = node, "a" if name == "b" else "b"
    client.run(edges=edges, labels=labels, coupling="homophily")
    assert client.contradicted()[0][:3] == (*labels[7], name)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"truth": [(1, "zebra")]}, "row 1.*no class 'zebra'"),
        ({"truth": [(0, "a")]}, "nothing to evaluate"),
        ({"folds": 1}, "--folds"),
    ],
)
def test_bad_input(client, arguments, message):
    client.run(edges=path(5), labels=[(0, "a"), (4, "b")])
    with pytest.raises(dbbp.InputError, match=message):
        client.evaluate(**arguments)
    assert client.evaluate().nodes == 2


@pytest.mark.slow
def test_settings_chosen_with_other_labels_are_evaluated_as_they_stand(client, caplog):
    edges, labels, _ = planted(FIGURE_1C, 400, 10, 0.4)
    client.run(edges=edges, labels=labels[:8], classes="a,b,c")
    client.update(add_labels=labels)
    assert client.evaluate() == client.evaluate(retune=False)
    assert "--coupling auto" in caplog.text
    assert client.run().calibrated


def test_one_class_proves_nothing(client):
    client.run(edges=path(9), labels={0: "bad", 4: "bad", 8: "bad"}, classes="bad,good")
    assert "one class" in client.evaluate().warning


def test_doubting_one_of_two_classes_names_the_other(client):
    edges, labels, _ = planted(np.eye(2) * 5 + 1, 300, 8, 0.4)
    signed = [(node, "a", 1 if name == "a" else -1) for node, name in labels]
    assert client.run(edges=edges, labels=signed, classes="a,b").calibrated
    assert client.evaluate(retune=False).nodes == len(labels)


def test_a_plain_list_is_a_truth_and_is_held_against_simpler_methods(client, sql, tmp_path):
    edges = [(0, 1), (0, 2), (1, 2), *((n, n + 1) for n in range(2, 30))]
    labels, priors = {0: "bad", 20: "good", 25: "good"}, {n: n / 100 for n in range(31)}
    client.run(edges=edges, labels=labels, priors=priors, prior_class="bad")
    (tmp_path / "list.txt").write_text("account\n1\n3\n29\n")
    sql("create table found as select unnest('{1, 3, 29}'::int[]) as account, 'x' as note")
    for truth, columns in (
        ([1, 3, 29], None),
        (tmp_path / "list.txt", None),
        (dbbp.Query("select account from found"), None),
        (dbbp.Table("found"), ["account"]),
    ):
        hunt = client.evaluate(truth=truth, truth_columns=columns).hunt
        assert (hunt.class_name, hunt.members, hunt.candidates) == ("bad", 3, 28)
        simpler = {method: hunt.found[method][10] for method in ("neighbours", "prior", "random")}
        assert simpler == {"neighbours": round(1 + 2 * 8 / 26, 2), "prior": 1, "random": 1.07}
