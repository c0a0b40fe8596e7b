"""Lints sql/ with SQLFluff, as PostgreSQL receives it: rendered for a sample model.

SQLFluff sees a function's body as one string. The tests check the bodies, by running them.
"""

import re
import sys

import jinja2.meta
from sqlfluff.core import FluffConfig, Linter

from dbbp.database.templates import (
    Columns,
    Names,
    Sql,
    environment,
    identifier,
    shared_names,
    shipped,
)
from dbbp.sources.keys import Key
from dbbp.sources.kinds import Kinds
from dbbp.spec.description import Reading
from dbbp.spec.times import Time

TABLE = identifier("sample")
KINDS = Kinds({"account": "int8", "device": "numeric"}, "account")
TIME = Time("at", 0, "day", expires=True)
# Read whole, since sqlfluff cannot parse a TABLESAMPLE whose share has a cast.
LOOKED_AT = {"sql": TABLE, "size": 1, "family": "integer", "fraction": lambda _: 1}
SAMPLE = {
    "name": "sample",
    **shared_names("dbbp"),
    "own": Names("dbbp", "_sample__"),
    "scratch": Names("pg_temp", "dbbp_"),
    "view": Names("dbbp", "sample_"),
    "key": Key("text"),
    "key_type": Sql("text"),
    "classes": Columns(3),
    "components": Columns(2),
    "solved": Columns(6),
    "widths": [Columns(1), Columns(6)],
    "tables": [TABLE],
    "relations": ["pays", "uses"],
    "kinds": KINDS,
    "kind": KINDS.main,
    "shown_type": Sql("int8"),
    "carried": True,
    "has_priors": True,
    "has_conflicts": True,
    "readout": dict.fromkeys(("ranks", "decides", "calibrated"), True),
    "relation": TABLE,
    "alias": TABLE,
    "staged_edges": TABLE,
    "distributed": False,
    "names": ["jit"],
    "settings": {"jit": "off"},
}
READ = {
    "table": TABLE,
    "fields": [TABLE],
    "relation": TABLE,
    "columns": {TABLE: (TABLE, [], True)},
    "constants": {TABLE: True},
}
BY_FILE = {
    "kernels/shards": {"distributed": True},
    "learning/walks": {
        "layout": {"columns": Columns(9), "masses": 6, "priors": 7, "has_signs": True}
    },
    "citus/tables": {"table": TABLE, "columns": [TABLE], "work_mem": "4MB"},
    "sources/stage": {
        "part": READ,
        "table": TABLE,
        "fields": [TABLE],
        "aliases": [TABLE],
        "parts": [READ],
        "columns": [TABLE],
        "slots": {TABLE: Sql("text")},
        "ends": [(TABLE, KINDS.main)],
        "keys": [TABLE],
        "first": ["no"],
        "reads": list(READ["columns"].items()),
    },
    "citus/build": {"duplicates": "max"},
    "run/build": {"searchable": True},
    "model/links": {"searchable": False},
    "sources/times": {
        "column": TABLE,
        "table": TABLE,
        "time": TIME,
        "period": {"start": 1, "end": 2},
    },
    "sources/history": {"table": TABLE, "keys": [(Sql("one"), Key("text"))], "scored": ["a"]},
    "insight/hunt": {"tops": [10]},
    "sources/check": {"staged": TABLE},
    "sources/guesses": {"staged": TABLE},
    "sources/long_rows": {"columns": [TABLE] * 3, "reading": Reading(label_as="a"), "kept": []},
    "sources/changes": {"edges": [], "labels": None, "priors": None, "slides": False},
    "sources/node": {"edges": [], "priors": None, "spelling": {}},
    "scoring/supposed": {"edges": []},
    "discovery/look": dict.fromkeys(("table", "parent", "column", "key", "node"), LOOKED_AT)
    | {"columns": [LOOKED_AT]},
    "insight/evidence": {"table": TABLE, "columns": [TABLE]},
    "insight/features": {
        "attributes": Columns(2),
        "names": ["a", "b"],
        "columns": {TABLE: Sql("text")},
        "table": TABLE,
    },
    "insight/means": {"attributes": Columns(2)},
    "insight/calls": {"whole": True},
    "insight/evaluate": {"other": Names("dbbp", "other_")},
    "database/rights": {"kind": "table"},
    "engines/memory": {
        "table": TABLE,
        "constraint": "key",
        "attributes": Columns(2),
        "fields": TABLE,
        "lists": [TABLE],
        "columns": {TABLE: {"width": 2, "nothing": 0}},
    },
    "model/catalog": {"fields": {"name": "sample"}},
}
# Layout rules would judge the renderer's white space, not the files'.
RULES = "AL01,AL02,AL04,AL08,AM01,AM02,AM05,CP01,CP03,CP04,CV01,CV05,CV08,RF01,ST03,ST08"


def main() -> int:
    linter = Linter(
        config=FluffConfig(overrides={"dialect": "postgres", "templater": "raw", "rules": RULES})
    )
    problems = 0
    for path in sorted(shipped("sql").rglob("*.sql")):
        file = path.relative_to(shipped("sql")).with_suffix("").as_posix()
        parts = re.findall(r"^-- name: (\w+)$", path.read_text(encoding="utf-8"), re.MULTILINE)
        for query in [f"{file}:{part}" for part in parts] or [file]:
            source = environment().loader.get_source(environment(), query)[0]
            unknown = jinja2.meta.find_undeclared_variables(environment().parse(source))
            values = (
                dict.fromkeys(unknown - environment().globals.keys(), 1)
                | SAMPLE
                | BY_FILE.get(file, {})
            )
            text = environment().get_template(query).render(values)
            if text.strip().startswith("("):  # a subquery for others to use
                text = f"select 1 from {text}"
            for violation in linter.lint_string(text).get_violations():
                line = text.splitlines()[violation.line_no - 1].strip()
                print(f"sql/{query}: {violation.rule_code()} {violation.desc()}\n    {line}")
                problems += 1
    print(f"SQL lint: {problems} problems")
    return min(problems, 1)


if __name__ == "__main__":
    sys.exit(main())
