"""Results as data frames, and as tables in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice
from typing import Any, TypeVar

from dbbp.errors import InputError
from dbbp.log import printable

Row = TypeVar("Row")

_SHOWN = 20


class Results(list[Row]):
    """A list of rows that is also a table."""

    def __init__(self, kind: Any, rows: Iterable[Row]) -> None:
        super().__init__(rows)
        self._fields: Sequence[str] = getattr(kind, "COLUMNS", None) or kind._fields

    def to_pandas(self) -> Any:
        """The rows as a pandas data frame, with a column for each of their attributes."""
        return data_frame(self._fields, self._values())

    def _repr_html_(self) -> str:
        more = f"The first {_SHOWN} of {len(self):,} rows" if len(self) > _SHOWN else None
        return html_table(self._fields, islice(self._values(), _SHOWN), more)

    def _values(self) -> Iterable[tuple[Any, ...]]:
        return (tuple(getattr(row, name) for name in self._fields) for row in self)


def data_frame(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> Any:
    """A pandas data frame, or an error that says how to get pandas."""
    try:
        import pandas
    except ImportError:
        raise InputError(
            "a data frame needs dbbp's extra [pandas]: run `pip install pandas`"
        ) from None
    return pandas.DataFrame.from_records(list(rows), columns=list(columns))


def html_table(
    columns: Sequence[str], rows: Iterable[Sequence[object]], caption: str | None = None
) -> str:
    """A table in which all text stays text."""

    def line(tag: str, values: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{_cell(value)}</{tag}>' for value in values)}</tr>"

    title = f"<caption>{_cell(caption)}</caption>" if caption else ""
    body = "".join(line("td", row) for row in rows)
    # Between two dollar signs, a notebook would see a formula.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore">{title}'
        f"<thead>{line('th', columns)}</thead><tbody>{body}</tbody></table>"
    )


def _cell(value: object) -> str:
    text = "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
    return escape(printable(text))
