"""`dbbp sql` prints all of a model, and changes nothing but its white space."""

import re

import pytest

from dbbp import Query
from tests.integration.jobs.test_jobs import SBP, TABLES
from tests.integration.watch.test_following import SHOP

OBJECTS = r"""
    select relname || relkind::text from pg_class where relname ~ 'default_'
    union all select proname || regexp_replace(prosrc, '\s', '', 'g') from pg_proc
    where proname ~ '^_default_'
    union all select pg_get_triggerdef(oid) from pg_trigger
    union all select concat(table_name, column_name, udt_name, is_nullable, column_default)
    from information_schema.columns where table_schema = 'dbbp'
    order by 1
"""


@pytest.mark.parametrize("method", ["sbp", "bp"])
def test_what_is_printed_makes_the_same_objects(cli, client, sql, method):
    sql(SHOP)
    client.run(**TABLES, **SBP | {"method": method})
    client.run("default_x", **TABLES, **SBP)
    client.watch()
    printed = cli("sql").stdout
    assert "default_x" not in printed
    client.drop("default_x")
    before = sql(OBJECTS)
    sql("""do $$ declare statement text; begin
        for statement in
            select format('drop function if exists %s cascade', oid::regprocedure)
            from pg_proc where proname ~ '^_default_'
            union all
            select format('drop %s if exists dbbp.%I cascade',
                case relkind when 'r' then 'table' else 'sequence' end, relname)
            from pg_class where relname ~ '^_default_' and (relkind = 'r' or relname ~ 'missed')
        loop execute statement; end loop; end $$""")
    assert sql(OBJECTS) != before
    sql(f"set check_function_bodies = off; {printed}")
    assert sql(OBJECTS) == before
    assert client.run(**TABLES, **SBP).edges == 5


def test_it_is_laid_out_and_says_what_functions_do(client, sql):
    sql(SHOP)
    odd = "'two\n\n   lines -- (of text'"
    client.run(edges=TABLES["edges"], labels=Query(f"select node, {odd} from known"), classes="a")
    printed = client.sql()
    assert odd in printed
    assert max(len(line.partition("--")[0]) for line in printed.splitlines()) <= 150
    [iterate] = re.findall(r"(?m)^(?:-- .*\n)+CREATE .*__iterate\([^$]*\$function\$[^$]*", printed)
    assert "Reads the adjacency." in iterate
    assert "\n    for round in 1..rounds loop -- A1.2\n        raise info" in iterate
