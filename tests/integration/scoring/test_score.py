"""dbbp.score: a node's score before it is in the graph."""

import json
import random
from itertools import product

import numpy as np
import psycopg
import pytest
from scipy.stats import spearmanr

import dbbp
from dbbp import Edges, Table
from tests import bank, newcomers
from tests.graphs import FIGURE_1C, path, planted

pytestmark = pytest.mark.portable
STORED = "select class, score, probability from dbbp.default_scores where node = %s"


def solved_with(client, node, **batch):
    """The node's rows once a full solve has the batch. That is then undone."""
    connection = client._session.connection
    with connection.transaction(force_rollback=True):
        client.update(**batch, full=True)
        return connection.execute(STORED, [node]).fetchall()


def assert_equal(found, expected, rel=0, abs=1e-12):
    assert [row[0] for row in found] == [row[0] for row in expected]
    ours, theirs = (np.array([row[1:] for row in rows], float) for rows in (found, expected))
    np.testing.assert_allclose(ours, theirs, rtol=rel, atol=abs)


@pytest.mark.parametrize(("method", "normalize"), list(product(["linbp", "linbp-star"], [0, 1])))
def test_it_is_exact_where_the_neighbours_have_no_others(client, method, normalize):
    """Node 0 is known, 1 to 3 hang on it, 4 and 5 have no edge, and 8 and 9 are new."""
    labels = {1: "a", 2: "b", 4: "c", 5: "a", 20: "a"}
    priors = {n: {"a": n / 10, "b": 0.2} for n in (0, 2, 3, 4)}
    settings = {"method": method, "normalize": normalize, "balance": True, "epsilon": 0.15}
    edges = [(0, 1, 2.0), (0, 2, 1.0), (0, 3, 0.5), (20, 21, 1.0)]
    client.run(
        edges=edges,
        labels=labels,
        priors=priors,
        coupling=dbbp.Coupling.of("abc", FIGURE_1C),
        **settings,
    )
    for node, ends in ((8, [(4, 2), (5, 1), (9, 3)]), (0, [(4, 1.5), (9, 1), (2, 3)])):
        expected = solved_with(client, node, add_edges=[(node, *end) for end in ends])
        assert_equal(client.score("default", node, edges=ends), expected, rel=1e-6)
        whole, *parts = client.explain_score("default", node, edges=ends, class_name="a", limit=1)
        assert sum(part.contribution for part in parts) == pytest.approx(whole.contribution)
        assert (whole.part, parts[0].known, parts[1].node) == ("belief", True, None)


@pytest.mark.parametrize(("normalize", "ends"), [(True, [1, 2, 9]), (False, [1, 2, 9, 0])])
def test_it_is_exact_for_one_who_moves_into_a_household(client, normalize, ends):
    """Node 0 has the address 1 and the ip 2, which node 8 will share, and keeps 3 to 5 its own."""
    edges = [(0, 1, 1.0), (0, 2, 2.0), (0, 3, 1.5), (0, 4, 0.5), (0, 5, 1.0), (20, 21, 1.0)]
    settings = {"method": "linbp-star", "normalize": normalize, "coupling": "homophily"}
    labels = {0: "a", 3: "b", 20: "b"}
    client.run(edges=edges, labels=labels, epsilon=0.9 if normalize else 0.2, **settings)
    expected = solved_with(client, 8, add_edges=[(8, end) for end in ends])
    assert_equal(client.score("default", 8, edges=ends), expected, rel=1e-6)
    whole, *parts = client.explain_score("default", 8, edges=ends)
    assert sum(part.contribution for part in parts) == pytest.approx(whole.contribution)


