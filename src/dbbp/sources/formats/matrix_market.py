"""Matrix Market: each entry is a row of its two indices, from 1 as written, and its value."""

import re
from collections.abc import Iterator
from dataclasses import replace

from dbbp.errors import InputError
from dbbp.sources.formats.sheet import Line, Opened, Sheet
from dbbp.sources.formats.text import Text

_BANNER = (
    r"%%?matrixmarket matrix (coordinate|array) (real|double|integer|pattern) (general|symmetric)"
)
_NAMES = {"labels": ["node", "class", "belief"]}


def read(opened: Opened) -> Sheet:
    """Read the banner and the sizes, and check the entries against them."""
    origin = opened.origin
    text = Text(replace(opened, file=replace(opened.file, encoding="latin-1"))).lines()
    first = " ".join(next(text, (1, ""))[1][:1000].removeprefix("ï»¿").split())
    if not (banner := re.fullmatch(_BANNER, first.lower())):
        raise InputError(f"{origin}, line 1: {first!r} is not a real, general or symmetric matrix")
    lines = ((n, cells) for n, line in text if (cells := line.split()) and cells[0][0] != "%")
    number, sizes = next(lines, (2, []))
    dense, symmetric = banner[1] == "array", banner[3] == "symmetric"
    if len(sizes) != 3 - dense or not all(re.fullmatch("[0-9]{1,18}", size) for size in sizes):
        raise InputError(f"{origin}, line {number}: {' '.join(sizes)!r} are not a matrix's sizes")
    height, width = map(int, sizes[:2])
    if height != width and opened.content != "labels":
        raise InputError(f"{origin} is {height} × {width}, and {opened.content} must be square")
    stated = (
        int(sizes[2]) if not dense else height * (height + 1) // 2 if symmetric else height * width
    )

    def entries() -> Iterator[Line]:
        places = ((r, c) for c in range(width) for r in range(c if symmetric else 0, height))
        count = 0
        for count, (number, cells) in enumerate(lines, 1):
            if count <= stated:
                yield number, [str(index + 1) for index in next(places)] + cells if dense else cells
        if count != stated:
            raise InputError(f"{origin} has {count:,} entries, and says that it has {stated:,}")

    names = _NAMES.get(opened.content, ["source", "target", "weight"])
    return Sheet.of(origin, "Matrix Market", entries(), names=names[: 2 + (banner[2] != "pattern")])
