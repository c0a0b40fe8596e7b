"""The rules of docs/architecture.md that keep sql/ readable."""

import re

import pytest

from tests.graphs import ROOT

FILES = {
    path.relative_to(ROOT / "sql").as_posix(): path.read_text()
    for path in sorted(ROOT.glob("sql/**/*.sql"))
}
BELOW = ["model", "kernels", "readout", "within", "results"]
"""The folders that others import from, each only by those after it or not listed."""


def in_folder(folder):
    found = {name: text for name, text in FILES.items() if name.startswith(f"{folder}/")}
    assert len(found) >= 6
    return found.items()


def test_the_papers_algorithms_are_plain_sql():
    assert [name for name, text in in_folder("paper") if re.search(r"\{[{%#]", text)] == []


def test_algorithms_substitute_nothing_but_names():
    for name, text in in_folder("algorithms"):
        assert "{%" not in text, name
        assert all(re.fullmatch(r" [\w.]+ ", inside) for inside in re.findall("{{(.*?)}}", text))


@pytest.mark.parametrize(("number", "lines"), [(1, 4), (2, 8), (3, 9), (4, 9)])
def test_each_line_of_the_paper_is_marked_in_both(number, lines):
    [printed] = [text for name, text in in_folder("paper") if f"algorithm{number}" in name]
    assert {int(line) for line in re.findall(r"-- (\d): ", printed)} == set(range(1, lines + 1))
    marked = set()
    for _, text in in_folder("algorithms"):
        for first, last in re.findall(rf"\bA{number}\.(\d)(?:-(\d))?", text):
            marked |= set(range(int(first), int(last or first) + 1))
    assert marked == set(range(1, lines + 1))


def test_folders_import_one_way():
    def rank(name):
        folder = name.partition("/")[0]
        return BELOW.index(folder) if folder in BELOW else len(BELOW)

    imports = [
        (name, other)
        for name, text in FILES.items()
        for other in re.findall(r"\{% (?:from|import|include) '(.+?)'", text)
    ]
    assert len(imports) > 20
    assert [pair for pair in imports if rank(pair[1]) > min(rank(pair[0]), len(BELOW) - 1)] == []


def test_no_macro_assigns_a_variable_and_each_trick_stands_once():
    for name, text in FILES.items():
        for macro in re.findall(
            r"\{% macro (?!round_function|queuing).*?\{% endmacro", text, re.DOTALL
        ):
            assert not re.search(r":=|(?<!insert )\binto\b", macro), f"{name}: {macro[:40]}"
        if name != "kernels/tricks.sql":
            assert not re.search(r"offset 0|\+ (1e-\d+) - \1|\| safe", text), name
