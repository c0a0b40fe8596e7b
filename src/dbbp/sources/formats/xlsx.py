"""Excel workbooks, through openpyxl."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

from dbbp.errors import InputError, listing
from dbbp.sources.formats.sheet import Line, Opened, Sheet, as_cell


def read(opened: Opened) -> Sheet:
    """Read the sheet that is named, the only one, or the one named after the content."""
    openpyxl = opened.library("openpyxl", "xlsx")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(opened.seekable(), read_only=True, data_only=True)
    except Exception as error:  # any part of a zip of XML may be missing or malformed
        raise _unreadable(opened, error) from None
    opened.stack.callback(book.close)
    filled = {one.title: one for one in book.worksheets if next(_rows(opened, one), None)}
    wanted = (opened.part or opened.content).lower()
    titles = [title for title in filled if title.lower() == wanted]
    titles = titles or (list(filled) if opened.part is None else [])
    if len(titles) != 1:
        raise InputError(
            f"{opened.origin}: cannot tell which sheet holds the {opened.content}, of "
            f"{listing(filled) or 'none'}. Name it as FILE.xlsx#SHEET"
        )
    rows = _rows(opened, filled[titles[0]])
    return Sheet.of(opened.origin, f"xlsx, sheet {titles[0]!r}", rows, unit="row")


def _rows(opened: Opened, sheet: Any) -> Iterator[Line]:
    sheet.reset_dimensions()  # some writers get them wrong
    try:
        for number, row in enumerate(sheet.iter_rows(), 1):
            cells = [_shown(cell) for cell in row]
            if any(cells) and not re.match(r"[#%](\s|$)", cells[0]):
                yield number, cells
    except Exception as error:
        raise _unreadable(opened, error) from None


def _shown(cell: Any) -> str:
    """The cell as Excel shows an id: the number 7 in the format 000 is 007."""
    text = as_cell(cell.value).strip()
    padded = cell.data_type == "n" and text.isdecimal() and re.fullmatch("0+", cell.number_format)
    return text.zfill(len(cell.number_format)) if padded else text


def _unreadable(opened: Opened, error: Exception) -> InputError:
    return InputError(f"cannot read {opened.origin} as xlsx: {error}")
