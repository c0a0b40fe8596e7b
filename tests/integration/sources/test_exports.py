"""What pandas, spreadsheets and data lakes really write is read rightly, or refused by name."""

import gzip
import io
from collections import namedtuple

import networkx as nx
import pandas as pd
import pytest

import dbbp
from dbbp import Edges, Query

pytestmark = pytest.mark.portable

PATH = [(10, 20), (20, 30), (30, 40), (40, 50)]
KNOWN = {10: "x", 50: "y"}
ACCOUNTS = pd.DataFrame({"cust": [10, 20, 40, 50, 50], "flag": [0, 0, 1, 1, 1]})
PAYMENTS = pd.DataFrame([(*pair, 7, 2) for pair in PATH], columns=["u", "v", "paid", "refunds"])
CHANCES = pd.DataFrame({"x": [0.25, 0.5], "y": [0.75, 0.5]}, index=[20, 40])


@pytest.fixture
def read(client, sql, tmp_path):
    """Gives the pairs, labels and priors that a model got. Text and bytes are written to files."""

    def run(**given):
        given = {"edges": PATH, "labels": KNOWN, "coupling": "homophily"} | given
        for part in ("edges", "labels", "priors"):
            if isinstance(content := given.get(part), str | bytes):
                given[part] = tmp_path / part
                given[part].write_bytes(content.encode() if isinstance(content, str) else content)
        client.run(**given, engine="memory")
        named = "select node::text, {} from dbbp._default__nodes join dbbp._default__{} using (id)"
        return {
            "edges": dict(sql(named.format("degree", "adjacency") + " where fanout > 0")),
            "labels": dict(sql(named.format("label", "labels"))),
            "priors": dict(sql(named.format("beliefs[1]", "priors"))),
        }

    return run


def saved(frame):
    """Itself, and as the two files that pandas writes."""
    table = frame.to_frame(frame.name or "0") if isinstance(frame, pd.Series) else frame
    table.to_parquet(parquet := io.BytesIO())
    return frame, frame.to_csv(), parquet.getvalue()


DEGREES = {"10": 1, "20": 2, "30": 2, "40": 2, "50": 1}
BARE, FLAGGED = {"label_as": "x"}, ACCOUNTS[ACCOUNTS.flag == 1]


@pytest.mark.parametrize(
    ("part", "frame", "flags", "right"),
    [
        ("labels", FLAGGED.cust, BARE, {"40": "x", "50": "x"}),
        ("labels", FLAGGED.groupby("cust").size().rename("n"), BARE, {"40": "x", "50": "x"}),
        (
            "labels",
            pd.DataFrame({"class": ["x", "y"]}, range(10, 30, 10)),
            {},
            {"10": "x", "20": "y"},
        ),
        ("edges", PAYMENTS.groupby(["u", "v"]).sum(), {}, DEGREES),
        ("edges", PAYMENTS[PAYMENTS.u > 0].iloc[::-1, :2], {}, DEGREES),
        ("priors", CHANCES, {}, {"20": 0.25, "40": 0.5}),
        ("priors", CHANCES.x.rename("score"), {"prior_class": "x"}, {"20": 0.25, "40": 0.5}),
    ],
)
def test_an_index_is_ids_or_row_numbers_in_every_form(read, part, frame, flags, right):
    assert [read(**{part: form}, **flags)[part] for form in saved(frame)] == [right] * 3


def test_a_third_value_that_is_no_weight(read):
    graph, timed = nx.MultiGraph(PATH + PATH[:1]), [(*pair, 1_700_000_000) for pair in PATH]
    for edges in (
        graph.edges,
        graph.edges(keys=True, data=True),
        PAYMENTS.itertuples(),
        PAYMENTS.to_records(),
        PAYMENTS.to_dict("records"),
        [namedtuple("Row", "a b created_at")(*row) for row in timed],
    ):
        assert read(edges=edges)["edges"] == DEGREES
    assert read(edges=timed, edge_columns=[1, 2])["edges"] == DEGREES


