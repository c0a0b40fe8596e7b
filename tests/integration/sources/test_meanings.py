"""A well-formed file can still be misread. A guess stops, and what is dropped is counted."""

import io

import pandas as pd
import polars
import pyarrow
import pytest
import sqlalchemy
from psycopg.conninfo import conninfo_to_dict

import dbbp
from dbbp.cli.output import _write_table
from tests.forms import as_parquet

pytestmark = pytest.mark.portable

EDGES, LABELS = "from,to\n10,20\n20,30\n30,40\n", "node,class\n10,x\n40,y\n"


@pytest.fixture
def run(client, tmp_path):
    def with_files(edges=EDGES, labels=LABELS, **more):
        sources = {"edges": edges, "labels": labels} | more
        for part in ("edges", "labels", "coupling"):
            if isinstance(text := sources.get(part), str):
                (tmp_path / part).write_text(text)
                sources[part] = tmp_path / part
        return client.run(**sources)

    return with_files


def test_a_guess_that_the_data_contradicts_stops(run, sql):
    rows = [(901, 10, 20), (902, 20, 30), (903, 30, 40)]
    text = "".join(f"{a},{b},{c}\n" for a, b, c in rows)
    sql(f"create table moves as select * from (values {str(rows)[1:-1]}) as t (ref, acct, other)")
    own_id = "is different in every row.*--edge-columns"
    for part, given, message in (
        ("edges", "REF,ACCT,BENEFICIARY\n" + text, own_id),
        ("edges", text, own_id),
        ("edges", "txn_id,acct,other\n10,20,30\n20,10,40\n30,20,10\n", own_id),
        ("edges", dbbp.Table("moves"), own_id),
        ("edges", pd.DataFrame(rows, columns=["ref", "acct", "other"]), own_id),
        ("edges", "a,kind,b\n10,pay,20\n20,pay,30\n20,pay,40\n", "'kind' is the same in every row"),
        ("edges", "% bip unweighted\n% 3 3 2\n10 10\n20 10\n40 20\n", "KONECT.*2 ids.*--config"),
        ("edges", ":START_ID(User),:END_ID(Film)\n10,10\n40,20\n", "different kinds of node"),
        ("edges", "10,20,4,1500000000\n20,40,-4,1500000009\n", "negative.*--edge-columns 1,2"),
        (
            "labels",
            "Id,Label,timeset,team\n10,ann,,0\n20,bob,,0\n30,cy,,1\n40,di,,1\n",
            "--label-columns Id,team",
        ),
        ("labels", "10 0 1 0 x\n20 1 1 0 x\n40 0 0 1 y\n", "features.*--label-columns 1,5"),
        ("labels", "user,country,is_fraud\n10,fr,1\n40,de,0\n", "'country' or 'is_fraud'"),
        ("coupling", ",x,y\nx,3,1\nyy,1,3\n", "line 3: the row 'yy' has no column"),
    ):
        with pytest.raises(dbbp.InputError, match=message):
            run(**{part: given})


def test_what_only_looks_like_those_is_read(run):
    for edges, count in (
        ("10,20,1\n30,20,2\n40,30,2\n", 3),
        ("10,20\n30,20\n40,20\n", 3),
        ("child,parent,note\n20,10,a\n30,20,b\n40,30,c\n", 3),
        ("% bip unweighted\n10 1\n40 1\n", 2),
    ):
        assert (
            run(edges=edges, coupling=dbbp.Coupling.named("homophily", ["x", "y"])).edges == count
        )
    assert len(run(labels="node,class\n10,a\n20,b\n30,c\n40,d\n").classes) == 4
    named = run(edges="REF,A,B\n1,10,20\n2,20,30\n3,30,40\n", edge_columns=["A", "B"])
    assert (named.nodes, named.edges) == (4, 3)


def test_what_is_dropped_or_fails_to_match_is_counted(run, caplog):
    for part, given, notice in (
        (
            "edges",
            EDGES + "#tag,20\n# the end\n",
            "2 comments among the rows, such as line 5: '#tag,20'",
        ),
        ("edges", "#tag 10\n10 40\n", "1 comment among the rows, such as line 1"),
        ("edges", EDGES + "20,NA\n30,NA\n", "'NA' is read as a node, with 2 edges"),
        (
            "edges",
            "10,20.0\n20,4e+01\n40,7.5\n",
            "2 numbers among the ids are written in two ways, such as '20' and '20.0'",
        ),
        (
            "labels",
            "10,x\n040,y\nQ1,y\n",
            "2 of its 3 labelled nodes ('040', 'Q1'), and so none meets the class 'y'",
        ),
        ("labels", "node,class\n10,x\n20,unknown\n40,y\n", "--unlabelled unknown"),
    ):
        caplog.clear()
        run(**{part: given})
        assert notice in caplog.text
    caplog.clear()
    run(edges="# made today\n#from,to\n10,20\n20,40\n")
    assert not any(word in caplog.text for word in ("comment", "as a node", "two ways", "no edge"))


