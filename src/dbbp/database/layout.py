"""Lays SQL out for a reader. Only white space changes, and none inside a literal or a name.

Other formatters leave the body of a PL/pgSQL function as it is, and that is most of a model.
"""

import re
from collections.abc import Iterator

_WIDTH = 120
_TOKEN = re.compile(
    r"""--[^\n]* | \b[eE]'(?:\\.|''|[^'\\])*' | '(?:''|[^'])*' | "(?:""|[^"])*"
    | (?P<tag>\$(?!function\$)[A-Za-z_]*\$).*?(?P=tag) | \w+ | \s+ | .""",
    re.VERBOSE | re.DOTALL,
)
_CLOSERS = {")", "]", "end"}
_CLAUSE = re.compile(
    "select|from|where|group|order|having|limit|offset|union|except|into|values|returning|with"
    "|cross|inner|left|full|on|set|when|else|loop|as|language|returns|stable|immutable|[$]|--.*"
)
_ENDINGS = {";", "$", "then", "else", "begin", "declare", "loop", "all"}
"""After one of these, a line starts something new."""


def laid_out(statement: str) -> str:
    """The statement with its lines indented by their nesting, and the long ones broken."""
    written: list[str] = []
    nesting: list[tuple[str, int]] = []  # each opener, and the indent of the line that it is on
    continues = False
    for line in _lines(statement):
        first = line[0].lower()
        inside, outer = nesting[-1] if nesting else ("", -1)
        divides = (first, inside) in (("else", "if"), ("begin", "declare"))
        if divides or first in (*_CLOSERS, "elsif", "exception"):
            indent = max(0, outer)
        else:
            indent = outer + 1 + (continues and not _CLAUSE.fullmatch(first))
        written += _wrapped(line, indent)
        if words := [token.lower() for token in line if token != " " and token[:2] != "--"]:
            depth = len(nesting)
            _nest(nesting, words, indent)
            is_item = words[-1] == "," and indent == outer + 1 and not _CLAUSE.fullmatch(first)
            continues = not (len(nesting) > depth or words[-1] in _ENDINGS or is_item)
    return "\n".join(written)


def _nest(nesting: list[tuple[str, int]], words: list[str], indent: int) -> None:
    for before, word in zip(["", *words], words, strict=False):
        if word in _CLOSERS or (word == "begin" and nesting and nesting[-1][0] == "declare"):
            del nesting[-1:]
        opens = word in ("(", "[", "declare", "begin", "case", "loop") and before != "end"
        if opens or (word == "if" and before in ("", ";", "then", "else", "loop")):
            nesting.append((word, indent))


def _lines(statement: str) -> Iterator[list[str]]:
    """The tokens of each line, with single spaces. A comma that leads a line joins the last."""
    lines: list[list[str]] = [[]]
    for token in (match[0] for match in _TOKEN.finditer(statement)):
        if token.isspace():
            if lines[-1]:
                lines.append([]) if "\n" in token else lines[-1].append(" ")
        elif token in ",;" and not lines[-1] and lines[:-1] and lines[-2][-1][:2] != "--":
            lines[-2].append(token)
        else:
            lines[-1].append(token)
    return filter(None, lines)


def _wrapped(line: list[str], indent: int) -> Iterator[str]:
    """Breaks at the space that lies in the fewest brackets, after a comma if there is one."""
    margin = "    " * indent
    while len(margin) + len("".join(line)) > _WIDTH:
        breaks, depth, width = [], 0, len(margin)
        for place, token in enumerate(line[:-1]):
            depth += (token in "([") - (token in ")]")
            width += len(token)
            if token == " " and _WIDTH // 2 < width <= _WIDTH and line[place + 1][:2] != "--":
                breaks.append((-depth, line[place - 1] == ",", place))
        if not breaks:
            break
        place = max(breaks)[2]
        yield margin + "".join(line[:place])
        line, margin = line[place + 1 :], "    " * (indent + 1)
    yield (margin + "".join(line)).rstrip()
