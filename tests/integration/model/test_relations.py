"""Several relations and kinds of node in one model, against the dense reading of the paper."""

from collections import Counter
from decimal import Decimal
from uuid import UUID

import networkx
import numpy as np
import pandas as pd
import psycopg
import pytest

import dbbp
from dbbp import Edges, InputError, Table
from dbbp.learning.walks import signals_from
from dbbp.model import catalog
from dbbp.readout.measures import ranking
from tests import graphs
from tests.acceptance.test_command_line import records
from tests.reference import Problem, top_sets

CLASSES = ["a", "b", "c"]
MULTIPLIERS = {"likes": 1.0, "blocks": -2.0, "uses": 0.5}
SBP = {"method": "sbp", "coupling": "homophily"}


def summed(relations, multipliers):
    """The edges of A. Devices are the negative numbers."""
    total = Counter()
    for name, edges in relations.items():
        for (one, other), weight in edges.items():
            total[one, -other if name == "uses" else other] += multipliers[name] * weight
    return [(*pair, weight) for pair, weight in total.items()]


def of_accounts(problem, matrix):
    return matrix[[node >= 0 for node in problem.nodes]]


def stored(client):
    return np.array([row.belief for row in client.beliefs()]).reshape(-1, len(CLASSES))


def random_edges(chance, name, count):
    pairs = chance.integers(1, 13, (count, 2)).tolist()
    pairs = pairs if name == "uses" else [sorted(pair) for pair in pairs if pair[0] != pair[1]]
    return {tuple(pair): float(chance.choice([1, 1, 2, 0.7])) for pair in pairs}


@pytest.mark.parametrize(
    ("method", "normalize", "priors", "seed"),
    [
        ("linbp", False, False, 0),
        ("linbp", True, True, 1),
        ("linbp-star", False, True, 2),
        ("linbp-star", True, False, 3),
        ("sbp", False, False, 4),
        ("sbp", True, False, 5),
    ],
)
def test_signed_typed_models_equal_the_paper_through_updates(
    client, sql, method, normalize, priors, seed
):
    chance = np.random.default_rng(seed)
    relations = {name: random_edges(chance, name, 9) for name in MULTIPLIERS}
    relations["likes"][1, 2], relations["blocks"][1, 2] = 2.0, 1.0  # they cancel
    labels, affinities = {1: "a", 3: "b", 5: "c", 7: "a"}, chance.random((3, 3))
    coupling, strategies = affinities + affinities.T, set()
    kinds = {"uses": ["account", "device"]}
    client.run(
        edges=[Edges(edges, name, kinds=kinds.get(name)) for name, edges in relations.items()],
        labels=labels,
        label_kind="account",
        priors={1: {"a": 0.5}} if priors else None,
        coupling=dbbp.Coupling.of(CLASSES, coupling),
        multipliers=MULTIPLIERS,
        method=method,
        normalize=normalize,
    )
    for turn in range(16):
        edges = summed(relations, MULTIPLIERS)
        given = [*labels.items(), *[(1, "a", 0)] * (priors and 1 not in labels)]
        problem = Problem.of(edges, given, CLASSES, coupling, normalize)
        info = client.info() if turn in (0, 15) else client.list()[0]
        assert (info.nodes, info.edges) == (len(problem.nodes), sum(e[2] != 0 for e in edges))
        expected, geodesic = problem.single_pass()
        if method == "sbp":
            accounts = {node: g for node, g in geodesic.items() if node >= 0}
            assert dict(sql("select * from dbbp.default_geodesic")) == accounts
        else:
            expected = problem.closed_form(info.epsilon, method == "linbp")
        error = np.abs(stored(client) - of_accounts(problem, expected)).max()
        assert error <= 1e-7 * np.abs(expected).max()
        for name, bound in (info.bounds or {}).items():
            assert bound.exact == pytest.approx(problem.exact_bound(name == "linbp"), rel=1e-6)
            assert bound.sufficient == pytest.approx(problem.sufficient_bound(name == "linbp"))
            assert {name: one.edges for name, one in info.relations.items()} == {
                name: len(edges) for name, edges in relations.items()
            }

        name, before = str(chance.choice(list(relations))), top_sets(client)
        added = random_edges(chance, name, 2)
        removed = [pair for pair in relations[name] if chance.random() < 0.2]
        relations[name] = {p: w for p, w in relations[name].items() if p not in removed} | added
        relabelled = {int(chance.integers(1, 13)): "b"} if turn % 4 == 3 else {}
        labels |= relabelled
        report = client.update(
            add_edges=added,
            remove_edges=removed,
            relation=name,
            add_labels=relabelled,
            full=turn == 7,
        )
        strategies.add(report.strategy)
        after, feed = top_sets(client), client.changes(since=(report.update_id or 10**6) - 1)
        moved = {n for n in before | after if before.get(n, {None}) != after.get(n, {None})}
        assert {change.node for change in feed} == moved
    assert {"local", "full"} <= strategies

    if priors:  # what a read-out is made from follows updates as it does a solve from scratch
        query = "select kind, node, class, score from dbbp.default_nodes order by 1, 2, 3"
        local = sql(query)
        client.update(full=True)
        assert [row[3] for row in sql(query)] == pytest.approx([row[3] for row in local], abs=1e-5)
    node = next(row.node for row in client.top() if row.class_name and not row.label)
    why = client.explain("default", node, limit=None)
    for terms in (why.labels, why.neighbours, why.relations):
        assert sum(term.amount for term in terms) == pytest.approx(why.belief, abs=1e-9)


