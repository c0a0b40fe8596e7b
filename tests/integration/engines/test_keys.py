"""The memory engine matches keys as the server does, whose builds differ in the types they have."""

import psycopg
import pytest

import dbbp
from dbbp import Query, Table
from tests.integration.engines.test_memory_engine import assert_alike


@pytest.mark.parametrize(
    "key",
    [
        "md5({}::text)::uuid",
        "({} || repeat('0', n % 3) || 'e-' || n % 3)::numeric",
        "(repeat(e'\\\\\\n\\t,é', {0} % 3) || nullif({0}, 0))",
        "(case when n % 2 = 0 then 'Id' else 'iD' end || {})::citext",
    ],
    ids=["uuid", "numeric", "odd text", "citext"],
)
def test_keys_of_any_type_are_numbered_as_in_the_server(client, sql, needs, key):
    needs("create extension citext" if "citext" in key else "select")
    one, other, known = (key.format(id) for id in ("(n % 41)", "(n * n % 37)", "(n * 20)"))
    sql(f"create table rows as select {one} as a, {other} as b from generate_series(1, 900) as n")
    labels = Query(f"select {known}, n % 2 from generate_series(1, 3) as n")
    assert_alike(client, sql, edges=Table("rows"), labels=labels, coupling="homophily")


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1", "EUC_JP"])
def test_ids_need_not_be_text_that_the_client_could_read(new_database, encoding):
    url = new_database(f"encoding '{encoding}' locale 'C' template template0")
    with psycopg.connect(url, autocommit=True, client_encoding="UTF8") as connection:
        connection.execute(rf"""create table pairs as
            select 'n' || n as a, convert_from('\xe9a1', '{encoding}') || n / 2 as b
            from generate_series(1, 8) as n""")
        model = {"labels": {"n2": "a", "n8": "b"}, "coupling": "homophily", "engine": "memory"}
        client = dbbp.connect(connection)
        assert client.run(edges=Table("pairs"), **model).nodes == 13
        assert client.top(node="n3")[0].class_name == "a"
