"""Updates under --within stay that near to the paper's answer, however many there are."""

import numpy as np
import psycopg
import pytest

import dbbp
from dbbp.updates import applying
from tests.graphs import FIGURE_1C, path, planted
from tests.reference import Problem

pytestmark = pytest.mark.portable
WITHIN = 0.02
CLASSES = ["a", "b", "c"]
DEFAULT = {"method": "linbp-star", "normalize": True, "balance": True, "strength": 0.9}


class Machine:
    """A model and its sources, which random batches change alike."""

    def __init__(
        self, client, seed, coupling=FIGURE_1C, weights=(1.0,), nodes=160, more=(), **settings
    ):
        self.client, self.coupling, self.weights, self.nodes = client, coupling, weights, nodes
        self.chance = np.random.default_rng([seed, 1])
        pairs, labels, _ = planted(coupling + 0.2, nodes, 4, 0.2, seed)
        pairs += [[0, node] for node in range(1, nodes, 2)] + path(3, 1000) + list(more)
        self.edges = {tuple(pair): self.weight() for pair in pairs}
        self.labels = dict(labels) | {1000: "a"}
        self.variant = {name: settings.get(name, False) for name in ("normalize", "balance")}
        sources = {"edges": self.edges, "labels": self.labels}
        coupling = dbbp.Coupling.of(CLASSES, coupling)
        client.run(**sources, coupling=coupling, within=WITHIN, **settings)

    def weight(self):
        return float(self.chance.choice(self.weights))

    def some(self, things):
        things = sorted(things)
        return [things[n] for n in self.chance.choice(len(things), self.chance.integers(1, 3))]

    def batch(self, kind):
        ends = self.chance.integers(self.nodes + 20, size=3).tolist()
        return {
            "edge": {"add_edges": {(ends[0], ends[0] + 1 + ends[1] % 40): self.weight()}},
            "hub": {"add_edges": {(0, 2 + ends[0] // 2 * 2): self.weight()}},
            "weight": {"add_edges": dict.fromkeys(self.some(self.edges), 2 * self.weight())},
            "cut": {"remove_edges": self.some(self.edges)},
            "label": {"add_labels": {ends[2]: str(self.chance.choice(CLASSES))}},
            "unlabel": {"remove_labels": self.some(self.labels)[:1]},
        }[kind]

    def apply(self, full=False, **batch):
        for pair in batch.get("remove_edges", ()):
            self.edges.pop(pair, None)
        for node in batch.get("remove_labels", ()):
            del self.labels[node]
        self.edges |= batch.get("add_edges", {})
        self.labels |= batch.get("add_labels", {})
        return self.client.update(**batch, full=full)

    def error(self):
        """The largest, over the median top belief. Only what labels reach has a class."""
        info, edges = self.client.list()[0], [(*pair, w) for pair, w in self.edges.items()]
        labels = list(self.labels.items())
        problem = Problem.of(edges, labels, CLASSES, self.coupling, **self.variant)
        exact = problem.closed_form(info.epsilon, info.method == "linbp")
        is_reached = np.abs(exact).max(axis=1) > 1e-14
        classed = {row.node for row in self.client.top() if row.class_name}
        assert classed == set(np.array(problem.nodes)[is_reached].tolist())
        error = np.abs(problem.stored(self.client) - exact).max()
        return error / np.median(exact[is_reached].max(axis=1))


KINDS = ["edge", "hub", "weight", "cut", "label", "unlabel"]
MODELS = {
    "default": DEFAULT | {"coupling": np.eye(3)},
    "weighted": DEFAULT | {"weights": (0.01, 1.0, 30.0)},
    "paper": {"method": "linbp", "weights": (1.0, 0.5)},
    "echo": {"method": "linbp", "normalize": True, "balance": True},
}


@pytest.mark.parametrize("model", MODELS)
def test_the_bound_holds_after_every_batch(client, model):
    machine, local, errors = Machine(client, 1, **MODELS[model]), set(), []
    for turn in range(36):
        kinds = [KINDS[turn % 6]] if turn < 24 else machine.chance.choice(KINDS, 3).tolist()
        batch = {name: rows for kind in kinds for name, rows in machine.batch(kind).items()}
        if machine.apply(full=False if turn % 5 else None, **batch).strategy == "local":
            local.update(kinds[: len(kinds) == 1])
        errors.append(machine.error())
    assert local == set(KINDS)
    assert 1e-7 < max(errors) <= WITHIN


@pytest.mark.slow
def test_errors_do_not_add_up_and_storage_does_not_grow(client, sql, as_large):
    as_large()
    more, _, _ = planted(np.ones((1, 1)), 300, 12, 0)
    machine = Machine(client, 2, coupling=np.eye(3), nodes=300, more=more, **DEFAULT)
    rows = "select count(*) from dbbp._default__residuals"
    [(blocks,)] = sql(rows)
    strategies = []
    for turn in range(150):
        batch = machine.batch("label" if turn % 25 == 0 else KINDS[turn % 4])
        strategies.append(machine.apply(**batch).strategy)
        assert turn % 30 < 29 or machine.error() <= WITHIN
    assert strategies.count("local") > 100
    assert sql(rows)[0][0] <= blocks + 2
    held = client.info().error_bound
    assert held.degree < 20
    assert held.share <= WITHIN


def community(members, degree):
    """With a hub, and joined to the rest by that hub alone."""
    pairs, _, _ = planted(np.ones((1, 1)), members, degree, 0)
    return [(3000 + a, 3000 + b) for a, b in pairs] + [(7, 3000 + n) for n in range(members)]


@pytest.mark.parametrize(
    "more",
    [[(7, 3000 + n) for n in range(500)], community(500, 3)],
    ids=["star", "community"],
)
def test_the_bound_holds_at_a_hub_that_walks_stay_near(client, as_large, more):
    as_large()
    machine = Machine(client, 2, coupling=np.eye(3), nodes=300, more=more, **DEFAULT)
    labelled = [node for node, name in machine.labels.items() if name == "a" and node > 7]
    for node in labelled[:4]:
        assert machine.apply(add_edges={(7, node): 1.0}).strategy == "local"
        assert machine.error() <= WITHIN


@pytest.mark.parametrize(("communities", "least", "most"), [(1, 15, 25), (7, 100, 200)])
def test_only_hubs_in_communities_raise_the_degree_that_is_proven(
    client, as_large, communities, least, most
):
    as_large()
    pairs, _, _ = planted(np.eye(communities) + 0.02, 2000, 20, 0)
    hub = [(-1, node) for node in range(400)]
    client.run(edges=pairs + hub, labels={0: "a", 1: "b"}, coupling="homophily", **DEFAULT)
    client.run(within=WITHIN)
    assert least <= client.info().error_bound.degree <= most


@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_walks_from_hubs_bear_muted_relations_and_extreme_weights(client, as_large, engine):
    as_large()
    edges = [(0, node, 10.0 ** (node % 3 * 30 - 30), "a") for node in range(1, 20)]
    edges += [(node, node + 1, 1.0, "a") for node in range(1, 19)] + [(50, 51, 1.0, "b")]
    sources = {"edges": edges, "labels": {1: "a", 2: "b", 9: "a"}, "edge_type": "type"}
    settings = DEFAULT | {"coupling": "homophily", "multipliers": {"a": 1, "b": 0}}
    client.run(**sources, **settings, within=WITHIN, engine=engine)
    client.update(add_edges=[(52, 9)], relation="a")
    assert client.top(node=52)[0].class_name == "a"


def test_a_component_that_loses_its_last_label_loses_its_class(client):
    machine = Machine(client, 3, coupling=np.eye(3), nodes=600, **DEFAULT)
    assert machine.apply(add_edges={(5, 1002): 1.0}, remove_labels=[1000]).strategy == "local"
    assert client.top(node=1000)[0].class_name
    assert machine.apply(remove_edges=[(5, 1002)]).strategy == "local"
    assert [client.top(node=node)[0].class_name for node in (1000, 1001, 1002)] == [None] * 3
    assert machine.error() <= WITHIN


def test_a_label_without_edges_lifts_no_hub(client, as_large):
    as_large()
    machine = Machine(client, 2, coupling=np.eye(3), nodes=300, **DEFAULT)
    for batch in ({"add_labels": {2000: "c"}}, {"remove_edges": [(1000, 1001)]}):
        assert machine.apply(**batch).strategy == "local"
        assert machine.error() <= WITHIN


def test_a_hubs_change_stays_near_the_edge(client, as_large):
    as_large()
    edges, labels, _ = planted(np.eye(3) + 0.3, 3000, 6, 0.1)
    edges += [[-1, node] for node in range(3000)]
    client.run(edges=edges, labels=labels, coupling="homophily", within=0.01, **DEFAULT)
    report = client.update(add_edges=[(-1, 5000)])
    assert (report.strategy, report.nodes_recomputed) == ("local", 1)
    assert client.top(node=5000)[0].class_name == client.top(node=-1)[0].class_name


def test_a_falling_median_or_a_new_hub_sets_the_bound_again(client):
    machine = Machine(client, 4, coupling=np.eye(3), **DEFAULT)
    first = client.info().error_bound
    assert first.degree is None
    assert first.share < WITHIN / 5
    report = machine.apply(remove_labels=sorted(machine.labels)[:24])
    assert "median belief has fallen" in report.reason
    assert client.info().error_bound.belief < first.belief
    report = machine.apply(add_edges={(1, 2000 + n): 1.0 for n in range(200)})
    assert "outgrown" in report.reason
    assert machine.error() <= WITHIN


def test_relations_priors_and_scores_follow_within_the_bound(client, sql):
    pairs, labels, _ = planted(np.eye(2) + 0.2, 400, 6, 0.3)
    edges = [(*pair, "ab"[n % 4 == 0]) for n, pair in enumerate(pairs)]
    edges += [(0, node, "b") for node in range(300, 400)]
    priors = {node: 0.2 + node % 7 / 10 for node in range(400)}
    sources = {"edges": edges, "labels": labels, "priors": priors, "prior_class": "a"}
    client.run(**sources, edge_type="type", multipliers={"a": 1, "b": -0.5}, within=0.01)
    beliefs = "select belief from dbbp.default_beliefs order by node, class"
    scores = "select score, probability from dbbp.default_scores order by node, class"
    first = np.array(sql(scores))
    for batch in (
        {"add_edges": [(3, 250), (0, 7)], "relation": "b"},
        {"add_edges": [(0, 300, 2.0)], "relation": "a"},
        {"add_priors": {200: 0.99}, "remove_priors": [201]},
        {"add_labels": {260: "a"}, "remove_edges": [(0, 301)], "relation": "b"},
    ):
        assert client.update(**batch, full=False).strategy == "local"
    found = np.array(sql(beliefs)), np.array(sql(scores))
    client.update(full=True)
    exact = np.array(sql(beliefs)), np.array(sql(scores))
    assert np.abs(found[0] - exact[0]).max() <= 0.01 * np.median(np.abs(exact[0]))
    assert np.abs(found[1] - exact[1]).max() < 0.02 < 0.3 < np.abs(first - exact[1]).max()


def test_an_update_that_finds_the_median_fallen_writes_each_row_once(client, sql):
    sizes = "select pg_relation_size('dbbp._default__solution')"
    edges, labels, _ = planted(np.eye(3) + 0.3, 2000, 6, 0.1)
    client.run(edges=edges, labels=labels, within=0.01)
    first = sql(sizes)
    report = client.update(remove_labels=[node for node, _ in labels[::2]], full=False)
    assert "median belief has fallen" in report.reason
    assert sql(sizes) == first


def test_a_hubs_long_list_reuses_the_room_of_its_old_versions(client, sql):
    edges = [(-1, node) for node in range(1800)] + path(1800)
    client.run(edges=edges, labels={0: "a", 900: "b"}, method="sbp", coupling="homophily")
    sizes = []
    for node in range(2000, 2120):
        client.update(add_edges=[(-1, node)])
        client.update(add_edges=[(node * 13 % 1800, node)])
        if node % 20 == 19:
            sql("vacuum dbbp._default__adjacency")
            sizes += sql("select pg_table_size('dbbp._default__adjacency') / 8192")[0]
    assert sizes[-1] <= max(sizes[:2]) + 8


def test_once_a_crash_has_emptied_the_residuals_the_next_update_solves_again(client, sql):
    machine = Machine(client, 2, coupling=np.eye(3), nodes=300, **DEFAULT)
    assert machine.apply(full=False, **machine.batch("edge")).strategy == "local"
    assert sql("select relpersistence from pg_class where relname = '_default__residuals'") == [
        ("u",)
    ]
    sql("truncate dbbp._default__residuals")
    report = machine.apply(full=False, **machine.batch("edge"))
    assert (report.strategy, "crash" in report.reason) == ("warm", True)
    assert machine.apply(full=False, **machine.batch("edge")).strategy == "local"
    assert machine.error() <= WITHIN


def test_the_memory_engine_leaves_the_same_bound(client, sql):
    edges, labels, _ = planted(np.eye(3) + 0.3, 300, 6, 0.2)
    found = []
    for engine in ("sql", "memory"):
        info = client.run(edges=edges, labels=labels, tolerance=1e-3, within=0.01, engine=engine)
        found.append((info.iterations, client.info().error_bound.belief))
        assert info.residual < 1e-4
        assert client.update(add_edges=[(1, 299)], full=False).strategy == "local"
        client.run(within=0, engine=engine)
        assert client.info().error_bound is None
        assert sql("select count(*) from dbbp._default__residuals") == [(0,)]
    assert found[0] == pytest.approx(found[1])


def test_where_the_median_is_too_small_updates_are_exact(client):
    client.run(edges=path(400), labels={0: "a", 1: "b"}, coupling="homophily", within=0.01)
    client.update(add_labels={1: "a"})
    assert {row.class_name for row in client.top()} == {"a"}


def test_watch_sets_it_and_pg_cron_needs_no_python(client, sql, cli):
    pairs, labels, _ = planted(np.eye(2) + 0.2, 300, 6, 0.3)
    sql("create table trades (a int, b int); create table known (node int, class text)")
    sql(
        "insert into trades select * from unnest(%s::int[], %s::int[])", *np.array(pairs).T.tolist()
    )
    sql(
        "insert into known select * from unnest(%s::int[], %s::text[])",
        *map(list, zip(*labels, strict=True)),
    )
    sources = {"edges": dbbp.Table("trades"), "labels": dbbp.Table("known")}
    client.run(**sources)
    client.run("paper", **sources, coupling="homophily")
    cli("watch", "--within", 0.01)
    client.watch("paper")
    assert client.info().within == 0.01
    for change in (
        "insert into trades values (1, 900)",
        "insert into known values (900, 'a')",
        "insert into trades select 2, n from generate_series(1000, 1030) as n",
        "delete from known where node < 40",
    ):
        sql(change)
        for name in ("default", "paper"):
            assert sql("select dbbp.apply_changes(%s) -> 'taken'", name)[0][0] > 0
    for name, share in (("default", 0.01), ("paper", 1e-6)):
        found = np.array([row.belief for row in client.beliefs(name)])
        assert client.refresh(name).strategy == "none"
        client.update(name, full=True)
        exact = np.array([row.belief for row in client.beliefs(name)])
        assert np.abs(found - exact).max() <= share * np.median(np.abs(exact))

    sql("insert into trades select a, b from generate_series(1, 40) a, generate_series(41, 80) b")
    with pytest.raises(psycopg.OperationalError, match="convergence bound"):
        sql("select dbbp.apply_changes('paper')")
    assert client.jobs("paper").queues[0].depth == 1600


def test_a_slow_exact_update_names_the_flag_and_bad_values_are_refused(client, monkeypatch, caplog):
    sources = {"edges": path(9), "labels": {0: "a", 8: "b"}, "coupling": "homophily"}
    monkeypatch.setattr(applying, "_SLOW_SECONDS", 0)
    for within, is_named in ((None, True), (0, False)):
        client.run(**sources, within=within)
        caplog.clear()
        client.update(add_edges=[(0, 4)])
        assert ("--within 0.01" in caplog.text) == is_named
    for wrong in (
        {"within": 1},
        {"within": -0.1},
        {"within": "x"},
        {"within": 0.1, "iterations": 3},
    ):
        with pytest.raises(dbbp.InputError, match="--within"):
            client.run(**wrong)
    assert client.run(method="sbp", within=0.1).within == 0
    assert "--within has no effect on sbp" in caplog.text


def test_a_node_that_is_pushed_for_its_priors_shows_its_new_belief_too(client):
    model = {"edges": path(11, 1), "priors": {3: 0.7, 5: 0.2}, "prior_class": "a"}
    model |= {"coupling": "homophily", "normalize": True, "within": WITHIN}
    client.run(**model, labels={1: "a", 5: "b", 11: "b"})
    assert client.update(add_labels={5: "a"}, add_priors={10: 0.1}, full=False).strategy == "local"
    stored, bound = [row.belief for row in client.beliefs()], client.info().error_bound.belief
    client.update(full=True)
    assert stored == pytest.approx([row.belief for row in client.beliefs()], abs=bound)


@pytest.mark.parametrize("weight", [0.25, 4])
def test_a_labelled_node_loses_its_last_edge(client, weight):
    machine = Machine(client, 0, **DEFAULT)
    machine.apply(add_edges={(2, 2000): weight}, add_labels={2000: "b"}, full=True)
    assert machine.apply(remove_edges=[(2, 2000)]).strategy == "local"
    assert machine.error() <= WITHIN