def test_fixed_rounds_and_bp_take_signs(client):
    edges = [(1, 2, "likes"), (2, 3, "blocks"), (3, 4, "likes"), (2, 4, "blocks"), (4, 5, "blocks")]
    model = {"edges": edges, "edge_type": "type", "labels": {1: "a"}, "classes": CLASSES}
    model |= {"coupling": "homophily", "multipliers": {"blocks": -2}, "epsilon": 0.05}
    signed = [(*edge[:2], MULTIPLIERS[edge[2]]) for edge in edges]
    problem = Problem.of(signed, [(1, "a")], CLASSES, np.eye(3))
    client.run(**model, iterations=4)
    assert stored(client) == pytest.approx(problem.rounds(0.05, True, 4))
    client.run(**model, method="bp")
    assert top_sets(client) == {1: {"a"}, 2: {"a"}, 3: {"b", "c"}, 4: {"b", "c"}, 5: {"a"}}
    with pytest.raises(InputError, match=r"negative entry: give an --epsilon of 0\.25 at most"):
        client.run(epsilon=0.3)


@pytest.mark.portable
def test_multipliers_are_learned_and_noise_costs_little(client):
    chance = np.random.default_rng(0)
    classes = chance.random(1200) < 0.3
    pairs = chance.integers(1200, size=(9000, 2))
    alike = classes[pairs[:, 0]] == classes[pairs[:, 1]]
    trusts = pairs[:4000][chance.random(4000) < np.where(alike[:4000], 0.9, 0.2)]
    blocks = pairs[4000:6000][chance.random(2000) < np.where(alike[4000:6000], 0.1, 0.9)]
    labels = {node: "fraud" if classes[node] else "ok" for node in range(400)}
    useful = [Edges(trusts.tolist(), "trusts"), Edges(blocks.tolist(), "blocks")]

    def auc(edges):
        info = client.run(edges=edges, labels=labels, method="linbp-star", normalize=True)
        rows = client.rank("default", "fraud")
        scores = np.array([row.score for row in rows])
        return info.relations, ranking(scores, classes[[row.node for row in rows]])["auc"]

    _, without = auc(useful)
    found, with_noise = auc([*useful, Edges(pairs[6000:].tolist(), "noise")])
    assert found["blocks"].multiplier < 0 < found["trusts"].multiplier
    assert abs(found["noise"].multiplier) <= found["trusts"].multiplier / 5
    assert found["noise"].auc_gain < 0.01 < found["blocks"].auc_gain
    assert with_noise > max(0.85, without - 0.01)

    again = client.run(multipliers={"noise": 0})
    assert [one.is_learned for one in again.relations.values()] == [True, True, False]
    assert again.relations["blocks"].multiplier == found["blocks"].multiplier
    given = client.run(**SBP)
    assert given.flags.endswith("--multiplier trusts=1 --multiplier blocks=1 --multiplier noise=0")


