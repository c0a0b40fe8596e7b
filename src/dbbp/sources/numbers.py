"""Numbers as people write them: with a decimal point or comma, and with digits in groups."""

import re
from collections.abc import Iterable

_NAMES = {".": "point", ",": "comma"}


def _form(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} '\u2019\xa0\u202f]\d{{3}})+)"
    return re.compile(rf"[-+−]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?", re.ASCII)


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}


def is_number(cell: str) -> bool:
    """Whether a cell holds a number, under either convention."""
    return any(form.fullmatch(cell) for form in _FORMS.values())


class Numbers:
    """Reads one file's numbers. The first that can be read only one way settles the mark.

    If none in the sample does, the `usual` mark holds, which is that of the model's source.
    """

    def __init__(
        self, sample: Iterable[str], mark: str | None = None, usual: str | None = None
    ) -> None:
        self.mark = mark or next(filter(None, map(_only_mark, sample)), usual)

    def __call__(self, cell: str) -> float:
        """Raises ValueError, with the reason."""
        cell = cell.strip()
        if cell.isascii() and cell.isdecimal():
            return float(cell)
        if not is_number(cell):
            raise ValueError(f"{cell!r} is not a number")
        self.mark = self.mark or _only_mark(cell)
        if self.mark is None and "," in cell:
            raise ValueError(
                f"cannot tell whether the comma in {cell!r} marks decimals or thousands: "
                "say --decimal comma or --decimal point"
            )
        mark = self.mark = self.mark or ("." if "." in cell else None)
        if not _FORMS[mark or "."].fullmatch(cell):
            raise ValueError(
                f"{cell!r} is not a number with a decimal {_NAMES[mark or '.']}, as others are: "
                "write them alike, or say which with --decimal"
            )
        digits = re.sub(rf"[^-+\deE{mark or '.'}]", "", cell.replace("−", "-"))
        return float(digits.replace(",", "."))


def _only_mark(cell: str) -> str | None:
    marks = [mark for mark, form in _FORMS.items() if form.fullmatch(cell.strip())]
    return marks[0] if len(marks) == 1 else None
