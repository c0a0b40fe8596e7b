"""What the other columns say against those that were taken as ids by their position."""

import re
from collections.abc import Callable, Sequence
from itertools import combinations

from dbbp.errors import InputError, listing
from dbbp.sources.columns import Shape, bears, is_aside, plain
from dbbp.sources.guesses import OWN_KEY

_MOST_SPARE = 40
_SIDE = re.compile(
    r"from|to|src|dst|source|target|dest(ination)?|orig(in|inator)?|send(er|ing)|receiv(er|ing)"
    r"|payer|payee|debit|credit|left|right|[ab]|\d"
)
_CATEGORY = re.compile(
    r"(.* )?(type|kind|category|bank|country|currency|status|channel|step|region"
    r"|relation|predicate)"
)
_PARTY = re.compile(
    r"(.* )?(account|acct|user|node|customer|cust|member|client|id|card|wallet|address|iban)"
)


def check(
    origin: str,
    shape: Shape,
    names: Sequence[str],
    chosen: Sequence[int],
    is_fit: Callable[[int], bool],
    values: Callable[[int], list[str]] = lambda _: [],
) -> None:
    """Refuse them if another pair is as likely. `is_fit` says whether a column could hold ids,
    and `values` gives a sample of it, where the client has one."""
    ends = list(chosen[:2])
    guessed = [n for field, n in enumerate(ends) if shape.field_of(names[n]) != field]
    if shape.keys == 1:
        _check_node(origin, shape, names, chosen[0], values)
    if shape.keys == 1 or not guessed:
        return
    spare = [n for n in range(len(names)) if n not in chosen][:_MOST_SPARE]
    spare = [n for n in spare if not is_aside(names[n]) and shape.field_of(names[n]) != 2]
    spare = list(filter(is_fit, spare))
    rivals = (
        spare * (not all(map(is_fit, guessed)))
        or _by_names(names, ends, guessed, spare)
        or _by_values(ends, guessed, spare, values)
    )
    if rivals:
        odd = "".join(_oddity(names[end], values(end)) for end in guessed)
        raise InputError(
            f"cannot tell whether {listing(names[n] for n in ends)} are the ends of the edges in "
            f"{origin}, which also has {listing(names[n] for n in rivals if n not in ends)}{odd}. "
            f"Name them with {shape.flag}, by name or number"
        )


def _check_node(
    origin: str, shape: Shape, names: Sequence[str], node: int, values: Callable[[int], list[str]]
) -> None:
    """It is a row's own id or has few values, and another column is called like somebody's id."""
    name, taken = names[node], values(node)
    is_doubtful = names_a_row(name) or 2 * len(set(taken)) <= len(taken) > 0
    if names_a_party(name) or not is_doubtful or any(bears(name, own) for own in shape.called):
        return
    if shape.field_of(name) != 0 or shape.numbers_only:
        for other in filter(names_a_party, names):
            raise InputError(
                f"cannot tell whether {name!r} or {other!r} is the node in {origin}: name the "
                f"columns with {shape.flag}"
            )


def _oddity(name: str, values: list[str]) -> str:
    distinct = len(set(values))
    how = "the same" if distinct == 1 else "different" if distinct == len(values) else None
    return f"; {name!r} is {how} in every row" if how and values[2:] else ""


def names_a_party(name: str) -> bool:
    """Whether a column is called like the id of somebody, and not of a row."""
    stem = _stem(name) or ""
    return bool(_PARTY.fullmatch(re.sub(" (id|no|number)$", "", stem))) and stem != "id"


def names_a_row(name: str) -> bool:
    """Whether it is called like a row's own id."""
    bare = plain(name)
    return bool(OWN_KEY.fullmatch(bare) or re.fullmatch("idx|ref(erence)?|case(id|no)?", bare))


def _stem(name: str) -> str | None:
    """A name without the word for its side: `From Bank` and `To Bank` are both a bank."""
    if re.fullmatch(r"(column |V)?\d+", name):
        return None
    words = re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return " ".join(word for word in words if not _SIDE.fullmatch(word))


def _by_names(
    names: Sequence[str], ends: list[int], guessed: list[int], spare: list[int]
) -> list[int]:
    stems = {n: stem for n in (*ends, *spare) if (stem := _stem(names[n])) is not None}
    twins = [[m, n] for m, n in combinations(stems, 2) if stems[m] == stems[n]]
    is_category = any(_CATEGORY.fullmatch(stems.get(n, "")) for n in guessed)
    for pair in twins:
        stem, shared = stems[pair[0]], set(pair) & set(ends)
        if ends in twins:
            is_rival = is_category and not shared and not _CATEGORY.fullmatch(stem)
        else:
            is_rival = bool(shared or _PARTY.fullmatch(stem))
        if is_rival:
            return pair
    others = [n for n in spare if not _CATEGORY.fullmatch(stems.get(n, ""))]
    return others if is_category and ends not in twins else []


def _by_values(
    ends: list[int], guessed: list[int], spare: list[int], values: Callable[[int], list[str]]
) -> list[int]:
    """Two ends of one kind share ids. Small numbers overlap whatever they count."""
    found = {n: set(values(n)) for n in (*ends, *spare)}
    spare = [n for n in spare if not any(re.fullmatch(r"-?\d\d?", cell) for cell in found[n])]

    def meet(one: int, other: int) -> bool:
        sizes = sorted((len(found[one]), len(found[other])))
        return 2 * sizes[0] >= sizes[1] > 1 and 5 * len(found[one] & found[other]) > sizes[0]

    if not found[ends[0]] & found[ends[1]]:
        kept = [end for end in ends if len(guessed) == 2 or end not in guessed]
        if rivals := [n for n in spare if any(meet(n, end) for end in kept)]:
            return rivals
    fewest = min(len(found[end]) for end in guessed)
    varied = [n for n in spare if len(found[n]) > 2 * fewest]
    words = [n for n in varied if not all(re.fullmatch(r"-?\d+", cell) for cell in found[n])]
    return next(([m, n] for m, n in combinations(words, 2) if meet(m, n)), [])
