"""Files on their way into the server: for runs, couplings, truth and updates alike."""

import gzip

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings

import dbbp
from dbbp.sources import couplings
from tests.forms import TEXT_FORMS, as_parquet, as_text, as_xlsx
from tests.graphs import FIGURE_1C, TORUS, path
from tests.reference import centre

pytestmark = pytest.mark.portable

CELLS = [["abc"[row], "abc"[column], float(v)] for (row, column), v in np.ndenumerate(FIGURE_1C)]
SQUARE = [[name, *row] for name, row in zip("abc", FIGURE_1C.tolist(), strict=True)]


@pytest.fixture
def write(tmp_path):
    def written(name, data):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return tmp_path / name

    return written


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(form=TEXT_FORMS)
def test_a_coupling_in_any_form(write, form):
    forms = [as_text(["class1", "class2", "value"], CELLS, form)]
    if form["header"] in ("plain", "titled"):
        forms.append(as_text(["class", *"abc"], SQUARE, form))
    for data in forms:
        found = couplings.read(None, write("coupling", data), None)
        order = [found.classes.index(name) for name in "abc"]
        np.testing.assert_allclose(
            found.matrix[np.ix_(order, order)], centre(FIGURE_1C), atol=1e-15
        )


def test_a_coupling_in_the_other_formats(write):
    dense = "%%MatrixMarket matrix array real symmetric\n3 3\n.6\n.3\n.1\n0\n.7\n.2\n"
    for data in (
        dense,
        as_parquet(["from", "to", "value"], CELLS),
        as_parquet(["class", *"abc"], SQUARE),
        as_xlsx(Notes=[["x"]], Coupling=[["Who likes whom"], [None, *"abc"], *SQUARE]),
    ):
        found = couplings.read(None, write("coupling", data), None)
        np.testing.assert_allclose(found.matrix, centre(FIGURE_1C), atol=1e-15)


def test_updates_and_truth_take_the_same_forms(client, write):
    client.run(edges=write("e", "1,2\n2,Zoë\n"), labels={"1": "a"}, classes="a,b")
    report = client.update(
        add_edges=write("add", "New\r\nTo;From;Weight\r\nZoë;4;2,5\r\n".encode("cp1252")),
        remove_edges=write("remove", gzip.compress(b"# gone\n1 2\n")),
        add_labels=write("labels", as_xlsx(new=[["Class", "Node"], ["b", 4]])),
    )
    assert (report.edges_added, report.edges_removed, report.labels_set) == (1, 1, 1)
    truth = write("truth", as_parquet(["node", "class"], [["Zoë", "b"], ["2", "b"]]))
    assert client.evaluate(truth=truth).accuracy == 1


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ("x,y,-2", "negative weight -2"),
        ("x,y,", "missing weight"),
        ("x" * 2001 + ",y,1", "longer than"),
    ],
    ids=["negative", "missing", "long"],
)
def test_a_bad_row_amid_clean_blocks_is_named(client, write, bad, message):
    lines = [f"{source},{target},1.5" for source, target in path(90_000)]
    lines[60_000] = bad
    with pytest.raises(dbbp.InputError, match=f"edges, line 60001: .*{message}"):
        client.run(edges=write("edges", "\n".join(lines)), labels={"0": "a", "1": "b"})


def test_a_long_clean_file_gives_the_graph_of_its_rows(client, write, sql):
    lines = [f"{target};2024;{source};{1 + source % 3}" for source, target in path(50_000)]
    file = write("edges", "to;year;from;weight\r\n" + "\r\n".join(lines))
    info = client.run(
        edges=file, labels={"0": "a", "1": "b"}, coupling="homophily", iterations=0, epsilon=1
    )
    assert (info.nodes, info.edges) == (50_000, 49_999)
    total = 2 * sum(1 + source % 3 for source in range(49_999))
    assert sql("select sum(degree) from dbbp._default__adjacency") == [(total,)]


def test_an_unknown_header_is_not_taken_for_a_label(client, write):
    sources = {"edges": [("ann", "bob"), ("bob", "cy")], "coupling": "homophily"}
    labels = write("labels", "wer,was\nann,fraud\ncy,honest\n")
    with pytest.raises(dbbp.InputError, match=r"line 1.*'wer', 'was' is a header.*--header"):
        client.run(**sources, labels=labels)
    assert client.run(**sources, labels=dbbp.File(labels, header=True)).labels == 2


def test_only_the_flags_of_files_count_as_standard_input(cli):
    flags = ("--label-as", "-", "--coupling", "homophily")
    reader = cli.start("run", "--edges", TORUS["edges"], "--labels", "-", *flags)
    _, stderr = reader.communicate("v1\n")
    assert reader.returncode == 0, stderr


def test_a_pipe_in_and_a_closed_pipe_out(cli):
    reader = cli.start("run", "--edges", "-", "--labels", TORUS["labels"], text=False)
    reader.stdout.close()
    _, stderr = reader.communicate(gzip.compress(TORUS["edges"].read_bytes()))
    assert reader.returncode == 0
    assert b"standard input: gzip, utf-8, separated by commas, with a header" in stderr
    assert b"rror" not in stderr


@pytest.mark.parametrize(
    ("edges", "labels", "first"),
    [
        ("Torus_W.csv", "Torus_X.csv", 1),
        ("W2.txt", "Torus_X.csv", 1),
        ("Torus_W6.csv", "Torus_X6.csv", 0),
        ("Torus_W7.csv", "Torus_X6.csv", 0),
    ],
)
def test_the_authors_files(client, shared_data, edges, labels, first):
    folder = shared_data / "authors-files"
    coupling = folder / "Torus_H.csv" if first else "homophily"
    info = client.run(edges=folder / edges, labels=folder / labels, coupling=coupling, method="sbp")
    assert (info.edges, info.labels, len(info.classes)) == (8, 3, 3)
    assert [row.node for row in client.beliefs()[::3]] == [str(first + n) for n in range(8)]
    if first:
        found = [row.standardized for row in client.beliefs(node=4)]
        assert found == pytest.approx([-0.069, 1.258, -1.189], abs=5e-4)
    else:
        heavier = 1.1 if edges == "Torus_W6.csv" else 1
        assert client.top(node=4)[0].belief == pytest.approx(heavier * 2 / 3)


def test_ids_reach_a_pipe_whatever_the_locale(cli, write):
    cli.environment |= {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    labels = write("labels", "node,class\nZoë,fraud\nbob,Fraud\n")
    done = cli("run", "--edges", write("edges", "Zoë,bob\n"), "--labels", labels)
    assert "Zoë" in done.stdout
    assert "are different classes" in done.stderr
