"""Puts the tests of this folder on the cluster that DBBP_TEST_CITUS names, with distributed models.

They empty its schemas dbbp, dbbp_scratch, shop and "My Shop".
"""

import os

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

import dbbp

if not os.environ.get("DBBP_TEST_CITUS"):
    pytest.skip("tests/citus needs a cluster in DBBP_TEST_CITUS", allow_module_level=True)


@pytest.fixture
def url():
    url = os.environ["DBBP_TEST_CITUS"]
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute("select pg_advisory_lock(0)")  # a cluster is one database: tests take turns
        admin.execute('drop schema if exists dbbp, dbbp_scratch, shop, "My Shop" cascade')
        admin.execute("create schema dbbp_scratch")
        yield make_conninfo(url, options="-c search_path=dbbp_scratch")


@pytest.fixture(autouse=True)
def distributed(monkeypatch):
    run = dbbp.Client.run

    def run_distributed(client, *name, **arguments):
        asked = {"distributed": True} if "edges" in arguments else {}
        return run(client, *name, **asked | arguments)

    monkeypatch.setattr(dbbp.Client, "run", run_distributed)
