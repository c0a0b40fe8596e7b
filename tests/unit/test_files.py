"""How files are read: headers, delimiters, comments and columns."""

from contextlib import ExitStack

import pytest

import dbbp
from dbbp.sources.columns import EDGES, LABELS, NODES
from dbbp.sources.files import open_rows


@pytest.fixture
def read(tmp_path):
    def rows(content, shape=EDGES, wanted=None, **form):
        path = tmp_path / "input.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with ExitStack() as stack:
            opened = open_rows(dbbp.File(path, **form), shape, wanted, stack)
            return [" ".join(cells) for _, cells in opened.rows]

    return rows


@pytest.mark.parametrize(
    "content",
    [
        "1,2\n2,3\n",
        "source,target\r1,2\r2,3",
        "left,right\r\n1 , 2\r\n\r\n,\r\n2,3\r\n",
        "# from,to\n1,2\n% a note\n#7,8\n2,3\n",
        "Target;Source\n2;1\n3;2\n",
        "1\t2\n2\t3\n",
        "1   2\n 2 3 \n",
        'a,b,timestamp\n"1","2",1700000000\n2,3,1700000001\n',
        "\ufeffsource,target\n1,2\n2,3\n",
        "source,target\n1,2\n2,3\n".encode("utf-16"),
    ],
)
def test_forms_of_one_edge_list(read, content):
    assert read(content) == ["1 2", "2 3"]


@pytest.mark.parametrize(
    ("content", "shape", "rows"),
    [
        ("alice,bob\ncarol,dave\n", EDGES, ["alice bob", "carol dave"]),
        ("user1,user2\nuser3,user4\n", EDGES, ["user1 user2", "user3 user4"]),
        ("buyer,vendor\nalice,bob\n", EDGES, ["alice bob"]),
        ("#python,#rust\n#rust,go\n", EDGES, ["#python #rust", "#rust go"]),
        ("x,y,2.5\n", EDGES, ["x y 2.5"]),
        ("alice,fraud\nbob,honest\n", LABELS, ["alice fraud", "bob honest"]),
        ("account,role\nalice,fraud\n", LABELS, ["alice fraud"]),
        ("id\nJohn Doe\n", NODES, ["John Doe"]),
        ("7\n", NODES, ["7"]),
    ],
)
def test_a_header_is_told_from_a_first_row(read, content, shape, rows):
    assert read(content, shape) == rows


def test_flags_settle_what_detection_would_miss(read):
    assert read("who,whom\nann,bob\n", header=True) == ["ann bob"]
    assert read("from,to\nann,bob\n", header=False) == ["from to", "ann bob"]
    assert read("x,é:y\n".encode("cp1252"), delimiter=":", encoding="cp1252") == ["x,é y"]
    assert read("9,1,2\n", wanted=["3", "2"]) == ["2 1"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2\n2,3\n3,4,5\n", "line 3.*3 cells where the first row has 2"),
        ('1,2\n"2,3\n3,4\n', "line 2: a quote opens"),
        (b"1,2\n\xe9,3\n", "line 2.*--encoding"),
        (b"\x1f\x8b\x08broken", "cannot read"),
        ("1\n2\n", "only the column"),
    ],
)
def test_errors_name_the_place(read, content, message):
    with pytest.raises(dbbp.InputError, match=message):
        read(content)
