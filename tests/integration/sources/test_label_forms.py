"""Labels of one class, values that mean no label, and priors: in every form, and watched."""

import subprocess

import pandas as pd
import pytest

import dbbp
from dbbp import Query, Table
from tests.acceptance.test_command_line import records
from tests.graphs import path
from tests.servers import programs

pytestmark = pytest.mark.portable

SHOP = """
    create table trades as select n as source, n + 1 as target from generate_series(0, 7) as n;
    create table accounts (id int primary key, name text, is_fraud bool, risk numeric, ok float8);
    insert into accounts select n, 'x', n in (0, 4), n / 10.0, 1 - n / 10.0
        from generate_series(0, 9) as n;
    create table chargebacks (id serial, account_id int, reason text);
    insert into chargebacks (account_id) values (0), (4), (4);
"""
PRIORS = {"priors": Table("accounts"), "prior_columns": "id,risk", "prior_class": "fraud"}
RISK = {node: node / 10 for node in range(10)}


def ranking(client, name="default"):
    return [(str(row.node), round(row.score, 6)) for row in client.rank(name, "fraud")]


@pytest.mark.slow
def test_every_form_gives_the_same_model(cli, client, sql):
    sql(SHOP)
    client.run(
        "plain", edges=path(9), labels={0: "fraud", 4: "fraud"}, priors=RISK, prior_class="fraud"
    )
    expected = ranking(client, "plain")
    assert len(expected) == 8
    frame = pd.DataFrame({"fraud": RISK.values(), "node": RISK.keys()}).assign(
        ok=lambda f: 1 - f.fraud
    )
    for labels, priors in (
        ({"labels": Table("chargebacks"), "label_as": "fraud"}, PRIORS),
        (
            {"labels": Table("accounts"), "label_columns": "id,is_fraud", "label_as": "fraud"}
            | {"unlabelled": False},
            {"priors": Query("select id, risk as fraud, ok from accounts")},
        ),
        (
            {"labels": {0: "fraud", 4: "fraud", 5: "?", 6: -1}, "unlabelled": ["?", -1]},
            {"priors": frame},
        ),
        ({"labels": [0, 4], "label_as": "fraud"}, {"priors": RISK}),
    ):
        client.run(edges=Table("trades"), **labels, **priors)
        assert ranking(client) == expected

    (cli.folder / "ids.csv").write_text("account\n0\n4\n")
    (cli.folder / "labels.csv").write_text("node,class\n0,fraud\n4,fraud\n5,Unknown\n")
    frame.to_csv(cli.folder / "wide.csv")
    frame[["node", "fraud"]].to_csv(
        cli.folder / "one.csv", sep=";", decimal=",", header=["id", "score"], index=False
    )
    for flags in (
        "--labels ids.csv --label-as fraud --priors wide.csv",
        "--labels labels.csv --unlabelled unknown --priors one.csv --prior-class fraud",
    ):
        cli("run", "--edges-table", "trades", *flags.split(), "--quiet")
        rows = records(cli("rank", "default", "fraud"))
        assert [(row["node"], round(float(row["score"]), 6)) for row in rows] == expected
    assert list(rows[0])[-2:] == ["score", "probability"]
    assert (
        "--unlabelled Unknown"
        in cli("run", "--edges-table", "trades", "--labels", "labels.csv").stderr
    )
    assert (
        "--label-as" in cli("run", "--edges-table", "trades", "--labels", "ids.csv", code=2).stderr
    )
    assert list(records(cli("features"))[0])[:3] == ["node", "label", "log_mass"]


def test_a_score_may_be_on_any_scale(client):
    points = {node: 1000 * risk - 300 for node, risk in RISK.items()}
    client.run(edges=[(0, 20)], labels=[20], label_as="fraud", priors=points)
    assert [row.node for row in client.rank("default", "fraud") if row.node] == [*range(9, 0, -1)]


@pytest.mark.parametrize(
    "labels",
    [
        {"labels": Table("chargebacks")},
        {"labels": Table("accounts"), "label_columns": "id,is_fraud", "unlabelled": "false"},
    ],
    ids=["chargebacks", "a flag"],
)
def test_they_are_watched_and_dumped(client, url, sql, new_database, labels):
    sql(SHOP)
    client.run(edges=Table("trades"), **labels, label_as="fraud", **PRIORS)
    assert len(client.watch()) == 3
    client.work(once=True)
    sql("""
        insert into chargebacks (account_id) values (7); delete from chargebacks where id = 1;
        update accounts set is_fraud = id in (4, 7);
        update accounts set risk = case id when 1 then 0.95 when 9 then null else risk end;
        insert into accounts values (20, 'new', false, 0.5); delete from accounts where id = 2;
    """)
    client.work(once=True)
    assert [row.node for row in client.top() if row.label] == [4, 7]
    stored = (
        "select node, beliefs[1] from dbbp._default__priors join dbbp._default__nodes using (id)"
    )
    assert dict(sql(stored)) == dict(sql("select id, risk::float8 from accounts where risk >= 0"))
    assert (client.refresh().strategy, client.info().nodes) == ("none", 10)

    restored = new_database()
    dump = subprocess.check_output([programs() / "pg_dump", "-Fc", url])
    subprocess.run([programs() / "pg_restore", "-e", "-d", restored], input=dump, check=True)
    with dbbp.connect(restored) as copy:
        assert ranking(copy) == ranking(client)
        assert copy.update(add_priors={3: 0.99}).priors_set == 1


def test_they_are_queued(cli, client, sql):
    labels = {"labels": {0: "fraud", 8: "ok"}, "unlabelled": "unknown"}
    for name in ("default", "direct"):
        client.run(name, edges=path(9), **labels, priors=RISK, prior_class="fraud", method="sbp")
    client.update(
        "direct",
        add_priors={1: 0.9, 30: 0.2, 3: 0.7},
        remove_priors=[2, 9],
        add_labels={8: "unknown"},
    )
    assert client.enqueue(add_priors={1: 0.9}, remove_priors=[2]) == 2
    cli("update", "--add-priors", "-", "--queue", stdin="node,score\n3,0.7\n")
    sql("""select dbbp.add_prior('default', 30, 'fraud', 0.2), dbbp.remove_prior('default', 9),
        dbbp.add_label('default', 8, 'Unknown'), dbbp.add_prior('default', 5, 'zebra', 0.2),
        dbbp.add_prior('default', 5, 'fraud', null::float8)""")
    [(report,)] = sql("select dbbp.apply_changes('default')")
    assert (report["priors_set"], report["priors_removed"], report["set_aside"]) == (3, 2, 2)
    assert ranking(client) == ranking(client, "direct")
    assert client.info().labels == 1
    with pytest.raises(dbbp.InputError, match="--unlabelled acts while labels are loaded"):
        client.run(unlabelled="other")
