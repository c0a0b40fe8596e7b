"""Labels and priors in the forms that people have them, as rows of node, class and belief."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

from dbbp.database.session import Session
from dbbp.database.templates import Sql, identifier, render
from dbbp.errors import InputError, listing
from dbbp.sources import flags, open_source, tables
from dbbp.sources.columns import LABELS, PRIORS, Shape
from dbbp.sources.rows import Block, Row, Rows, Selection
from dbbp.spec.description import Form, Reading
from dbbp.spec.options import Options
from dbbp.spec.request import NodeSource
from dbbp.spec.sources import as_text, spelt_as

_LONG = ["dbbp_node", "dbbp_class", "dbbp_belief"]


def open_labels(
    session: Session,
    given: NodeSource,
    options: Options,
    stack: ExitStack,
    known: Sequence[str] = (),
    shape: Shape = LABELS,
) -> Selection | Rows:
    """Open labels, with the flags about classes applied. `known` are the model's classes.

    If a batch has a column of classes that the model's source did not, the model's own classes in
    it stay what they are.
    """
    is_bare = options.label_as is not None and not options.unlabelled
    is_run = shape.like is None
    all_as = options.label_as if is_bare else None
    shape = replace(shape, keys_only=is_bare, all_as=all_as).timed(given.time)
    opened = open_source(session, given.source, shape, given.columns, stack, given.where)
    if shape.listed_as is not None and opened.width == 1:
        options, is_bare = Options(label_as=shape.listed_as), True
    has_booleans = any(name.lower() in ("true", "false") for name in known)
    if isinstance(opened, Rows) and has_booleans and opened.width > 1:
        opened = replace(opened, rows=_respelt(opened.rows, known))
    verdicts = _verdicts(options, known)
    if not (options.unlabelled or verdicts) and (options.label_as is None or opened.width > 1):
        return opened
    named, seen = list(map(_lower, options.unlabelled or ())), set[str]()
    unlabelled = tuple(dict.fromkeys(["", *named, *flags.with_other_spellings(named)]))
    reading = opened.reading.but(
        label_as=options.label_as, unlabelled=unlabelled, verdicts=tuple(verdicts.items())
    )
    is_the_sources = shape.like is None or _class_column(reading.form) == _class_column(shape.form)
    kept = () if is_the_sources else known
    foreseen = [*unlabelled, *verdicts]

    def note(values: Collection[str]) -> None:
        flags.note_unmatched(opened.origin, named * is_run, values)
        if verdicts:
            flags.note_unforeseen(opened.origin, set(values).difference(foreseen))

    if isinstance(opened, Selection):
        if verdicts or (named and is_run):
            note(tables.spellings(session, opened.sql, opened.columns[1], opened.origin, foreseen))
        return _long(opened, reading, kept)

    def rows(given: Iterator[Row | Block]) -> Iterator[Row]:
        for item in given:
            assert not isinstance(item, Block)
            number, (node, *rest) = item
            rest = [None, *rest] if opened.width == 1 else rest
            name = "" if is_bare or rest[0] is None else as_text(rest[0])
            is_label = is_bare or _lower(name) not in unlabelled
            if len(seen) < len(foreseen) + 8 or not is_label:
                seen.add(_lower(name))
            found = name if name in kept else options.label_as or name
            found = verdicts.get(_lower(name), "") if verdicts else found
            yield number, [node, found if is_label and found else None, *rest[1:]]
        note(seen)

    width = max(2, opened.width)
    return replace(opened, rows=rows(opened.rows), width=width, reading=reading, doubt=None)


def open_priors(
    session: Session,
    given: NodeSource,
    prior_class: str | None,
    usual_class: str | None,
    stack: ExitStack,
    known: Sequence[str] = (),
    shape: Shape = PRIORS,
) -> Selection | Rows:
    """Open priors: a column named for each class, or one score for `prior_class`.

    A lone score with no such class is for `usual_class`, if there is one; unless a batch has it in
    a new column that is named for one of the `known` classes.
    """
    shape = shape.timed(given.time)
    opened = open_source(session, given.source, shape, given.columns, stack, given.where)
    names = opened.columns[1:] if isinstance(opened, Selection) else opened.names[1:]
    if not names and shape.numbers_only:
        raise InputError(f"the columns of {opened.origin} need names: give a data frame")
    if isinstance(opened, Rows) and not opened.names and opened.width == 3:
        return opened  # they are rows of node, class and score already
    if prior_class is not None and len(names) > 1:
        raise InputError(
            f"--prior-class is for one score, and {opened.origin} has {listing(names)}: name the "
            "node and that score with --prior-columns NODE,SCORE"
        )
    if len(names) == 1 and names[0] in known and names[0] != _class_column(shape.form):
        usual_class = None
    if len(names) <= 1 and (only := prior_class or usual_class):
        names = [only]
    if not names:
        raise InputError(
            f"say with --prior-class which class the scores of {opened.origin} are for"
        )
    reading = opened.reading.but(classes=tuple(names))
    if isinstance(opened, Selection):
        return _long(opened, reading)

    def rows(given: Iterator[Row | Block]) -> Iterator[Row]:
        for item in given:
            assert not isinstance(item, Block)
            number, (node, *scores) = item
            time = [scores.pop()] if reading.time else []
            scored = [pair for pair in zip(names, scores, strict=True) if pair[1] not in (None, "")]
            yield from ((number, [node, *pair, *time]) for pair in scored)
            if not scored:
                yield number, [node, None, None]

    return replace(opened, rows=rows(opened.rows), width=3, reading=reading)


def in_long_form(
    relation: Sql, reading: Reading, kept: Sequence[str] = ()
) -> tuple[Sql, list[str]]:
    """What stands for a table or query in a FROM clause, and its columns to read.

    A column of times keeps its name, so the others have names that no table is likely to.
    """
    columns = list(map(identifier, reading.columns))
    values = {"relation": relation, "columns": columns, "reading": reading, "kept": list(kept)}
    if reading.classes:
        return Sql(render("sources/long_rows:priors", **values)), _LONG
    if reading.unlabelled:
        return Sql(render("sources/long_rows:labels", **values)), _LONG[: max(2, len(columns))]
    return relation, list(reading.columns)


def _verdicts(options: Options, known: Sequence[str]) -> dict[str, str]:
    """By each value in lower case. A class stands for itself."""
    if not (given := options.verdicts):
        return {}
    if options.label_as is not None:
        raise InputError("give --label-as or --verdict, not both")
    pairs = [(name, name) for name in (*known, *given.values())] + list(given.items())
    return {
        spelt: name
        for value, name in pairs
        for spelt in (_lower(value), *flags.with_other_spellings([value]))
    }


def _class_column(form: Form | None) -> str | None:
    """The name of the second column that is read, if it has one."""
    return next(iter(form.read[1:]), None) if form else None


def _respelt(given: Iterator[Row | Block], known: Sequence[str]) -> Iterator[Row]:
    for item in given:
        assert not isinstance(item, Block)
        number, (node, name, *rest) = item
        yield number, [node, None if name is None else spelt_as(known, as_text(name)), *rest]


def _long(opened: Selection, reading: Reading, kept: Sequence[str] = ()) -> Selection:
    sql, columns = in_long_form(opened.sql, reading, kept)
    key_types = [opened.key_types[0], "text", "text"][: len(columns)]
    return replace(opened, sql=sql, columns=columns, key_types=key_types, reading=reading)


def _lower(text: str) -> str:
    """As PostgreSQL does it in any locale: ASCII alone."""
    return text.encode(errors="surrogatepass").lower().decode(errors="surrogatepass")