def test_ordinary_files(read, tmp_path, client):
    assert read(edges="[[10, 20], [20, 30], [30, 40], [40, 50]]")["edges"] == DEGREES
    assert read(labels='[\n"10", 50]', **BARE)["labels"] == {"10": "x", "50": "x"}
    assert read(labels={10: 0, 50: 1}, priors="cust,0,1\n20,0.25,0.75\n")["priors"] == {"20": 0.25}
    titled = "Scores for May\nExported by risk,,\nnode,x,y\n20,0.25,0.75\n"
    assert read(priors=titled)["priors"] == {"20": 0.25}
    nx.write_graphml(nx.Graph(PATH), graph := io.BytesIO())
    commented = graph.getvalue().replace(b"?>", b"?><!--" + b"a licence\n" * 9000 + b"-->", 1)
    assert read(edges=commented)["edges"] == DEGREES
    for name, pairs in (("pays", PATH[:3]), ("re%20fers", PATH[3:])):
        (folder := tmp_path / "lake" / f"sort={name}").mkdir(parents=True)
        (folder / "part-0.csv").write_text("a,b\n" + "".join(f"{a},{b}\n" for a, b in pairs))
    for source in (tmp_path / "lake", tmp_path / "lake/*/part-?.csv"):
        assert read(edges=source, edge_type="sort")["edges"] == DEGREES
        assert {n: one.edges for n, one in client.info().relations.items()} == {
            "pays": 3,
            "re fers": 1,
        }


def test_a_header_that_bears_the_kinds_names_settles_their_order(read):
    uses = pd.DataFrame({"device_id": [10, 10], "account": [20, 50]})
    kinds = {"kinds": ["account", "device"], "name": "uses"}
    found = read(edges=[Edges(uses, **kinds)], label_kind="account")["edges"]
    assert found == {"account:20": 1, "account:50": 1, "device:10": 2}
    with pytest.raises(dbbp.InputError, match="other order than the kinds"):
        read(edges=[Edges(uses, columns=list(uses), **kinds)], label_kind="account")


def test_what_is_passed_over_is_said(read, caplog):
    odd = {"edges": "a,b\nAb,c\nab,-1\nc,(null)\nc,\n", "labels": {"c": "x", "ab": "y"}}
    for given, right, notices in (
        ({"labels": "node,class\n10,1.0\n20,-1.0\n50,0.0\n", "unlabelled": -1}, 2, []),
        ({"unlabelled": "unsure"}, 2, ["--unlabelled 'unsure' matches no row"]),
        (
            {"labels": Query("select 10, true union select 50, false"), "unlabelled": 0},
            2,
            ["--unlabelled '0' matches no row. The values are 'false', 'true'"],
        ),
        ({"labels": {10: 0, 20: -1, 50: 1}}, 3, ["'-1' is read as a class"]),
        ({"labels": "node,class\n10,x\n50,y\nTotal,2\n"}, 2, ["line 4: skipped 'Total'"]),
        (
            {"priors": {10: 0.5, 20: 0.2, 30: 55}, "prior_class": "x"},
            2,
            ["0 to 1 but 1, such as 55"],
        ),
        (odd, 2, ["'Ab' and 'ab'", "'-1' is read as a node", "'(null)'", "line 5: skipped 1 row"]),
    ):
        caplog.clear()
        assert len(read(**given)["labels"]) == right
        assert [notice for notice in notices if notice not in caplog.text] == []


