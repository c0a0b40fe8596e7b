"""Several roles in one schema."""

import pytest

import dbbp
from tests.integration.database.test_guest import until_granted
from tests.integration.jobs.test_jobs import SBP, TABLES
from tests.integration.watch.test_following import SHOP
from tests.reference import top_sets

OWNERS = """
    select proowner::regrole::text from pg_proc where pronamespace = 'dbbp'::regnamespace
    union select relowner::regrole::text from pg_class where relnamespace = 'dbbp'::regnamespace
"""


@pytest.fixture
def analyst(sql, new_role):
    """Makes a role that may read the tables and use the schema, and gives it with a client."""
    sql(SHOP + "create schema dbbp")
    clients = []

    def create():
        role, url = new_role()
        sql(f"grant usage, create on schema dbbp to {role}")
        sql(f"grant select, trigger on trades, known to {role}")
        clients.append(dbbp.connect(url))
        return role, clients[-1]

    yield create
    for client in clients:
        client.close()


def test_a_second_role_makes_and_serves_its_own_model(sql, analyst):
    (first_role, first), (second_role, second) = analyst(), analyst()
    for client, name in ((first, "one"), (second, "two")):
        client.run(name, **TABLES, **SBP)
        client.watch(name)
    sql("insert into trades values (5, 6); insert into known values (2, 'no such class')")
    sql(f"set role {second_role}; select dbbp.add_edge('two', 6, 7); reset role")
    second.work(once=True)
    assert (6 in top_sets(second, "two"), 6 in top_sets(first, "one")) == (True, False)
    first.work(once=True)
    assert (second.discard(), len(first.jobs("one").set_aside)) == (1, 1)
    for forbidden in (
        second.drop,
        second.unwatch,
        second.refresh,
        second.discard,
        lambda name: second.schedule(name, every="1h"),
        lambda name: second.run(name, **TABLES, **SBP, replace=True),
    ):
        with pytest.raises(dbbp.ServerError, match=f"belongs to the role {first_role}"):
            forbidden("one")
    with pytest.raises(dbbp.ServerError, match="permission denied"):
        second.top("one")
    assert until_granted(sql, lambda: second.drop("one")) == [f"GRANT {first_role}"]


def test_a_role_works_in_a_schema_that_a_dba_made(cli, client, sql, analyst):
    sql(cli("migrate", "--sql").stdout)
    _, own = analyst()
    assert own.run(**TABLES, **SBP).nodes == 6
    client.run("theirs", **TABLES, **SBP)
    with pytest.raises(dbbp.ServerError, match=r"another name$"):
        own.drop("theirs")


def test_a_role_that_may_only_read_is_not_admitted(sql, new_role, analyst):
    analyst()[1].run(**TABLES, **SBP)
    role, _ = new_role()
    sql(f"grant usage on schema dbbp to {role}; set role {role}; select dbbp._admit(current_user)")
    assert sql("select has_table_privilege('dbbp._queue', 'select, insert')") == [(False,)]
    sql("reset role")


@pytest.mark.parametrize("is_superuser", [False, True])
def test_what_a_member_makes_belongs_to_the_owner(client, sql, analyst, is_superuser):
    (role, owner), (colleague, member) = analyst(), analyst()
    sql(f"grant {role} to {colleague}")
    member = client if is_superuser else member
    owner.run(**TABLES, **SBP)
    member.run(classes="a,b,c")
    member.watch()
    sql("alter table trades alter source type bigint")
    member.run(**TABLES, **SBP)
    member.work(once=True)
    assert sql(OWNERS) == [(role,)]
    owner.run(classes="a,b,c")
    owner.drop("default")
    assert sql("select tgname from pg_trigger where not tgisinternal") == []
