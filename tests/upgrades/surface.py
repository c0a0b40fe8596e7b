"""Prints all that a program can rely on in the dbbp that this imports, as a JSON list of facts.

A later release must state every one of them too, but for what a call needs: there it may state
fewer, and no more. The argument names a database to make a model in.
"""

import dataclasses
import inspect
import json
import sys

import psycopg
import typer

import dbbp
from dbbp.cli import app


def signature(path, function):
    """Parameters may be added only where no old call could meet them."""
    yield path
    parameters = inspect.signature(function).parameters.values()
    yield from (f"{path} needs {p.name}" for p in parameters if p.default is p.empty)
    for place, parameter in enumerate(parameters):
        where = "" if parameter.kind is parameter.KEYWORD_ONLY else f" at {place}"
        yield f"{path} takes {parameter.name}{where}"
        if parameter.default is not parameter.empty:
            yield f"{path} has {parameter.default!r} for {parameter.name}"


def python():
    for name in dbbp.__all__:
        thing = getattr(dbbp, name)
        yield f"dbbp.{name}"
        if inspect.isfunction(thing):
            yield from signature(name, thing)
        if not inspect.isclass(thing):
            continue
        if issubclass(thing, BaseException):
            yield from (f"{name} is a {base.__name__}" for base in thing.__mro__)
        elif issubclass(thing, tuple):
            yield f"{name} unpacks to {thing._fields}"
        else:
            yield from signature(name, thing)
        if dataclasses.is_dataclass(thing):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing))
        for member, value in inspect.getmembers(thing):
            if not member.startswith("_"):
                yield f"{name}.{member}"
                if inspect.isfunction(value) or inspect.ismethod(value):
                    yield from signature(f"{name}.{member}", value)


def command_line():
    main = typer.main.get_command(app)
    for name, command in {"": main, **main.commands}.items():
        yield f"dbbp {name}"
        yield from (f"dbbp {name} needs {one.name}" for one in command.params if one.required)
        arguments = [option for option in command.params if option.param_type_name == "argument"]
        for option in command.params:
            if option in arguments:
                yield f"dbbp {name} takes {option.name} at {arguments.index(option)}"
                continue
            for flag in (*option.opts, *option.secondary_opts):
                yield f"dbbp {name} {flag}, {'alone' if option.is_flag else 'with a value'}"


def sql(url):
    with dbbp.connect(url) as client, psycopg.connect(url) as connection:
        client.run("m", edges=[(1, 2)], labels={1: "a", 2: "b"}, coupling="homophily")
        yield from connection.execute(r"""
            select format('%s has %s %s at %s', table_name, column_name, udt_name, ordinal_position)
            from information_schema.columns where table_schema = 'dbbp' and table_name !~ '^_'
            union all
            select format(
                '%s(%s) returns %s', proname, pg_get_function_arguments(oid),
                pg_get_function_result(oid)
            )
            from pg_proc where pronamespace = 'dbbp'::regnamespace and proname !~ '^_'
        """)


if __name__ == "__main__":
    print(json.dumps([*python(), *command_line(), *(fact for (fact,) in sql(sys.argv[1]))]))