def test_a_contradicted_guess_or_flag_stops_and_names_the_way_on(read):
    banks = "".join(f"{a % 3},k{a},{b % 3},k{b}\n" for a, b in PATH)
    flagged = Query("select 10 as account, true as is_fraud union select 50, false")
    for given, message in (
        ({"edges": "From Bank,Acct,To Bank,Acct.1\n" + banks}, "--edge-columns"),
        ({"edges": banks}, "--edge-columns"),
        ({"edges": "booked,card,shop\n2026-01-02,10,20\n2026-01-03,30,50\n"}, "also has 'shop'"),
        ({"edges": nx.to_pandas_adjacency(nx.Graph(PATH)).to_csv()}, "adjacency matrix"),
        ({"edges": PAYMENTS.assign(u=[1, 1, 2, 3], paid=[1, 2, 3, 4]).set_index("u")}, "the index"),
        ({"edges": {10: [20, 30]}}, "a collection"),
        ({"labels": "id,customer_id,label\n10,20,x\n20,50,y\n"}, "'id' or 'customer_id'"),
        ({"edges": Query("select 1 as a_type, 2 as b_type, 10 as a_no, 20 as b_no")}, "'a_no'"),
        ({"edges": [(*pair, 1_700_000_000) for pair in PATH]}, r"edge_columns=\[1, 2\]"),
        ({"labels": "branch,customer_no,class\n10,20,x\n10,50,y\n"}, "'branch' or 'customer_no'"),
        ({"labels": "account,is_fraud\n10,1\n50,0\n", **BARE}, "--unlabelled 0"),
        ({"labels": flagged, **BARE}, "--unlabelled false"),
        ({"labels": {10: True, 50: False}, **BARE}, "--unlabelled false"),
        ({"labels": "1\n1\n0\n0\n0\n1\n", **BARE}, "a class for each node"),
        ({"labels": pd.Series([20, 30], [50, 40]), **BARE}, "index or in its values"),
    ):
        with pytest.raises(dbbp.InputError, match=message):
            read(**given)
    assert len(read(labels=flagged, label_columns=["account"], **BARE)["labels"]) == 2


def test_what_is_past_a_limit_is_refused(read, client, tmp_path):
    for start, filling in ((b"<graphml><desc>", b"x"), (b"a,b\n", b"\n"), (b"[1,", b" ")):
        with pytest.raises(dbbp.InputError, match="edges unpacks to more than 200 times"):
            read(edges=gzip.compress(start) + gzip.compress(filling * 2**20) * 40)
    with pytest.raises(dbbp.InputError, match=r"row 1: .* limit of 1,000,000 characters"):
        read(edges='[{"source": "' + "x" * 2_000_000)
    with pytest.raises(dbbp.InputError, match="20,000 columns of numbers"):
        read(priors="node" + "".join(f",c{n}" for n in range(20_000)) + "\n10" + ",0" * 20_000)
    for text in ("x = " + "[" * 5000, "x" + ".y" * 100_000 + " = 1"):
        (tmp_path / "m.toml").write_text(text)
        with pytest.raises(dbbp.InputError, match=r"m\.toml is nested deeper"):
            client.run(config=tmp_path / "m.toml")


def test_columns_that_suffice_are_not_displaced(read, client, tmp_path):
    cases = pd.DataFrame({"case_id": [20, 30], "customer_id": [10, 50], "label": ["x", "y"]})
    for labels, flags in (
        (cases.set_index("case_id"), {}),
        (cases.iloc[:, 1:].set_index("customer_id", drop=False), {}),
        (pd.DataFrame({"fraudster": [10, 50]}), BARE),
        (pd.Series([10, 10, 50]).value_counts(), BARE),
    ):
        assert set(read(labels=labels, **flags)["labels"]) == {"10", "50"}
    (folder := tmp_path / "lake/source=web/w=37").mkdir(parents=True)
    (folder / "part-0.csv").write_text(PAYMENTS.iloc[:, :2].to_csv(index=False))
    rated = "".join(f"{n % 5 + 10},{n + 50},{n % 5 + 10}\n" for n in range(20))
    assert read(edges=tmp_path / "lake")["edges"] == DEGREES
    assert len(read(edges="user_id,item_id,quantity\n" + rated)["edges"]) == 25
    assert read(edges=[(7, *pair) for pair in PATH], edge_columns=[2, 3])["edges"] == DEGREES
    read(labels="account,is_fraud\n10,1\n", **BARE)
    with pytest.raises(dbbp.InputError, match="'is_fraud' is '0'"):
        client.update(add_labels=pd.DataFrame({"account": [20, 30], "is_fraud": [1, 0]}))
