"""Reads a batch, or a truth, as the model's source was read; and refuses one that cannot be.

A flag that names the columns comes first. Then come the names that the source's columns had, and
last the guesses of a first run, unless the source shows them to be wrong.
"""

from collections.abc import Sequence

from dbbp import log
from dbbp.errors import InputError, listing
from dbbp.sources import columns
from dbbp.sources.columns import Shape
from dbbp.sources.numbers import is_number
from dbbp.spec.description import Form


def choose(
    shape: Shape, names: Sequence[str], wanted: Sequence[str] | None, origin: str, *, is_named: bool
) -> tuple[list[int], bool]:
    """The positions of the columns to read, and whether they are a guess.

    Unless `is_named`, the rows have no header, and the names only count the columns.
    """
    if wanted is not None or (form := shape.form) is None:
        return columns.pick(shape, names, wanted, origin), wanted is None
    last = [columns.position(names, shape.type_column, origin)] if shape.type_column else []
    known = _by_name(shape, form, names) if is_named else _by_place(shape, form, names, origin)
    if known and not set(known) & set(last):
        chosen = known + last
    else:
        chosen, known = columns.pick(shape, names, None, origin), None
        _check_guess(shape, form, names, chosen, origin, is_named)
    if shape.may_gain_class:
        chosen += _new_class_column(shape, form, names, chosen, is_named)
    return chosen, known is None


def is_header(shape: Shape, cells: Sequence[str]) -> bool:
    """Whether a file's row has the names of the source's ids."""
    ids = shape.form.read[: shape.keys] if shape.form else []
    return bool(ids) and all(not is_number(name) and _find(cells, name) is not None for name in ids)


def condition(shape: Shape, names: Sequence[str]) -> str | None:
    """The source's condition, if rows with these columns are of the sort that it is about."""
    if not (shape.like and shape.like.where and (form := shape.form)):
        return None
    where = shape.like.where
    needed = columns.mentioned(where, [*form.names, *shape.like.depends_on], "")
    present = [name for name in needed if _find(names, name) is not None]
    is_about_them = present == needed or any(name not in form.read for name in present)
    return where if present and is_about_them else None


def check_unfiltered(
    shape: Shape, names: Sequence[str], chosen: Sequence[int], origin: str, *, is_asked: bool
) -> None:
    """Only the server can apply a condition. Refuse other rows that it may have been meant for."""
    if (where := condition(shape, names)) is None:
        return
    unread = [name for place, name in enumerate(names) if place not in chosen]
    said = (
        f"{origin}: the model takes only rows where {where}, which dbbp can tell in a table alone"
    )
    if columns.mentioned(where, unread, "") and not is_asked:
        raise InputError(
            f"{said}. Give these rows in a table or query, or if all of them count, name their "
            f"columns with {shape.flag}"
        )
    log.notices.warning("%s. All these rows count", said)


def _find(names: Sequence[str], name: str) -> int | None:
    exact = [place for place, other in enumerate(names) if other == name]
    found = exact or [place for place, other in enumerate(names) if other.lower() == name.lower()]
    return found[0] if len(found) == 1 else None


def _by_name(shape: Shape, form: Form, names: Sequence[str]) -> list[int] | None:
    """A field that the source lacked, such as a weight, may come from a column that it lacked."""
    found = [_find(names, name) for name in form.read[: shape.keys if shape.keys_only else None]]
    if not found or None in found[: None if shape.wide else shape.keys]:
        return None
    chosen = [place for place in found[: None if shape.wide else shape.keys] if place is not None]
    for field in range(shape.keys, shape.keys if shape.keys_only or shape.wide else 3):
        new = (
            place
            for place, name in enumerate(names)
            if shape.field_of(name) == field and _find(form.names, name) is None
        )
        if (place := next((n for n in found[field : field + 1] if n is not None), None)) is None:
            place = next(new, None)
        if place is None:
            break
        chosen.append(place)
    return chosen if len(chosen) >= shape.required else None


def _by_place(shape: Shape, form: Form, names: Sequence[str], origin: str) -> list[int] | None:
    """Rows of up to three values may be the source's, or be written as the manual has them."""
    assert shape.like
    if len(names) != form.width or shape.typed != (shape.like.type is not None):
        return None
    places = list(form.places[: shape.keys if shape.keys_only else None])
    if len(places) < shape.required:
        return None
    is_file = shape.like.file is not None
    if len(names) - shape.typed > 3 or (is_file and not form.names):
        return places
    if is_file and not shape.typed and places != list(range(len(places))):
        raise _unlike(shape, form, origin, "it has no header")
    return places if is_file and not shape.typed else None


def _check_guess(
    shape: Shape, form: Form, names: Sequence[str], chosen: list[int], origin: str, is_named: bool
) -> None:
    """Refuse a column that the source had in another role, or one of many that nothing names."""
    has_spare = len(names) > (len(chosen) if is_named else 3 + shape.typed)
    was_first = list(form.places[: shape.required]) == list(range(shape.required))
    for field, place in enumerate(chosen[: shape.keys if shape.wide else shape.required]):
        before, is_called_so = (
            _find(form.names, names[place]),
            shape.field_of(names[place]) == field,
        )
        if is_named and before is not None and form.places[field : field + 1] != (before,):
            if has_spare or before in form.places or not is_called_so:
                raise _unlike(shape, form, origin, f"{names[place]!r} was no {shape.fields[field]}")
        elif has_spare and not (is_called_so or was_first or before is not None):
            raise _unlike(shape, form, origin, f"its columns are {listing(names)}")


def _new_class_column(
    shape: Shape, form: Form, names: Sequence[str], chosen: list[int], is_named: bool
) -> list[int]:
    if not is_named:
        return [1] if chosen == [0] and len(names) == 2 != form.width else []
    return [
        place
        for place, name in enumerate(names)
        if (shape.field_of(name) == 1 or columns.CLASS_LIKE.fullmatch(columns.plain(name)))
        and place not in chosen
        and _find(form.names, name) is None
        and not (shape.like and name in shape.like.depends_on)
    ][:1]


def _unlike(shape: Shape, form: Form, origin: str, reason: str) -> InputError:
    read = form.read or [str(place + 1) for place in form.places]
    return InputError(
        f"{origin} cannot be read as the model's {shape.name} were, from the columns "
        f"{listing(read)}: {reason}. Name its columns with {shape.flag}"
    )