def test_auto_gives_the_same_signals_by_a_walk_and_by_a_solve(client):
    """Held-out signals come from walks, and the stored scores from a solve."""
    from dbbp import engines
    from dbbp.learning.walks import STEPS
    from dbbp.readout.signals import Signals

    edges, frauds, scores = graphs.shop(250)
    typed = [(*edge, "ab"[sum(edge) % 2]) for edge in edges]
    client.run(
        edges=typed,
        edge_type="type",
        multipliers={"b": -0.5},
        labels={node: "fraud" if node in frauds else "ok" for node in range(0, 250, 2)},
        priors=scores,
        prior_class="fraud",
        **{"coupling": "homophily", "method": "linbp-star", "normalize": True, "balance": True},
    )
    with client._session.transaction():
        found = catalog.get(client._session, "default")
        engine, ids = engines.for_model(client._session, found), list(range(1, 251))
        solved = Signals.stored(engine.session, ids)
        walk = engine.walk(found, 1.0, STEPS, {-1: ids})[-1]
    walked = signals_from(solved, walk, found.choice.coupling, 0.5, True, True)
    for name in ("belief", "mass", "whole", "spread"):
        assert getattr(walked, name) == pytest.approx(getattr(solved, name), abs=1e-6), name


@pytest.mark.parametrize(
    ("own_type", "ids", "shown"),
    [
        ("int", ["26", "7"], 7),
        ("numeric", ["26.50", "7.0"], Decimal(7)),
        ("uuid", [str(UUID(int=26)), str(UUID(int=175)).upper()], UUID(int=175)),
        ("text", ["26", "device:7'$$"], "device:7'$$"),
    ],
)
def test_each_kind_keeps_its_own_type(client, sql, own_type, ids, shown):
    sql(f"create table uses (account {own_type}, device bigint)")
    sql("insert into uses values (%s, 26), (%s, 26), (%s, 7)", ids[0], ids[1], ids[1])
    uses = Edges(Table("uses"), kinds=["account", "device"])
    info = client.run(edges=uses, labels={ids[0]: "a"}, label_kind="account", **SBP)
    assert (info.nodes, info.kinds["device"]) == (4, "int8")
    joined = "select g from uses join dbbp.default_geodesic on node = account where device = 7"
    assert sql(joined) == [(2,)]
    assert [row.node for row in client.rank("default", "a")] == [shown]
    assert [row.node for row in client.rank("default", "a", kind="device")] == [26, 7]
    assert sum(size.nodes for size in client.class_sizes()) == 2
    why = client.explain("default", ids[1])
    assert (why.node, [(t.node, t.relation) for t in why.neighbours]) == (
        shown,
        [("device:26", "uses")],
    )
    assert client.explain("default", "device:007").neighbours[0].node == shown
    with client.stream_features() as (_, rows):
        assert len(list(rows)) == 2

    sql("select dbbp.add_edge('default', %s::text, '09'::text)", ids[1])
    sql("select dbbp.add_label('default', %s::text, 'other')", ids[1])
    client.work(once=True)
    assert [(change.node, change.new_class) for change in client.changes()] == [(shown, "other")]
    devices = """select node from dbbp.default_nodes
        where kind = 'device' and class = 'other' and score > 0 order by 1"""
    assert sql(devices) == [("7",), ("9",)]
    client.run(edges=[(1, 2)], labels={1: "a"}, **SBP)
    assert sql("select distinct kind, node from dbbp.default_nodes order by 2") == [
        (None, "1"),
        (None, "2"),
    ]