@pytest.mark.parametrize("normalize", [False, True])
def test_sbp_is_exact(client, sql, normalize):
    chance = random.Random(0)
    edges, labels, _ = planted(FIGURE_1C, 150, 3, 0.05)
    edges = [(*edge[:2], chance.choice([1, 1, 3])) for edge in [*edges, *path(900, 149)]]
    coupling = dbbp.Coupling.of("abc", FIGURE_1C)
    client.run(edges=edges, labels=labels, coupling=coupling, method="sbp", normalize=normalize)
    cases = [(2000, [1040, 1041]), (2000, [3000]), (labels[0][0], [7]), (1040, [2])]
    cases += [(2000, chance.sample(range(150), size)) for size in (1, 2, 3, 5, 8, 8)]
    for node, ends in cases:
        expected = solved_with(client, node, add_edges=[(node, end) for end in ends])
        assert_equal(client.score("default", node, edges=ends), expected)
    whole, *parts = client.explain_score("default", node, edges=ends)
    assert sum(part.contribution for part in parts) == pytest.approx(whole.contribution)


def test_a_node_far_from_the_labels_or_out_of_their_reach_gets_what_a_run_gives(client):
    client.run(edges=path(60) + path(3, 100), labels={0: "a"}, coupling="homophily")
    for ends in ([59], [101], [500]):
        expected = solved_with(client, 200, add_edges=[(200, end) for end in ends])
        assert_equal(client.score("default", 200, edges=ends), expected, rel=1e-6, abs=0)
    edges, labels, _ = planted(np.eye(2) * 5 + 1, 300, 8, 0.4)
    priors = {node: node % 10 / 10 for node in range(300)}
    client.run(edges=edges, labels=labels, priors=priors, prior_class="a", engine="memory")
    for ends in ([], [901]):
        batch = {"add_edges": [(900, end) for end in ends], "add_priors": {900: 0.9}}
        found = client.score("default", 900, edges=ends, prior=0.9)
        assert_equal(found, solved_with(client, 900, **batch), rel=1e-6)
        assert found[0].probability is not None


def test_a_bank_scores_its_signups_from_the_tables(client, url, sql):
    with psycopg.connect(url, autocommit=True) as connection:
        bank.create(connection, 3000)
        taken = newcomers.take_from_bank(connection, 40)
        sources = bank.sources(timed=True) | {"within": 0.01, "base_rate": {"fraud": 0.02}}
        client.run(**sources, engine="memory")
        for (known,) in sql("select id from bank.customers order by id limit 20"):
            assert list(map(tuple, client.score("default", known))) == sql(STORED, known)
        with connection.transaction():
            newcomers.put_back(connection)
            found = [dbbp.connect(connection).score("default", node)[1] for node in taken]
            assert {row.class_name for row in found} == {"fraud"}
            unseen = [client.score("default", node)[1].score for node in taken]
            assert len(set(unseen)) == 1
    node = str(taken[0])
    [(phone, email, address, risk)] = sql(
        "select phone, email, address, signup_risk from bank.customers where id = %s", node
    )
    logins = sql("select device_id, ip::text from bank.logins where customer_id = %s", node)
    pays = sql(f"""select case from_customer when '{node}' then to_customer else from_customer end
        from bank.transfers
        where '{node}' in (from_customer, to_customer) and status = 'settled'""")
    edges = {"phone": phone, "email": email, "address": address, "pays": [one for (one,) in pays]}
    edges |= {"device": [row[0] for row in logins], "ip": [row[1] for row in logins]}
    assert client.score("default", node, edges=edges, prior=risk)[1] == pytest.approx(found[0])
    client.refresh(engine="memory")
    solved = [sql(STORED, node)[1][1] for node in taken]
    assert spearmanr([row.score for row in found], solved).statistic > 0.98
    assert client.info().missing_indexes == [
        "create index concurrently on bank.transfers (to_customer)"
    ]


