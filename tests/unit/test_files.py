"""How files are read: headers, delimiters, comments and columns."""

import pytest

import dbbp
from dbbp.sources.columns import EDGES, LABELS, NODES
from tests.forms import cells_of


@pytest.fixture
def read(tmp_path):
    def rows(content, shape=EDGES, wanted=None, **form):
        path = tmp_path / "input"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [
            " ".join(map(str, cells)) for cells in cells_of(dbbp.File(path, **form), shape, wanted)
        ]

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
        "source,target\n1,2\n2,3\n".encode("utf-16-be"),
        "Trades of 2024\n\nsource,target\n1,2\n2,3\n",
        "Trades,,\nExported on Monday, by Ann,\nbuyer,seller,\n1,2,\n2,3,\n",
        "My graph of trades\n1 2\n2 3\n",
        "# Directed graph\n# FromNodeId\tToNodeId\n# 2 edges, 3 nodes\n1\t2\n2\t3\n",
        "sep=;\r\nsource;target\r\n1;2\r\n2;3\r\n\x1a",
        "source,target\n1,2\n\ufeffsource,target\n2,3\n",
        ",source,target\n0,1,2\n1,2,3\n",
        "%%MatrixMarket matrix coordinate pattern symmetric\n% note\n3 3 2\n1 2\n2 3\n",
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
        ("0,1\nann,bob\nbob,cy\ncy,di\n", EDGES, ["ann bob", "bob cy", "cy di"]),
        ("0,1\n1,2\n2,3\n3,4\n", EDGES, ["0 1", "1 2", "2 3", "3 4"]),
        ("source,target\nsource,sink\n", EDGES, ["source sink"]),
        ('007," 7"\n1e3,1.0\nNA,null\n', EDGES, ["007  7", "1e3 1.0", "NA null"]),
        ("a;b;1,5\nb;c;1.234\n", EDGES, ["a b 1.5", "b c 1234.0"]),
        ("a b 1,5\nb c 2\n", EDGES, ["a b 1.5", "b c 2.0"]),
        ('to,from,Amount (EUR)\na,b,"1,234.5"\n', EDGES, ["b a 1234.5"]),
        ("Doe, Jo;Roe, Al\nRoe, Al;Poe, Ed\n", EDGES, ["Doe, Jo Roe, Al", "Roe, Al Poe, Ed"]),
        ("Zoë,José\nJosé,€uro\n".encode("cp1252"), EDGES, ["Zoë José", "José €uro"]),
        ("bob,left\n", LABELS, ["bob left"]),
        ("alice,test_user\n", EDGES, ["alice test_user"]),
        ("alice,customer\nbob,merchant\n", LABELS, ["alice customer", "bob merchant"]),
        ("admin\nu1\nu2\nu3\n", NODES, ["admin", "u1", "u2", "u3"]),
        (",id,label\n0,a,x\n1,b,y\n", LABELS, ["a x", "b y"]),
        (",label\na,x\nb,y\n", LABELS, ["a x", "b y"]),
        (",name\n0,alice\n1,bob\n", NODES, ["alice", "bob"]),
        ("index,user_id,friend_id\n0,1,2\n", EDGES, ["1 2"]),
        ("timestamp,u,v\n1700000000,1,2\n", EDGES, ["1 2"]),
        ('"from" "to"\n"1" "a" "b"\n"2" "b" "c"\n', EDGES, ["a b", "b c"]),
        ('"V1","V2"\n"ann","bob"\n', EDGES, ["ann bob"]),
        ("Ann Lee,x\nBob,\nCy,\nDi,\\N\n", LABELS, ["Ann Lee x", "Bob ", "Cy ", "Di "]),
        ("Ann Lee,Bob\nCy,Di,friend\nDi,Ed,work\n", EDGES, ["Ann Lee Bob", "Cy Di", "Di Ed"]),
        ("source,target\n12,#a\n#a,13\n", EDGES, ["12 #a", "#a 13"]),
        ("#generated today\nann bob\n", EDGES, ["ann bob"]),
        (" src | dst\n-----+-----\n a   | b\n(1 row)\n", EDGES, ["a b"]),
        ("7\n", NODES, ["7"]),
    ],
)
def test_a_header_is_told_from_a_first_row(read, content, shape, rows):
    assert read(content, shape) == rows


def test_flags_settle_what_detection_would_miss(read):
    assert read("who,whom\nann,bob\n", header=True) == ["ann bob"]
    assert read("from,to\nann,bob\n", header=False) == ["from to", "ann bob"]
    assert read("x,é:y\n".encode("cp1252"), delimiter=":", encoding="cp1252") == ["x,é y"]
    assert read("a;b;1,234\n", decimal=",") == ["a b 1.234"]
    assert read("9,1,2\n", wanted=["3", "2"]) == ["2 1"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2\n2,3\n3,4,5\n", "line 3.*3 cells where the first row has 2"),
        ('1,2\n"2,3\n3,4\n', "line 2: a quote opens"),
        ("é,2\n".encode() + b"\xe9,3\n", "line 2.*--encoding"),
        ("1,2\nДильфия,Жизнь\n".encode("cp1251"), "line 2.*--encoding"),
        ("a;b;1,234\n", "line 1.*'1,234'.*--decimal"),
        ("a;b;1,5\nb;c;2.5\n", "line 2.*'2.5'.*decimal comma"),
        ("a,b,1\nb,c,2\nc,d,1_0\n", "line 3.*'1_0' is not a number"),
        ("1 2 1700000000\n2 3 1700000060\n", "line 1.*time or a weight.*--edge-columns 1,2 "),
        ("who,whom\nann,bob\nbob,cy\ncy,di\n", "line 1.*'who', 'whom' is a header.*--no-header"),
        ("alice,bob\nu1,u2\nu2,u3\n", "line 1.*is a header"),
        ("1 2 {'weight': 3}\n", "write_weighted_edgelist"),
        ("a,b;c\nd,e;f\n", "commas or semicolons.*--delimiter"),
        pytest.param("1,2\n" + "x" * 2_000_000, "line 2.*longer than", id="long"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "1 entries.*has 2"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 2\n", "must be square"),
        (b"PK\x03\x04broken", "as xlsx"),
        (b"PAR1broken", "as Parquet"),
        (b"\xd0\xcf\x11\xe0", "old Excel"),
        (b"\x1f\x8b\x08broken", "cannot read"),
        ("1\n2\n", "only the column"),
    ],
)
def test_errors_name_the_place(read, content, message):
    with pytest.raises(dbbp.InputError, match=message):
        read(content)


def test_a_column_for_each_class_is_not_taken_for_classes(read):
    with pytest.raises(dbbp.InputError, match=r"0\.9 looks like a belief"):
        read("node,fraud,honest\n1,0.9,0.1\n2,0.2,0.8\n", LABELS)
