"""Loads the files in sql/ and fills them in. This is the one place where anything is quoted.

A file is a Jinja template. `{{ value }}` becomes an SQL literal, unless the value is `Sql`, as
every string written in a template is. "file:part" names the text after `-- name: part`, with the
file's head before it.
"""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket
from jinja2.ext import Extension
from jinja2.lexer import Token, TokenStream
from markupsafe import Markup
from psycopg import sql

from dbbp import limits
from dbbp.version import __version__

Sql = Markup
"""Text that is SQL already."""

_DESCRIBED = re.compile(r"^((?:--.*\n)+)create function (\{\{ own\.\w+ \}\})", flags=re.MULTILINE)


def shipped(folder: str) -> Path:
    """Find sql/ or migrations/: inside the package in a wheel, and beside src/ in a checkout."""
    package = Path(__file__).parents[1]
    return package / folder if (package / folder).is_dir() else package.parents[1] / folder


@lru_cache(maxsize=4096)
def identifier(*parts: str) -> Sql:
    """Quote a name, qualified if it has several parts."""
    return Sql(sql.Identifier(*parts).as_string())


def shared_names(schema: str) -> dict[str, object]:
    """The schema and what all its models share: the main tables by name, the rest in `shared`."""
    shared = Names(schema, "_")
    tables = ("models", "queue", "watches", "schedules", "jobs")
    return {"schema": identifier(schema), "shared": shared} | {
        name: shared[name] for name in tables
    }


class Names:
    """The objects of one model: `own.nodes` is the table `schema._model__nodes`."""

    def __init__(self, schema: str, prefix: str) -> None:
        self._schema, self._prefix = schema, prefix

    @classmethod
    def of_model(cls, schema: str, name: str) -> "Names":
        """No part holds two underscores in a row, so no two models' names can collide."""
        return cls(schema, f"_{name}__")

    def __getitem__(self, part: str) -> Sql:
        return identifier(self._schema, self._prefix + _text(part))


class Columns:
    """Writes an expression once for each component or class, with its number in place of `#`."""

    def __init__(self, count: int) -> None:
        self._count = count

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[int]:
        return iter(range(1, self._count + 1))

    def each(self, expression: str, separator: str = ", ") -> Sql:
        """A list of columns."""
        columns = (_text(expression).replace("#", str(number)) for number in self)
        return Sql(_text(separator).join(columns))

    def sum(self, expression: str) -> Sql:
        """The sum of the columns."""
        return self.each(expression, " + ")

    def size(self, expression: str) -> Sql:
        """The largest absolute value among the columns."""
        return Sql(f"greatest({self.each(f'abs({expression})')})")


def render(query: str, /, **values: object) -> str:
    """Give the SQL of a file, or of a named part of one."""
    template = environment().get_template(query)
    template.globals = environment().globals  # each render copies them, which a ChainMap makes slow
    return template.render(values).strip()


@cache
def sql_version() -> str:
    """A digest of all the SQL, which a model records to know whether its functions are current."""
    digest = hashlib.sha256()
    for path in sorted(shipped("sql").rglob("*.sql")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


@cache
def environment() -> jinja2.Environment:
    """The Jinja environment in which the files are rendered."""
    jinja = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        undefined=jinja2.StrictUndefined,
        autoescape=True,  # makes the output of macros Sql
        finalize=literal,
        extensions=[_WrittenStringsAreSql],
        bytecode_cache=_Compiled.if_possible(),
    )
    jinja.filters.update(identifier=identifier, json=_json, string=_text)
    jinja.globals.update(
        comma=lambda loop: Sql("" if loop.last else ","),
        single=Columns(1),
        tie=limits.TIE,
        widest_margin=limits.WIDEST_MARGIN,
        rounding=literal(limits.ROUNDING),
        negligible=literal(limits.NEGLIGIBLE),
        whole_unit=limits.WHOLE_UNIT,
        lock_wait=limits.LOCK_WAIT,
        parallel_from=limits.PARALLEL_FROM,
        sparse_share=limits.SPARSE_SHARE,
        leaf_share=limits.LEAF_SHARE,
        fold_count=limits.FOLDS,
        fold_seed=limits.FOLD_SEED,
        by_fold=Columns(limits.FOLDS),
        longest_id=limits.LONGEST_ID,
        lightest=limits.LIGHTEST,
        heaviest=limits.HEAVIEST,
        likeliest=limits.LIKELIEST,
    )
    tricks = jinja.get_template("kernels/tricks").module
    jinja.globals.update({name: trick for name, trick in vars(tricks).items() if name[0] != "_"})
    jinja.globals["cost"] = jinja.get_template("kernels/costs").module
    return jinja


class _Compiled(jinja2.FileSystemBytecodeCache):
    """Keeps compiled files in Jinja's private temporary folder, to save a command half a second."""

    @classmethod
    def if_possible(cls) -> "_Compiled | None":
        with suppress(OSError, RuntimeError):
            return cls(pattern=f"dbbp-{__version__}-{jinja2.__version__}-%s.cache")
        return None

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


class _WrittenStringsAreSql(Extension):
    """What a template's author writes between quotes is a piece of SQL, and never a user's text."""

    def filter_stream(self, stream: TokenStream) -> Iterator[Token]:
        for token in stream:
            yield token
            if token.type == "string":
                yield from (Token(token.lineno, "pipe", "|"), Token(token.lineno, "name", "safe"))


def _source(query: str) -> str:
    file, _, part = _text(query).partition(":")
    text = (shipped("sql") / file).with_suffix(".sql").read_text(encoding="utf-8")
    if part:
        head, *pieces = re.split(r"^-- name: (\w+)$", text, flags=re.MULTILINE)
        text = head + pieces[pieces.index(part) + 1]
    # The server gets the comments inside functions, and the one above each as its description.
    for heading, function in _DESCRIBED.findall(text):
        description = " ".join(heading.replace("--", " ").replace("'", "''").split())
        text += f"\ncomment on function {function} is '{description}';"
    return _in_ascii(re.sub(r"^--.*$", "", text, flags=re.MULTILINE))


def _in_ascii(text: str) -> str:
    """A database's encoding may lack the paper's symbols."""

    def spelled(match: re.Match[str]) -> str:
        name = unicodedata.name(match[0]).lower()
        if name.startswith("greek"):
            return name.split()[-1]
        return {"²": "^2", "Ĥ": "H"}.get(match[0], f"<{name}>")

    return re.sub(r"[^\x00-\x7f]", spelled, text)


def literal(value: object) -> Sql:
    """Quote a value, unless it is SQL already."""
    if isinstance(value, Sql):
        return value
    if isinstance(value, jinja2.Undefined):
        return Sql(str(value))  # raises, with the name that is missing
    literal = sql.Literal(list(value) if isinstance(value, tuple) else value).as_string()
    return Sql(f"({literal})::float8" if isinstance(value, float) else literal)


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _text(value: object) -> str:
    return "".join(str(value))
