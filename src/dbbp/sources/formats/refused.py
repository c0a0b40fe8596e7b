"""The formats that dbbp knows and does not read. It says which one a file is."""

import re
from collections.abc import Sequence

from dbbp.errors import InputError

_UNPACK, _EXPORT = "unpack it first", "export it as CSV or Parquet"
_AS_GRAPH = "save it as GraphML, or as rows of source,target"
_OLD_PARTS = f"which keeps old parts beside the current ones: {_EXPORT}"
_BINARY = {
    rb"(?s).{257}ustar": f"a tar archive: {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with zstd: {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"compressed with lz4: {_UNPACK}",
    rb"\xff\x06\0\0sNaPpY": f"compressed with Snappy: {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7z archive: {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive: {_UNPACK}",
    rb"\xd0\xcf\x11\xe0": "an old Excel file: save it as xlsx or CSV",
    rb"SQLite format 3\0": f"an SQLite database: {_EXPORT}",
    rb"(?s).{8}DUCK[^ -~]": f"a DuckDB database: {_EXPORT}",
    rb"PGDMP[\0-\x02]": "a PostgreSQL dump: restore it, and name its table",
    rb"PGCOPY\n\xff": "in COPY's binary format: load it, and name its table",
    rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff": f"in Arrow's Feather or IPC format: {_EXPORT}",
    rb"Obj\x01": f"an Avro file: {_EXPORT}",
    rb"ORC[^ -~\r\n\t]|ORC\n[^ -~]": f"an ORC file: {_EXPORT}",
    rb"\x89HDF": f"an HDF5 file: {_EXPORT}",
    rb"\x93NUMPY": f"a NumPy array: {_EXPORT}, or pass it from Python",
    rb"\x80[\x02-\x05]": f"a Python pickle, which is unsafe to open: {_EXPORT}",
    rb"MATLAB \d\.\d MAT-file": f"a MATLAB file: {_EXPORT}",
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": f"an R data file: {_EXPORT}",
    rb"\$FL[23]@": f"an SPSS file: {_EXPORT}",
    rb"<stata_dta>": f"a Stata file: {_EXPORT}",
    rb"%PDF-\d": f"a PDF: {_EXPORT}",
}
_TEXT = {
    rb'(\s*+(//|#).*+\n)*+\s*+(strict\s+)?(di)?graph(\s+("[^"]*"|\w+))?\s*\{': (
        f"in Graphviz's DOT format: {_AS_GRAPH}"
    ),
    rb"(?i)\s*dl\s+n\s*=": f"in UCINET's DL format: {_AS_GRAPH}",
    rb"(?i)\s*nodedef>": f"in GUESS's GDF format: {_AS_GRAPH}",
    rb"(c([ \t].*)?\r?\n)*+p\s+[a-z]+\s+\d+\s+\d+\s": f"in the DIMACS format: {_AS_GRAPH}",
    rb"(#.*+\n)*+LEDA\.GRAPH": f"in LEDA's format: {_AS_GRAPH}",
    rb">>(di)?(graph|sparse)6<<": f"in the graph6 or sparse6 format: {_AS_GRAPH}",
    rb"\(tlp \"": f"in Tulip's format: {_AS_GRAPH}",
    rb"(?i)(\s*+%.*+\n)*+\s*+@relation\s": f"in Weka's ARFF format: {_EXPORT}",
    rb"--\s+-- PostgreSQL database dump": "a PostgreSQL dump: restore it, and name its table",
    rb"(?i)\s*<(!doctype html|html\b)": "a web page, in HTML: was a download cut short or refused?",
    rb"\s*<\?xml\s": f"XML, but neither GraphML nor GEXF: {_AS_GRAPH}",
    rb"version https://git-lfs": "a Git LFS pointer: fetch the file itself with `git lfs pull`",
}
_MEMBERS = {
    r"META-INF/manifest\.xml": "an OpenDocument file: save it as xlsx or CSV",
    r"word/document\.xml": f"a Word document: {_EXPORT}",
    r"xl/workbook\.bin": "a binary Excel workbook: save it as xlsx or CSV",
    r"[^/]*\.npy": f"a NumPy or SciPy archive (npz): {_EXPORT}",
    r".*/data\.pkl": f"a PyTorch file: {_EXPORT}",
    r"(.*/)?_delta_log/.*": f"a Delta table, {_OLD_PARTS}",
    r"(.*/)?metadata/.*\.metadata\.json": f"an Iceberg table, {_OLD_PARTS}",
}


def check(origin: str, start: bytes, text: bytes) -> None:
    """Refuse a file by its first bytes, or by the same as text."""
    for formats, given in ((_BINARY, start), (_TEXT, text)):
        for mark, what in formats.items():
            if re.match(mark, given):
                raise InputError(f"{origin} is {what}")


def check_members(origin: str, names: Sequence[str]) -> None:
    """Refuse a zip or a folder by the files in it."""
    for mark, what in _MEMBERS.items():
        if any(re.fullmatch(mark, name) for name in names):
            raise InputError(f"{origin} is {what}")
