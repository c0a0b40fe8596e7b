"""Writes a table in the forms that people have, and reads it back as dbbp does."""

import csv
import gzip
import io
from contextlib import ExitStack

import openpyxl
import pandas as pd
from hypothesis import strategies as st

from dbbp.sources.files import open_rows
from dbbp.sources.rows import Block

TEXT_FORMS = st.fixed_dictionaries({
    "delimiter": st.sampled_from(",;\t "),
    "header": st.sampled_from(["plain", "commented", "titled", None]),
    "case": st.sampled_from([str.lower, str.upper, str.title]),
    "ending": st.sampled_from(["\n", "\r\n", "\r"]),
    "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    "quoted": st.booleans(),
    "decimal_comma": st.booleans(),
    "padded": st.booleans(),
    "littered": st.booleans(),
    "shuffled": st.booleans(),
    "packed": st.booleans(),
})  # fmt: skip


def cells_of(file, shape, wanted=None, blocks=False):
    with ExitStack() as stack:
        opened, rows = open_rows(file, shape, wanted, stack), []
        if blocks:
            opened.offer_blocks()
        for item in opened.rows:
            if isinstance(item, Block):
                split = (line.split("\t") for line in item.text.split("\n")[:-1])
                rows += [(*cells[:2], *map(float, cells[2:])) for cells in split]
            else:
                rows.append(list(item[1]))
        return rows


def as_text(names, rows, form):
    """The bytes of a delimited file. With a header, columns may be shuffled and one added."""
    delimiter = form["delimiter"]

    def line(cells):
        cells = [
            str(cell).replace(".", ",")
            if isinstance(cell, float) and form["decimal_comma"]
            else cell
            for cell in cells
        ]
        if form["shuffled"] and form["header"]:
            cells = [*cells[::-1], "timestamp" if cells is names or cells == names else 1700000000]
        written = []
        for cell in cells:
            text = io.StringIO()
            quoting = csv.QUOTE_ALL if form["quoted"] else csv.QUOTE_MINIMAL
            csv.writer(text, delimiter=delimiter, quoting=quoting).writerow([cell])
            written.append(text.getvalue()[:-2])
        return (f" {delimiter}  " if form["padded"] else delimiter).join(written)

    header = form["case"](line(names))
    lines = {
        "plain": [header],
        "commented": ["% made on Monday", f"# {header}"],
        "titled": ["Export of the last quarter", "", header],
        None: [],
    }[form["header"]]
    for row in rows:
        lines += [line(row), *(["", "# a note", delimiter] if form["littered"] else [])]
    data = form["ending"].join(lines).encode(form["encoding"])
    return gzip.compress(data) if form["packed"] else data


def as_parquet(names, rows):
    return pd.DataFrame(rows, columns=names, index=[7] * len(rows)).to_parquet()


def as_xlsx(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()
