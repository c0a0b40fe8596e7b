import pytest

import dbbp
from tests.graphs import TORUS


def test_reading_creates_nothing(client, sql):
    assert client.list() == []
    assert sql("select to_regnamespace('dbbp')") == [(None,)]


def test_migrating_twice_is_harmless(client, sql):
    revision = client.migrate()
    assert client.migrate() == revision
    assert sql("select * from dbbp._migrations") == [(revision,)]


def test_a_dba_applies_the_printed_script(cli, client, sql):
    sql(cli("migrate", "--sql", "--db", "host=unused.invalid").stdout)
    assert sql("select count(*) from dbbp._migrations") == [(1,)]
    assert client.run(**TORUS).nodes == 8


def test_a_newer_schema_is_refused(client, sql):
    client.run(**TORUS)
    sql("update dbbp._migrations set version_num = '9999'")
    for call in (
        client.run,
        client.top,
        client.list,
        client.migrate,
        lambda: client.drop("default"),
    ):
        with pytest.raises(dbbp.ServerError, match=r"9999.*newer.*Upgrade dbbp"):
            call()
    assert sql("select count(*) from dbbp.default_top") == [(8,)]
