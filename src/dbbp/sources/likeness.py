"""Reads a batch, or a truth, as the model's source was read; and refuses one that cannot be.

A flag that names the columns comes first. Then come the names that the source's columns had, and
last the guesses of a first run, unless the source shows them to be wrong.
"""

from collections.abc import Callable, Collection, Sequence

from dbbp import log
from dbbp.errors import InputError, listing
from dbbp.limits import MOST_CLASSES
from dbbp.sources import columns
from dbbp.sources.columns import Shape
from dbbp.sources.numbers import is_number
from dbbp.spec.description import Form


def choose(
    shape: Shape,
    names: Sequence[str],
    wanted: Sequence[str] | None,
    origin: str,
    *,
    is_named: bool = True,
    means_third: bool = False,
    is_numeric: Callable[[int], bool],
) -> tuple[list[int], bool]:
    """The positions of the columns to read, and whether they are a guess.

    Unless `is_named`, the rows have no header, and the names only count the columns. With
    `means_third`, a third column is read whatever its name, unless the source left it unread.
    """
    if wanted is not None:
        return _few(shape, columns.pick(shape, names, wanted, origin), origin), False
    last = [columns.position(names, name, origin) for name in shape.extras.values()]
    known = None
    if form := shape.form:
        known = _by_name(shape, form, names) if is_named else _by_place(shape, form, names, origin)
        known = known + last if known and not set(known) & set(last) else None
    chosen = known or columns.pick(shape, names, None, origin)
    if means_third and chosen == [0, 1, *last] and not (form and _is_unread(form, names[2])):
        chosen.insert(2, 2)
    if form and not known:
        _check_guess(shape, form, names, chosen, origin, is_named)
    if form and is_named and shape.keys == 2 and not shape.keys_only:
        _check_weight(shape, form, names, chosen, origin)
    if form and shape.may_gain_class:
        chosen[1:1] = _new_class_column(shape, form, names, chosen, is_named)
    if shape.numbers_only:
        chosen = [chosen[0], *filter(is_numeric, shape.without_extras(chosen)[1:]), *last]
    return _few(shape, chosen, origin), not known


def with_time(shape: Shape, names: Sequence[str], *, is_named: bool = True) -> Shape:
    """The shape of a batch, with the source's column of times if these rows have that too."""
    if not (shape.like and (time := shape.like.time) and shape.form):
        return shape
    is_as_wide = len(names) == shape.form.width and (len(names) > 3 or not shape.form.names)
    place = _find(names, time.column) if is_named else time.place if is_as_wide else None
    return shape if place is None else shape.timed(names[place])


def attributes(shape: Shape, present: Collection[str], usual: Sequence[str]) -> list[str]:
    """Those of a graph's that may hold its weights or classes: the source's, else the `usual`."""
    if (form := shape.form) is None:
        return [name for name in usual if name in present]
    names = [name for name in form.read[shape.keys :][:1] if name in present]
    return names or [name for name in usual if name in present and not _is_unread(form, name)]


def is_header(shape: Shape, cells: Sequence[str]) -> bool:
    """Whether a file's row has the names of the source's ids."""
    if shape.form and shape.form.header and tuple(cells) == shape.form.names:
        return True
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
    """Where the source's condition cannot be applied, refuse rows that it may be meant for."""
    if (where := condition(shape, names)) is None:
        return
    unread = [name for place, name in enumerate(names) if place not in chosen]
    said = f"{origin}: the model takes only rows where {where}, which dbbp cannot tell of these"
    if columns.mentioned(where, unread, "") and not is_asked:
        raise InputError(
            f"{said}. Give them in a table or query that has all those columns"
            f"{', with --relation' if shape.typed else ''}. If all of them count, name their "
            f"columns with {shape.flag}"
        )
    log.notices.warning("%s. All these rows count", said)


def _few(shape: Shape, chosen: list[int], origin: str) -> list[int]:
    """Refuse a wide source with no column of numbers, or more than a model can have classes."""
    count = len(shape.without_extras(chosen)) - 1
    if shape.wide and not 0 < count <= MOST_CLASSES:
        raise InputError(
            f"{origin} has {count:,} columns of numbers, and {shape.name} may have from 1 to "
            f"{MOST_CLASSES}. Name the node and those to read with {shape.flag}"
        )
    return chosen


def _find(names: Sequence[str], name: str) -> int | None:
    found = columns.called(names, name)
    return found[0] if len(found) == 1 else None


def _is_unread(form: Form, name: str) -> bool:
    """Whether the source had a column of this name, and did not read it."""
    return _find(form.names, name) not in (None, *form.places)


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
    if len(names) - len(shape.extras) > 3 or not form.names:
        return places
    if shape.typed:
        return None
    may_have_more = shape.may_gain_class or not shape.keys_only
    if places != list(range(len(names) - len(shape.extras) if may_have_more else len(places))):
        raise _unlike(shape, form, origin, "it has no header")
    return places


def _check_guess(
    shape: Shape, form: Form, names: Sequence[str], chosen: list[int], origin: str, is_named: bool
) -> None:
    """Refuse a column that the source had in another role, or one of many that nothing names."""
    has_spare = len(names) > (len(chosen) if is_named else 3 + len(shape.extras))
    was_first = list(form.places[: shape.required]) == list(range(shape.required))
    for field, place in enumerate(chosen[: shape.keys if shape.wide else shape.required]):
        before = _find(form.names, names[place])
        is_called_so = shape.field_of(names[place]) == field
        if field >= len(form.places) and before not in form.places:
            continue  # a truth needs the classes that bare labels did not
        if is_named and before is not None and form.places[field : field + 1] != (before,):
            if has_spare or before in form.places or not is_called_so:
                raise _unlike(shape, form, origin, f"{names[place]!r} was no {shape.fields[field]}")
        elif has_spare and not (is_called_so or was_first or before is not None):
            raise _unlike(shape, form, origin, f"its columns are {listing(names)}")


def _check_weight(
    shape: Shape, form: Form, names: Sequence[str], chosen: list[int], origin: str
) -> None:
    """Refuse a weight that the source left unread, and a lack of one that may be a new name."""
    weight = [names[place] for place in shape.without_extras(chosen)[2:]]
    if weight and _is_unread(form, weight[0]):
        raise _unlike(shape, form, origin, f"{weight[0]!r} was no weight")
    spare = [name for place, name in enumerate(names) if place not in chosen]
    could_be = [name for name in spare if shape.field_of(name) == 2 or not _is_unread(form, name)]
    if form.read[2:] and could_be and not weight:
        raise _unlike(shape, form, origin, f"it has no {form.read[2]!r}, but {listing(could_be)}")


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