def test_few_labels_give_the_plain_majority(run, client):
    run(edges=[(0, n) for n in range(1, 9)], labels={n: "ab"[n > 6] for n in range(1, 9)})
    assert [row.class_name for row in client.top(node=0)] == ["a"]
    run(labels=LABELS + "99,y\n")
    assert [row.class_name for row in client.top(node="30")] == ["y"]


def test_lazy_frames_arrow_tables_and_sqlalchemy_are_sources(client, sql, url):
    columns = {"source": [1, 2], "target": [2, 3], "note": ["50% \\ o'k", "x"]}
    sql("""create table "Deals" (source int, target int, note text)""")
    sql("""insert into "Deals" values (1, 2, %s), (2, 3, 'x')""", columns["note"][0])
    deals = sqlalchemy.table("Deals", *map(sqlalchemy.column, columns))
    engine = sqlalchemy.create_engine("postgresql+psycopg://", connect_args=conninfo_to_dict(url))
    with engine.connect() as connection:
        result = connection.execute(sqlalchemy.select(deals.c.source, deals.c.target))
        for source, count in (
            (polars.LazyFrame(columns), 2),
            (pyarrow.table(columns), 2),
            (deals, 2),
            (sqlalchemy.select(deals).where(deals.c.note == columns["note"][0]), 1),
            (sqlalchemy.select(deals).subquery(), 2),
            (result, 2),
        ):
            info = client.run(edges=source, labels={1: "a", 2: "b"}, coupling="homophily")
            assert (info.edges, info.key_type[:3]) == (count, "int")
    engine.dispose()
    for wrong in (polars.LazyFrame(columns).select("nothing"), deals.delete(), 7):
        with pytest.raises(dbbp.InputError):
            client.run(edges=wrong, labels={1: "a", 2: "b"})


def test_a_boolean_class_is_spelt_alike_from_every_source(client, sql, tmp_path):
    rows = [(1, True), (3, False)]
    sql("create table known as select * from (values (1, true), (3, false)) as t (node, class)")
    (tmp_path / "known").write_bytes(as_parquet(["node", "class"], rows))
    frame = pd.DataFrame(rows, columns=["node", "class"])
    sources = {"edges": [(1, 2), (2, 3)], "coupling": "homophily"}
    for labels in (
        rows,
        frame,
        frame.astype({"class": "boolean"}),
        dbbp.Table("known"),
        tmp_path / "known",
    ):
        assert client.run(**sources, labels=labels).classes == ["false", "true"]
    assert client.rank("default", True) == client.rank("default", "True") != []
    client.run(**sources, labels=rows, classes=["True", "False"])
    assert client.update(add_labels={2: True}).labels_set == 1
    assert [row.label for row in client.top()] == ["True", "True", "False"]


def test_results_are_data_frames_and_tables_in_a_notebook(client):
    client.run(edges=[("<b>", "a"), ("a", "c")], labels={"a": "x", "c": "y"}, coupling="homophily")
    ranked = client.rank("default", "x")
    frame = ranked.to_pandas()
    assert frame.loc[0, ["node", "score"]].tolist() == ["<b>", ranked[0].score]
    assert list(client.changes().to_pandas()) == list(dbbp.Change._fields)
    why = client.explain("default", "<b>")
    assert why.to_pandas().groupby("sum").amount.sum().tolist() == pytest.approx([why.belief] * 2)
    for shown in (ranked, why):
        assert "&lt;b&gt;" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()
    assert "--coupling homophily" in client.info()._repr_html_()


def test_ids_stay_whole_in_a_narrow_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("COLUMNS", "80")
    node, reason = "0x" + "9f" * 32 + " Ltd", "a reason of very many words " * 4
    _write_table(
        wide := Terminal(), dbbp.Ranked.COLUMNS, [(node, 0.123456, "fraud", 0.5, None, 1, 1)]
    )
    _write_table(prose := Terminal(), ("node", "reason"), [(node[:36], reason)])
    assert node in wide.getvalue()
    assert node[:36] in prose.getvalue()
    assert len(prose.getvalue().splitlines()) > 4
