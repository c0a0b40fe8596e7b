import csv
import gzip

import psycopg
import pytest

from dbbp import Table
from tests.acceptance.test_command_line import records


@pytest.mark.parametrize(("graph", "least"), [("cora", 0.75), ("facebook-pages", 0.885)])
def test_accuracy_from_files_and_from_tables(cli, client, url, shared_data, graph, least):
    [edges], labels = (shared_data / graph).glob("edges.csv*"), shared_data / graph / "labels.csv"
    found = {
        r["node"]: r["class"] for r in records(cli("run", "--edges", edges, "--labels", labels))
    }
    truth = list(csv.reader((shared_data / graph / "truth.csv").read_text().splitlines()))[1:]
    assert sum(found[node] == name for node, name in truth) / len(truth) >= least

    with psycopg.connect(url) as connection:
        connection.execute("create table edges (a int, b int); create table labels (n int, c text)")
        for table, file in (("edges", edges), ("labels", labels)):
            with connection.cursor().copy(f"copy {table} from stdin (format csv, header)") as copy:
                data = file.read_bytes()
                copy.write(gzip.decompress(data) if file.suffix == ".gz" else data)
    client.run("tables", edges=Table("edges"), labels=Table("labels"))
    assert {str(row.node): row.class_name or "" for row in client.top("tables")} == found
