"""Whatever is done to a file, the readers give rows or an InputError.

DBBP_TEST_SEEDS names a range for a longer run.
"""

import gzip
import io
import os
import random
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace

import networkx as nx
import pandas as pd

import dbbp
from dbbp.sources import files, totals
from dbbp.sources.columns import ATTRIBUTES, EDGES, LABELS, NODES, PRIORS
from dbbp.spec.config import Config
from tests.unit.test_formats import zipped

FIRST, LAST = map(int, os.environ.get("DBBP_TEST_SEEDS", "0-1500").split("-"))
SHAPES = (EDGES, LABELS, PRIORS, ATTRIBUTES, replace(NODES, all_as="x"), EDGES.timed("weight"))
PIECES = [
    *(bytes([byte]) for byte in b"\0\xff\r\n\"',;\t #%[]{}<>=.-0"),
    b"1e999",
    b"\xc2\xb2",
    b"9" * 5000,
]
CONFIG = b"""strength = 0.5\nbase_rate = { a = 0.1 }\nclasses = ["a", 1]
[[edges]]\nfile = "e"\nkinds = ["a", "b"]\nmultiplier = 2\n[labels]\ntable = "l"\nclass = "a"\n"""


def originals():
    frame = pd.DataFrame({"source": list("abc"), "target": list("bca"), "weight": [1, 2.5, 3]})
    graph, text = nx.from_pandas_edgelist(frame, edge_attr=True), frame.to_csv().encode()
    found = [text, frame.to_csv(sep=";", decimal=",", header=False, index=False).encode("utf-16")]
    found += [frame.to_json(orient=form).encode() for form in ("records", "values")]
    found += [
        frame.to_json(orient="records", lines=True).encode(),
        b'["a", "b"]',
        b"node,0,1\n7,.2,.8",
    ]
    found += [b"%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1.5\n2 3 1\n"]
    found += [zipped({f"k={n}/part-0.csv": text for n in "ab"})]
    writers = (nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek)
    for write in (
        *(lambda out, w=w: w(graph, out) for w in writers),
        frame.to_parquet,
        frame.to_excel,
    ):
        write(out := io.BytesIO())
        found.append(out.getvalue())
    return found


def mangled(chance, data):
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(data) + 1)
        end = start + chance.choice([0, 0, 1, 1, 3, 20, len(data)])
        piece = chance.choice(
            [b"", chance.choice(PIECES), chance.randbytes(1), data[start:end] * 2]
        )
        data = data[:start] + piece + data[end:]
    return data


def test_no_file_ends_in_a_traceback(tmp_path):
    path, known, outcomes = tmp_path / "input", originals(), Counter()
    for seed in (2049, *range(FIRST, LAST)):
        chance = random.Random(seed)
        data = mangled(chance, chance.choice(known))
        path.write_bytes(mangled(chance, gzip.compress(data, mtime=0)) if seed % 20 == 0 else data)
        shape, wanted = (
            chance.choice(SHAPES),
            chance.choice([None, None, ["1", "2"], ["k", "target"]]),
        )
        try:
            with ExitStack() as stack:
                list(totals.left_out(files.open_rows(dbbp.File(path), shape, wanted, stack)).rows)
            outcomes["read"] += 1
        except dbbp.InputError:
            outcomes["refused"] += 1
        except Exception as error:
            raise AssertionError(f"seed {seed}: {data[:300]!r}") from error
    assert min(outcomes["read"], outcomes["refused"]) > (LAST - FIRST) / 20


def test_no_config_ends_in_a_traceback(tmp_path):
    path, refused = tmp_path / "m.toml", 0
    for seed in (10725, *range(FIRST, LAST)):
        path.write_bytes(mangled(random.Random(seed), CONFIG))
        try:
            Config(path).under({})
        except dbbp.InputError as error:
            refused += str(path) in str(error)
    assert (LAST - FIRST) / 2 < refused < LAST - FIRST