def test_the_sources_are_read_under_their_conditions_and_times(client, sql):
    sql("""create table trades (a text, b text, amount numeric, kind text, at timestamptz);
        create table risk (node text, score float8, at date);
        insert into trades values ('x', 'y', 1, 'pays', now()), ('u', 'v', 1, 'blocks', now());
        insert into risk values ('x', -3, '2026-01-01'), ('u', 5, '2026-01-01')""")
    edges = Edges(Table("trades"), type="kind", time="at", where="amount <> 7 and at < 'tomorrow'")
    priors = {"priors": Table("risk"), "prior_time": "at", "prior_class": "a"}
    settings = {"window": "1d", "coupling": "homophily", "multipliers": {"blocks": -0.5}}
    client.run(
        edges=edges, labels={"p": "a", "q": "b", "x": "a"}, **priors, **settings, strength=0.1
    )
    sql("""insert into trades values ('n', 'p', 2, 'pays', now()), ('n', 'p', 1, 'pays', now()),
        ('p', 'n', 2, 'pays', now()), ('q', 'n', 1, 'blocks', now()), ('n', 'x', 7, 'pays', now()),
        ('n', 'x', 1, 'pays', '2020-01-01'), ('n', 'x', -1, 'pays', now()),
        ('n', 'x', 1, 'typo', now()), ('n', 'n', 1, 'pays', now()), ('n', null, 1, 'pays', now());
        insert into risk values ('n', 9, '2026-01-01'), ('n', 2, '2026-02-01')""")
    found = client.score("default", "n")
    client.refresh()
    assert_equal(found, sql(STORED, "n"), rel=1e-6)


def test_what_cannot_be_scored_is_refused_by_name(client, sql):
    with pytest.raises(dbbp.InputError, match="there is no model 'm'"):
        client.score("m", 1)
    edges = [Edges(path(4), "pays"), Edges([(1, "d")], "uses", kinds=["account", "device"])]
    edges += [Edges([("d", "v")], "made_by", kinds=["device", "vendor"])]
    model = {"labels": {0: "a", 3: "b"}, "coupling": "homophily"}
    client.run("m", edges=edges, label_kind="account", **model)
    for node, given, message in (
        (9, {"edges": {"payz": [1]}}, "no relation 'payz', only {pays,uses,made_by}"),
        (9, {"edges": {"made_by": [1]}}, "does not lead from the labels' kind"),
        (9, {"edges": [1]}, "must be a JSON object"),
        (9, {"edges": {"pays": ["x"]}}, 'the edge "x" is no id'),
        (9, {"edges": {"pays": [(1, -1)]}}, "a weight above 0"),
        (9, {"edges": {"pays": [(1, 1e9)]}}, "would not converge"),
        (9, {"edges": {"pays": range(10_001)}}, "10000 edges at most"),
        (9, {"edges": {}, "prior": 0.5}, "it has no priors"),
        (9, {}, "no table to find its edges in"),
        ("x", {"edges": {}}, "'x' is no id of the dbbp model 'm', whose ids are int8"),
    ):
        with pytest.raises(dbbp.InputError, match=message):
            client.score("m", node, **given)
    for text in (
        "{",
        "17",
        '{"pays": 1}',
        '{"pays": [{}]}',
        '{"pays": [[1, 2, 3]]}',
        '{"pays": [[1]]}',
    ):
        with pytest.raises(psycopg.DataError, match=r"(?i)json|is no id"):
            sql("select * from dbbp.score('m', 9, %s)", text)
    for settings, message in (
        ({"method": "bp"}, "--method bp"),
        ({"iterations": 2}, "--iterations"),
    ):
        client.run(edges=path(4), **model, **settings)
        with pytest.raises(dbbp.InputError, match=message):
            client.score("default", 9, edges=[1])


@pytest.mark.slow
def test_the_command(client, cli):
    edges = [Edges([("a", "b"), ("c", "d=1")], "pays"), Edges([("a", "c")], "knows")]
    client.run("m", edges=edges, labels={"a": "bad", "c": "good"}, coupling="homophily")
    flags = (
        "m",
        "n",
        "--edge",
        "pays=d=1",
        "--edge",
        "knows=a",
        "--class",
        "bad",
        "--format",
        "json",
    )
    [row] = json.loads(cli("score", *flags).stdout)
    assert row["score"] == client.score("m", "n", edges={"pays": "d=1", "knows": "a"})[0].score
    reasons = json.loads(cli("score", *flags, "--why").stdout)
    assert [(one["node"], one["relation"]) for one in reasons[1:]] == [
        ("a", "knows"),
        ("d=1", "pays"),
    ]
    assert "in each --edge" in cli("score", *flags, "--edge", "b", code=2).stderr
