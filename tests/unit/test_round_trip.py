"""Generated tables come back the same through every form of file."""

import gzip
import sys

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dbbp
from dbbp.sources.columns import EDGES, LABELS
from tests.forms import TEXT_FORMS, as_parquet, as_text, as_xlsx, cells_of

IDS = st.one_of(
    st.integers(0, 999).map(str),
    st.sampled_from(["007", "7.0", "1e3", "-5", "NA", "null", "@ann", "Zoë", "O'Neil", 'a"b']),
    st.sampled_from(["Doe, Jo", "a b", "x%", "a\\b", "+1 555", "€5"]),
)
AMOUNTS = st.integers(1, 10**6).map(lambda cents: cents / 100)


@st.composite
def tables(draw):
    """A ring of edges, or labels, with or without amounts."""
    ids, shape = draw(st.lists(IDS, min_size=4, max_size=9, unique=True)), EDGES
    others = [*ids[1:], ids[0]]
    if draw(st.booleans()):
        shape, others = LABELS, (["fraud", "honest"] * 5)[: len(ids)]
    rows = [[one, other, draw(AMOUNTS)] for one, other in zip(ids, others, strict=True)]
    width = draw(st.sampled_from([2, 3]))
    return shape, list(shape.fields[:width]), [row[:width] for row in rows]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("forms") / "input"


@pytest.mark.slow
@settings(max_examples=500)
@given(tables(), TEXT_FORMS)
def test_delimited_text(path, table, form):
    shape, names, rows = table
    path.write_bytes(as_text(names, rows, form))
    assert cells_of(dbbp.File(path), shape) == rows


@settings(max_examples=30)
@given(tables(), st.booleans())
def test_parquet_and_xlsx(path, table, packed):
    shape, names, rows = table
    for data in (as_parquet(names, rows), as_xlsx(data=[["A title"], [], names, *rows])):
        path.write_bytes(gzip.compress(data) if packed else data)
        assert cells_of(dbbp.File(path), shape) == rows


@settings(max_examples=8)
@given(TEXT_FORMS, st.sampled_from(["Zoë", 'a"b', "two\nlines", "a\\N", "x y"]))
@pytest.mark.slow
def test_whole_blocks_are_read_as_their_lines_would_be(path, form, odd):
    rows = [[f"n{n}", odd if n == 20_000 else f"n{n + 1}", n % 7 + 0.5] for n in range(40_000)]
    path.write_bytes(as_text(list(EDGES.fields), rows, form | {"littered": False}))
    found = cells_of(dbbp.File(path), EDGES, blocks=True)
    assert [list(row) for row in found] == rows
    if not (form["quoted"] or form["padded"] or form["decimal_comma"]):
        assert any(isinstance(row, tuple) for row in found)


def test_sheets_and_ids_as_excel_shows_them(path):
    path.write_bytes(as_xlsx(Edges=[[1, 2.0]], Known=[[7, "a"]]))
    book = openpyxl.load_workbook(path.open("rb"))
    book["Known"]["A1"].number_format = "000"
    book.save(path)
    assert cells_of(dbbp.File(path), EDGES) == [["1", "2"]]
    assert cells_of(dbbp.File(f"{path}#known"), LABELS) == [["007", "a"]]
    with pytest.raises(dbbp.InputError, match=r"'Edges', 'Known'.*#SHEET"):
        cells_of(dbbp.File(path), LABELS)


def test_a_missing_extra_says_how_to_install_it(path, monkeypatch):
    path.write_bytes(as_parquet(["source", "target"], [[1, 2]]))
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(dbbp.InputError, match="pip install pyarrow"):
        cells_of(dbbp.File(path), EDGES)
