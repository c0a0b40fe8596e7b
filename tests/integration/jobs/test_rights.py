"""Whoever serves a model, its sources are read with its owner's rights."""

import psycopg
import pytest

import dbbp
from tests.integration.database.test_guest import until_granted
from tests.integration.jobs.test_jobs import SBP, TABLES
from tests.reference import top_sets

TENANTS = """
    create table trades (source int, target int, tenant int, region int default 1);
    insert into trades values (1, 2, 1), (2, 3, 1), (1, 901, 2);
    create table known (node int, class text);
    insert into known values (1, 'a'), (3, 'b');
    alter table trades enable row level security;
"""


@pytest.fixture
def owner(sql, new_role):
    """The name and client of a role that sees tenant 1 alone, and has a watched model."""
    role, url = new_role()
    sql(f"""{TENANTS} create schema dbbp authorization {role};
        grant select, trigger on trades, known to {role};
        create policy mine on trades to {role} using (tenant = 1)""")
    with dbbp.connect(url) as connected:
        connected.run(**TABLES, **SBP)
        connected.watch()
        yield role, connected


@pytest.mark.parametrize("way", ["worker", "refresh", "apply_changes", "replace"])
def test_a_superuser_brings_in_no_row_that_is_hidden_from_the_owner(client, sql, owner, way):
    serve = {
        "worker": lambda: client.work(once=True),
        "refresh": client.refresh,
        "apply_changes": lambda: sql("select dbbp.apply_changes('default')"),
        "replace": lambda: client.run(**TABLES, **SBP),
    }[way]
    serve()
    sql("insert into trades values (3, 4, 1), (3, 902, 2)")
    serve()
    assert set(top_sets(client)) == {1, 2, 3, 4}


def test_a_row_follows_the_columns_that_a_policy_reads(sql, owner):
    role, client = owner
    client.work(once=True)
    sql("update trades set tenant = 3 - tenant where target <> 3")
    client.work(once=True)
    assert client.explain("default", 901).top_class == "a"
    assert top_sets(client)[2] == {"b"}
    sql(f"alter policy mine on trades to {role} using (region = 1)")
    client.work(once=True)
    sql("update trades set region = 2 where target = 901")
    client.work(once=True)
    assert set(top_sets(client)) == {1, 2, 3}
    sql("alter table trades drop region cascade; update trades set tenant = 5")


@pytest.mark.parametrize(
    ("condition", "refusal"),
    [
        ("current_user <> 'postgres' or 1 / (source - source) = 1", None),
        ("target < 50 or (select count(*) from secret) > 0", "permission denied"),
        ("target < 50 or set_config('role', 'none', true) > ''", "security-definer"),
    ],
)
def test_a_condition_runs_with_the_owners_rights(client, sql, owner, condition, refusal):
    role, own = owner
    sql(f"create table secret as select 1; grant select on secret to {role}")
    own.run(**TABLES, **SBP, edges_where=condition)
    own.watch()
    sql(f"revoke select on secret from {role}; insert into trades values (3, 50, 1)")
    if refusal is None:
        client.work(once=True)
    else:
        with pytest.raises(dbbp.ServerError, match=refusal):
            client.work(once=True)
    assert (50 in top_sets(client)) == (refusal is None)


def test_a_refusal_names_the_right_that_the_owner_lacks(client, sql, owner):
    role, _ = owner
    for work in (client.refresh, lambda: client.run(**TABLES, **SBP)):
        sql(f"revoke select on known from {role}")
        with pytest.raises(dbbp.ServerError, match=f"GRANT SELECT ON public.known TO {role}"):
            work()
        assert until_granted(sql, work) == ["GRANT SELECT ON public.known"]


def test_a_policy_that_looks_at_the_connection_is_served_by_the_owner_alone(client, sql, owner):
    _, own = owner
    sql("alter policy mine on trades using (tenant = 1 and session_user <> 'postgres')")
    with pytest.raises(dbbp.ServerError, match=r"policy mine on public\.trades depends on the"):
        client.work(once=True)
    own.work(once=True)
    assert own.info().edges == 2


def test_only_a_member_can_have_the_owner_read(sql, owner, new_role):
    (role, _), (other, url) = owner, new_role()
    sql(f"""grant usage on schema dbbp to {other};
        grant all on all tables in schema dbbp to {other}""")
    with psycopg.connect(url) as prying, pytest.raises(psycopg.errors.InsufficientPrivilege):
        prying.execute("select dbbp._default__read_sources(true, null, null, null, null)")
    with dbbp.connect(url) as stranger, pytest.raises(dbbp.ServerError, match=f"GRANT {role} TO"):
        stranger.refresh()
