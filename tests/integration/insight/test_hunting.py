"""On a bank, everything is about fraud, and shared values rank by their ties to it."""

import re
from itertools import combinations

import numpy as np
import psycopg
import pytest

import dbbp
from tests import bank

pytestmark = pytest.mark.portable
SIZE = 3000
ONLY_FRAUD = {
    "labels": dbbp.Query("select customer_id from bank.cases where outcome = 'fraud'"),
    "label_as": "fraud",
    "label_columns": None,
    "unlabelled": None,
}


@pytest.fixture
def url(new_database, template):
    def fill(url):
        with psycopg.connect(url, autocommit=True) as connection:
            bank.create(connection, SIZE)

    return new_database(f"template {template(__name__, fill)}")


@pytest.mark.parametrize("labels", [{}, ONLY_FRAUD], ids=["verdicts", "fraud alone"])
def test_the_devices_of_rings_lead(client, sql, labels):
    client.run(**bank.sources() | labels, engine="memory")
    devices = client.rank("default", kind="device")
    places = [
        place
        for place, row in enumerate(devices)
        if row.node != "web" and int(row.node.split()[1]) >= 3 * SIZE
    ]
    assert np.median(places) < 0.05 * len(devices)
    best = devices[0]
    users = "select count(distinct customer_id) from bank.logins where device_id = %s"
    assert sql(users, best.node)[0][0] > 1
    stored = """select score from dbbp.default_nodes
        where (kind, node, class) = ('device', %s, 'fraud')"""
    why = client.explain("default", f"device:{best.node}", class_name="fraud")
    assert [sql(stored, best.node)[0][0], why.score] == pytest.approx([best.score] * 2)


def test_notices_lists_and_explanations(cli, client, sql, caplog):
    client.run(**bank.sources(), engine="memory")
    [(count,)] = sql("select count(*) from bank.customers where phone = '0000000000'")
    [notice] = [message for message in caplog.messages if "0000000000" in message]
    assert f"phone '0000000000' ({count}" in notice
    assert "no@no.test" in notice
    assert "the table" not in notice

    assert client.rank("default", limit=5) == client.rank("default", "fraud", limit=5)
    header = cli("rank", "default", "--format", "table").stdout.splitlines()[0]
    assert header.split() == ["most", "likely", "fraud", "score", "probability", "top", "class"]
    assert cli("rank", "default", "--limit", 0).stdout.split() == [",".join(dbbp.Ranked.COLUMNS)]
    best = client.rank("default", limit=1)[0].node
    shown = cli("explain", "default", best, "--format", "table").stdout
    assert " ".join(shown.split()).startswith(client.explain("default", best).summary)
    assert max(map(len, shown.splitlines())) <= 100


def test_an_explanation_marks_a_private_device_and_gives_a_shared_one_no_class(cli, client):
    uses = [(1, "shared"), (2, "shared"), (2, "own"), (3, "far")]
    edges = dbbp.Edges(uses, name="uses", kinds=["account", "device"])
    client.run(edges=[edges], labels={1: "fraud", 3: "ok"}, label_kind="account")
    assert client.explain("default", 2).private == ["device:own"]
    shown = cli("explain", "default", 2, "--format", "table").stdout.splitlines()
    devices = [line.split()[:-2] for line in shown if line.startswith("device:")]
    assert sorted(devices) == [["device:own", "uses", "(private)"], ["device:shared", "uses"]]


def test_a_victim_of_two_rings_does_not_join_them(client):
    rings = [(a, b) for ring in ("abcd", "wxyz") for a, b in combinations(ring, 2)]
    edges = [*rings, ("c", "victim"), ("victim", "y")]
    client.run(edges=edges, labels=["a", "w"], label_as="fraud")
    groups = client.report().partition('id="findings"')[2].split('class="group"')[1:]
    found = ["".join(sorted(re.findall(r"<code>(\w+)</code>", group))) for group in groups]
    assert sorted(found) == ["bcd", "victim", "xyz"]