def test_a_type_comes_from_any_source_and_stays_text(client, cli, sql):
    odd = "$$'; <b>=1"
    rows = [(1, 2, 2.0, odd), (2, 3, 1.0, "b"), (1, 2, 1.0, "b"), (3, 4, 3.0, odd)]
    frame = pd.DataFrame(rows, columns=["source", "target", "weight", "type"])
    frame[["type", "source", "target", "weight"]].to_csv(cli.folder / "e.csv", index=False)
    frame.to_csv(cli.folder / "bare.csv", index=False, header=False)
    sql("create table e (source int, target int, weight int, type text)")
    for row in rows:
        sql("insert into e values (%s, %s, %s, %s)", *row)
    graph = networkx.from_pandas_edgelist(frame, edge_attr=True, create_using=networkx.MultiGraph)
    model = {"labels": {1: "a"}, "multipliers": {odd: -1}, **SBP}
    for source in (rows, frame, graph, cli.folder / "e.csv", cli.folder / "bare.csv", Table("e")):
        client.run(edges=source, edge_type="4" if "bare" in str(source) else "type", **model)
        beliefs = [row.belief for row in client.beliefs() if row.class_name == "a"]
        assert beliefs == pytest.approx([0.5, -0.5, -0.5, 1.5])

    assert "&lt;b&gt;" in (page := client.report(node=2))
    assert "<b>" not in page
    by_relation = [r for r in records(cli("explain", "default", 2)) if r["sum"] == "relations"]
    assert {r["relation"]: float(r["contribution"]) for r in by_relation} == pytest.approx(
        {odd: 1, "b": -0.5}
    )
    cli("update", "--add-edges", "-", stdin="source,target,type\n4,5,b\n")
    cli("update", "--remove-edges", "-", "--relation", odd, "--queue", stdin="1,2\n")
    sql("select dbbp.add_edge_in('default', 'b', 5, 6), dbbp.remove_edge_in('default', 'b', 2, 3)")
    client.work(once=True)
    assert {name: one.edges for name, one in client.info().relations.items()} == {odd: 1, "b": 3}
    with pytest.raises(InputError, match=r"row 1: the model has no relation 'bb'.*mean 'b'"):
        client.update(add_edges=[(1, 2, "bb")])
    for call, message in (
        ("add_edge('default', 1, 2)", "several"),
        ("add_edge_in('default', 'x', 1, 2)", "no relation 'x'"),
    ):
        with pytest.raises(psycopg.DataError, match=message):
            sql(f"select dbbp.{call}")


def test_a_watched_schema_stays_equal_to_a_fresh_run(url, sql, new_role):
    """Four tables, two conditions, a column of types, and a file that no job may touch."""
    sql("""create schema dbbp;
        create table pays (payer bigint, payee bigint, amount numeric, way text);
        create table uses (account int, device text);
        create table accounts (id bigint, risk float8, banned boolean);
        create table disputes (account bigint, is_lost boolean);
        insert into pays values (1, 2, 5, 'card'), (2, 3, 5, 'refund');
        insert into uses values (1, '1');
        insert into accounts values (1, 0.5, false);
        insert into disputes values (1, true)""")
    role, as_role = new_role()
    sql(f"""grant usage, create on schema dbbp to {role};
        grant select, trigger on all tables in schema public to {role}""")
    model = {
        "edges": [
            Edges(Table("pays"), type="way", where="amount > 0 -- no refunds"),
            Edges(Table("uses"), kinds=["account", "device"]),
            Edges([(1, 2), (8, 9)], "knows"),
        ],
        "multipliers": {"card": 0.2, "refund": -0.1},
        **{"labels": Table("disputes"), "labels_where": "disputes.is_lost", "label_as": "fraud"},
        **{"priors": Table("accounts"), "prior_columns": ["id", "risk"], "label_kind": "account"},
        **{"priors_where": "not banned", "label_columns": ["account"], "replace": True},
        **{"coupling": "homophily", "method": "linbp-star", "normalize": True},
    }
    writes = [
        "insert into pays values ({a}, {b}, {c} - 3, 'card'), ({b}, {c}, 2, 'refund')",
        "insert into pays values ({a}, null, 1, 'card'), ({b}, {a}, exp(-999.0), 'card')",
        "update pays set amount = -amount where payer = {a} and payer > 2",
        "update pays set way = 'refund' where payee = {a} and payer > 2",
        "delete from pays where payer = {a} and payer > 2",
        "insert into uses values ({a}, '{b}'), ({b}, '{a}'), (null, '{c}')",
        "update uses set device = '{b}' where account = {a}",
        "delete from uses where device = '{a}' and account > 1",
        "insert into accounts values ({a}, {b} / 10.0, false)",
        "update accounts set banned = not banned where id = {a} and id > 1",
        "insert into disputes values ({a}, {b} > 4), (null, true)",
        "update disputes set is_lost = not is_lost where account = {a} and account > 1",
    ]
    chance = np.random.default_rng(1)
    with dbbp.connect(as_role) as client:
        client.run(**model)
        assert len(client.watch()) == 4
        client.work(once=True)
        for turn in range(8):
            for write in chance.choice(writes, 20):
                sql(write.format(**dict(zip("abc", chance.integers(1, 10, 3), strict=True))))
            client.refresh() if turn == 5 else client.work(once=True)
            client.run("fresh", **model)
            both = [
                (
                    sql(f"select kind, node, class, label from dbbp.{name}_nodes order by 1, 2, 3"),
                    [
                        (one.edges, round(one.share, 9))
                        for one in client.info(name).relations.values()
                    ],
                    pytest.approx([row.belief for row in client.beliefs(name)], abs=1e-7),
                )
                for name in ("default", "fresh")
            ]
            assert both[0][:2] == both[1][:2]
            assert [row.belief for row in client.beliefs()] == both[1][2]
            assert client.jobs().set_aside == []
        sql("insert into pays values (1, 2, 1, 'cash'), (1, 7, 1, 'knows')")
        client.work(once=True)
        reasons = sorted(row.reason for row in client.jobs().set_aside)
        assert reasons == [
            "the model has no relation 'cash'",
            "the relation 'knows' comes from another source",
        ]


