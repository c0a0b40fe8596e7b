import csv
import gzip

import psycopg
import pytest

from dbbp import Table
from tests.acceptance.test_command_line import records
from tests.reference import calibration_error


@pytest.mark.parametrize(
    ("graph", "optimize", "least"),
    [
        ("facebook-pages", "accuracy", 0.885),
        ("planted-fraud", "accuracy", 0.75),
        ("tolokers", "balanced", 0.66),
    ],
)
@pytest.mark.slow
def test_auto_is_accurate_and_calibrated(client, shared_data, graph, optimize, least):
    folder = shared_data / graph
    client.run(edges=next(folder.glob("edges.*")), labels=folder / "labels.csv", optimize=optimize)
    found = client.evaluate(truth=folder / "truth.csv")
    assert (found.accuracy if optimize == "accuracy" else found.balanced_accuracy) >= least
    truth = list(csv.reader((folder / "truth.csv").read_text().splitlines()))[1:]
    assert calibration_error(client.top(), dict(truth)) <= 0.05


@pytest.mark.slow
def test_distrust_is_learned_to_count_against(client, shared_data):
    folder = shared_data / "fraud/bitcoin-otc"
    info = client.run(edges=folder / "edges.csv.gz", labels=folder / "labels.csv", edge_type="type")
    assert info.relations["distrusts"].multiplier < 0 < info.relations["trusts"].multiplier
    assert client.evaluate(truth=folder / "truth.csv").classes[0].auc >= 0.97


@pytest.mark.slow
def test_accuracy_from_files_and_from_tables(cli, client, url, shared_data):
    [edges], labels = (shared_data / "cora").glob("edges.csv*"), shared_data / "cora/labels.csv"
    found = {
        r["node"]: r["class"] for r in records(cli("run", "--edges", edges, "--labels", labels))
    }
    truth = list(csv.reader((shared_data / "cora/truth.csv").read_text().splitlines()))[1:]
    assert sum(found[node] == name for node, name in truth) / len(truth) >= 0.75

    with psycopg.connect(url) as connection:
        connection.execute("create table edges (a int, b int); create table labels (n int, c text)")
        for table, file in (("edges", edges), ("labels", labels)):
            with connection.cursor().copy(f"copy {table} from stdin (format csv, header)") as copy:
                data = file.read_bytes()
                copy.write(gzip.decompress(data) if file.suffix == ".gz" else data)
    client.run("tables", edges=Table("edges"), labels=Table("labels"))
    assert {str(row.node): row.class_name or "" for row in client.top("tables")} == found
