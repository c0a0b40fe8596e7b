"""Files of edges or labels: picks their columns, and says how they were read."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain

from dbbp import log
from dbbp.errors import InputError, counted, listing
from dbbp.limits import LONGEST_ID
from dbbp.sources import columns, formats, headers, indexes, likeness, partitions, picking, samples
from dbbp.sources.formats import delimited
from dbbp.sources.formats.sheet import Sheet, Shortcut
from dbbp.sources.guesses import Guess
from dbbp.sources.headers import Layout
from dbbp.sources.numbers import Numbers, is_number
from dbbp.sources.rows import Block, Row, Rows, is_blank
from dbbp.spec.description import Form, Reading
from dbbp.spec.sources import File

_TEXT = ["text", "text"]


def open_rows(
    file: File, shape: columns.Shape, wanted: Sequence[str] | None, stack: ExitStack
) -> Rows:
    """Open a file as rows of two or three cells."""
    sheet = formats.read(file, stack, shape.name, one_column=shape.required == 1, like=shape.form)
    if not sheet.sample:
        width = shape.required + shape.typed
        reading = Reading(file=sheet.origin, time=shape.time_among([str(shape.time_column)], [0]))
        return Rows(sheet.origin, sheet.unit, iter(()), width, _TEXT, reading)
    if sheet.classes is not None and wanted is None and shape.has_class:
        wanted = ["node", _class_attribute(sheet, shape)]
    shape, sheet, layout = _laid_out(shape, sheet, wanted, file.header)
    names = layout.header or [f"column {number}" for number in range(1, layout.width + 1)]
    names = names[: len(names) - len(layout.keys)] + layout.keys
    is_named, first = layout.header is not None, [cells for _, cells in layout.rows]
    shape = likeness.with_time(shape, names, is_named=is_named)
    chosen, is_guess = picking.choose(shape, names, first, wanted, sheet.origin, is_named=is_named)
    guess = _guess(sheet, layout, shape, names, chosen) if is_guess else Guess()
    if shape.keys == 2:
        is_konect = [cells[:1] for cells in sheet.comments[:1]] == [["bip"]]
        sides = "KONECT's 'bip'" if is_konect else columns.id_spaces([names[n] for n in chosen])
        guess = replace(guess, sides=sides)
    _note_hidden(sheet, layout)
    fields, time = shape.without_extras(chosen), shape.time_among(names, chosen)
    numeric, untimed = slice(shape.first_number, len(fields)), chosen[: len(fields) + shape.typed]
    amounts = [cells[n] for _, cells in layout.rows for n in chosen[numeric] if len(cells) > n]
    mark = file.decimal or (None if sheet.names is None else ".")
    numbers = Numbers(amounts, mark, usual=shape.form.decimal if shape.form else None)

    how = [sheet.manner]
    how += [f"{counted(layout.title_rows, 'title row')} skipped"] * bool(layout.title_rows)
    how += [f"{'with a' if layout.header else 'no'} header"] * (sheet.names is None)
    how += ["decimal commas"] * (numbers.mark == ",")
    read = columns.describe(shape, names, chosen)
    log.notices.info("%s: %s; %s", sheet.origin, ", ".join(how), read)
    doubt = None
    if layout.guessed and shape.has_class and layout.rows[1:] and chosen[:2] == [0, 1]:
        doubt = layout.rows[0] if layout.rows[0][1][1:] else None
    rows = _Picker(sheet, layout, chosen, numbers, numeric, shape.wide)
    offer = rows.offer_blocks if shape.of_kinds(()) == columns.EDGES else None
    form = Form(
        layout.width,
        tuple(fields),
        tuple(layout.header or ()),
        header=file.header,
        delimiter=file.delimiter,
        encoding=file.encoding,
    )
    return Rows(
        sheet.origin,
        sheet.unit,
        iter(rows),
        len(untimed),
        _TEXT,
        Reading(file=sheet.origin, form=form, time=time),
        doubt,
        offer,
        [names[column] for column in untimed],
        guess,
        sheet.parts,
        numbers if sheet.names is None else None,
    )


def _laid_out(
    shape: columns.Shape, sheet: Sheet, wanted: Sequence[str] | None, has_header: bool | None
) -> tuple[columns.Shape, Sheet, Layout]:
    """With those columns of pandas' index, and of the folders' names, that are of use."""
    if sheet.index and sheet.names:
        first = [cells for _, cells in sheet.sample]
        shape, order = indexes.arranged(shape, sheet.names, first, sheet.index, wanted)
        sheet = sheet.with_columns(order)
    keys = partitions.of_use(sheet, shape, wanted)
    shape = shape.for_width(len(keys) + max(len(cells) for _, cells in sheet.sample))
    layout = headers.find(sheet, *partitions.without(keys, shape, wanted), has_header)
    if keys:
        sheet, layout = partitions.added(sheet, layout, keys)
    if layout.header and wanted is None:
        shape = indexes.settled(shape, layout.header, [cells for _, cells in layout.rows])
    return shape, sheet, layout


def _guess(
    sheet: Sheet, layout: Layout, shape: columns.Shape, names: list[str], chosen: list[int]
) -> Guess:
    """What dbbp has assumed of the columns. It adds a third without a name."""
    rows = [cells for _, cells in layout.rows]
    is_open = not (shape.keys_only or shape.wide or 2 in chosen)
    if layout.header in (None, ["0", "1", "2"]) and is_open and _has_amounts(sheet, layout, shape):
        chosen.insert(2, 2)
    if shape.has_class:
        _refuse_wide_labels(sheet, layout, chosen, shape)
    return Guess.of(shape, names, chosen, lambda n: samples.could_be(shape, rows, n, chosen))


def _class_attribute(sheet: Sheet, shape: columns.Shape) -> str:
    if len(found := likeness.attributes(shape, sheet.names or [], sheet.classes or [])) != 1:
        raise InputError(
            f"{sheet.origin}: cannot tell which attribute of the nodes is their class, of "
            f"{listing((sheet.names or [])[1:]) or 'none'}. Name it with {shape.option} "
            "node,ATTRIBUTE"
        )
    return found[0]


def _note_hidden(sheet: Sheet, layout: Layout) -> None:
    """Comments above the first row that look like rows, unless a header follows or is one."""
    if sheet.hidden and layout.header is None:
        number, cells = sheet.hidden[0]
        delimited.note_skipped(sheet.origin, len(sheet.hidden), number, " ".join(cells))


def _has_amounts(sheet: Sheet, layout: Layout, shape: columns.Shape) -> bool:
    """Whether a third column without a name is the weight or belief."""
    third = [(number, cells[2]) for number, cells in layout.rows if any(cells[2:3])]
    if layout.width < 3 or 2 * sum(is_number(cell) for _, cell in third) < max(1, len(third)):
        return False
    if all(samples.EPOCH.fullmatch(cell) for _, cell in third):
        flag = shape.option
        raise InputError(
            f"{sheet.place(third[0][0])}: cannot tell whether {third[0][1]} is a "
            f"time or a {shape.fields[2]}. Say {flag} 1,2 to leave it out, or {flag} 1,2,3"
        )
    return True


def _refuse_wide_labels(
    sheet: Sheet, layout: Layout, chosen: list[int], shape: columns.Shape
) -> None:
    """A column for each class would pass for classes called 0.9 and 0.2."""
    flag, width = shape.option, layout.width - len(shape.extras)
    classes = [cells[chosen[1]] for _, cells in layout.rows if any(cells[chosen[1] :][:1])]
    if width > 2 and all(map(is_number, classes)):
        for name in filter(re.compile(r"[.,]0*[1-9]").search, classes):
            raise InputError(
                f"{sheet.origin}: {name} looks like a belief, not a class. Give soft labels as "
                f"rows of node,class,belief, or name the columns with {flag}"
            )


class _Picker:
    """The chosen cells of each row, with the `numeric` ones as numbers, or with gaps, as NA."""

    def __init__(
        self,
        sheet: Sheet,
        layout: Layout,
        chosen: list[int],
        numbers: Numbers,
        numeric: slice,
        has_gaps: bool,
    ) -> None:
        self._numeric, self._is_empty = numeric, is_blank if has_gaps else "".__eq__
        self._sheet, self._layout, self._chosen, self._numbers = sheet, layout, chosen, numbers

    def offer_blocks(self) -> None:
        """From now on, hand over runs of plain, valid edges as text for COPY."""
        shortcut, header = self._sheet.shortcut, self._layout.header
        if shortcut and self._numbers.mark != ",":
            shortcut.pattern = re.compile(f"(?:{self._line_pattern(shortcut)})*+")
            shortcut.header = shortcut.delimiter.join(header) if header else None

    def _line_pattern(self, shortcut: Shortcut) -> str:
        """A line that needs no quoting, trimming or check, and so no line number."""
        delimiter = re.escape(shortcut.delimiter)
        letter = rf'[^{delimiter}\t\n"\\]'
        node = rf"(?=[^\s#%]){letter}{{1,{LONGEST_ID // 4}}}+(?<=\S)"
        kinds = dict(
            zip(self._chosen, (node, node, r"[0-9]{1,20}+(?:\.[0-9]{1,20}+)?+"), strict=False)
        )
        other = f"{letter}{'+' if shortcut.delimiter == ' ' else '*'}+"
        cells = (kinds.get(place, other) for place in range(self._layout.width))
        return rf"(?![ ]*[#%]){delimiter.join(cells)}\n"

    def __iter__(self) -> Iterator[Row | Block]:
        sheet, width, chosen = self._sheet, self._layout.width, self._chosen
        amounts = chosen[self._numeric]
        header = self._layout.header if sheet.names is None else None
        for line in chain(self._layout.rows, sheet.rest):
            if isinstance(line, Block):
                yield self._project(line)
                continue
            number, cells = line
            if cells == header:  # files were joined
                continue
            try:
                if any(cells[width:]):
                    raise ValueError(
                        f"{cells!r:.200} has {headers.filled_width(cells)} cells where the first "
                        f"row has {width}. Quote a value that holds the delimiter; or if each "
                        "line is a node and its neighbours, end the file's name in .adjlist"
                    )
                cells += [""] * (width - len(cells))
                row: list[object] = [cells[column] for column in chosen]
                row[self._numeric] = [
                    "" if self._is_empty(cells[n]) else self._numbers(cells[n]) for n in amounts
                ]
            except ValueError as error:
                raise InputError(f"{sheet.place(number)}: {error}") from None
            yield number, row

    def _project(self, block: Block) -> Block:
        """The chosen columns alone, in order and between tabs."""
        assert self._sheet.shortcut
        text, width = block.text.replace(self._sheet.shortcut.delimiter, "\t"), self._layout.width
        if self._chosen != list(range(width)):
            cells = text.replace("\n", "\t").split("\t")[:-1]
            picked = zip(*(cells[column::width] for column in self._chosen), strict=True)
            text = "\n".join(map("\t".join, picked)) + "\n"
        if self._chosen[2:] and re.search(r"\.\d+\n", text):
            self._numbers.mark = "."
        return Block(text)