def test_a_change_replaces_only_what_was_set_aside_in_its_own_relation(client, sql):
    client.run(edges=[(1, 2, "f"), (2, 3, "g")], edge_type="type", labels={1: "a"}, **SBP)
    for relation, weight, left in (("g", -5, 1), ("f", 2, 1), ("g", 2, 0)):
        sql("select dbbp.add_edge_in('default', %s, 1, 2, %s)", relation, weight)
        client.work(once=True)
        assert len(client.jobs().set_aside) == left


def test_a_lone_relation_answers_to_its_name_and_padded_ids_are_one(client, sql):
    sql("create table pays as select 'a'::char(5) as source, 'b'::char(5) as target")
    client.run(edges=Edges(Table("pays"), "pays"), labels={"a": "x"}, **SBP)
    assert client.update(add_edges=[("b", "c")], relation="pays").edges_added == 1
    sql("select dbbp.remove_edge_in('default', 'pays', source, target) from pays")
    client.work(once=True)
    assert top_sets(client) == {"a": {"x"}, "b": {None}, "c": {None}}


def test_evaluation_shows_the_labels_kind(client):
    uses = [(n, n // 4) for n in range(80)]
    model = {"labels": {n: "ab"[n // 4 % 2] for n in range(80) if n % 4}, "label_kind": "account"}
    model["labels"][1] = "b"
    client.run(edges=Edges(uses, kinds=["account", "device"]), **model, **SBP)
    assert client.evaluate(truth={n: "ab"[n // 4 % 2] for n in range(4, 80, 4)}).accuracy == 1
    assert 1 in [row.node for row in client.contradicted()]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"multipliers": {"onr": 2}}, "no relation 'onr', only 'one', 'two'. Did you mean 'one'"),
        ({"multipliers": {"one": 0, "two": 0}}, "every relation has the multiplier 0"),
        ({"multipliers": {"one": float("nan")}}, "the multiplier nan must be 0, or"),
        ({"edges": [Edges([(1, 2)], "one")] * 2}, "two sources have the relation 'one'"),
        ({"edges": Edges([(1, 2)], kinds=["a", "b"])}, "say which the labels are of"),
        ({"edges": Edges([(1, 2)], where="true")}, "needs edges from a table or query"),
        ({"edges": [(1, 2, None)], "edge_type": "t"}, r"row 1: the edge \(1, 2\) has no type"),
        ({"edges": [(1, 2, n) for n in range(40)], "edge_type": "t"}, "more than 32 types"),
        ({"edge_type": "t"}, "are for one source of edges, and there are 2"),
    ],
)
def test_what_cannot_be_meant_is_refused(client, arguments, message):
    model = {"edges": [Edges([(1, 2)], "one"), Edges([(2, 3)], "two")], "labels": {1: "a"}, **SBP}
    with pytest.raises(InputError, match=message):
        client.run(**model | arguments)
    assert client.list() == []
