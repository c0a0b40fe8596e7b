"""What only format 2 could store opens whole, and carries on."""

import json

import psycopg
import pytest

import dbbp
from dbbp.model.record import FORMAT
from tests.integration.jobs.test_rights import TENANTS
from tests.reference import top_sets
from tests.servers import psql
from tests.upgrades.test_released import WATCHED, as_far_as

pytestmark = pytest.mark.releases("format 2")

BANK = """
    create table payments (payer int, payee int, amount float8, type text);
    insert into payments
    select n, (n + step) % 200, 1 + n / 997.0, 'pays'
    from generate_series(0, 199) as n, unnest('{5, 10, 20}'::int[]) as step;
    insert into payments values (0, 1, 1, 'pays'), (2, 5, 1, 'blocks'), (0, 7, 1, 'views');
    create table logins as select n as account, 'd' || n % 70 as device
    from generate_series(0, 199) as n;
    create table known as
    select n as account, case n % 5 when 0 then 'fraud' else 'honest' end as class
    from generate_series(0, 99) as n;
    create table risk as select n as account, n % 7 / 10.0 as score from generate_series(0, 199) n;
"""
PRELUDE = """
import dbbp, json
from dbbp import Edges, Table
client = dbbp.connect()
bank = dict(
    edges=[
        Edges(Table("payments"), columns=["payer", "payee", "amount"], type="type",
              where="amount < 9"),
        Edges(Table("logins"), name="uses", kinds=["account", "device"]),
    ],
    labels=Table("known"), label_kind="account", priors=Table("risk"), prior_class="fraud",
    multipliers={"pays": 1, "blocks": -1, "views": 0, "uses": 0.5},
)
"""
MAKE = f"""{PRELUDE}
client.run("bank", **bank)
client.watch("bank", within=0.01)
client.work(once=True)
client.alert("bank", "fraud", top=5, above=0)
client.update("bank", add_edges=[(151, n, 1 + n / 99) for n in range(0, 100, 5)], relation="pays")
client.enqueue("bank", add_priors={{400: 0.9}})
"""
READ = f"""{PRELUDE}
print(json.dumps({{
    "top": client.top("bank"), "beliefs": client.beliefs("bank"), "changes": client.changes("bank"),
    "rank": [(*row, row.score, row.probability) for row in client.rank("bank", "fraud")],
    "devices": client.rank("bank", "fraud", kind="device"), "alerts": client.alerts("bank"),
    "rules": client.alert_rules("bank"), "queue": client.jobs("bank").queues[0].depth,
    "aside": client.jobs("bank").set_aside, **client.info("bank").as_dict(),
}}, default=str))
"""


@pytest.mark.parametrize("url", [(BANK, MAKE)], ids=[""], indirect=True)
@pytest.mark.parametrize("way", ["first use", "script", "script with models"])
@pytest.mark.slow
def test_relations_kinds_priors_within_alerts_and_a_queue(cli, old, client, url, sql, way):
    sql("insert into known values (120, 'typo'); select dbbp.apply_changes('bank')")
    sql("""insert into payments select 151, n, 1 + n / 99.0, 'pays'
        from generate_series(0, 95, 5) as n;
        insert into payments select 152, n, 2, 'pays' from generate_series(0, 95, 5) n;
        insert into logins values (300, 'd5'); insert into risk values (400, 0.9);
        select dbbp.add_edge_in('bank', 'uses', '300', 'd5')""")
    before = json.loads(old.python("-c", READ))
    assert (len(before["aside"]), before["queue"], len(before["alerts"]) > 0) == (1, 43, True)
    [(last_update,)] = sql("select max(update_id) from dbbp.bank_alerts")
    members = {row[0] for row in before["rank"][:5]}

    if way != "first use":
        flags = ["--from", "0002"] if way == "script" else ["--models"]
        psql(url, cli("migrate", "--sql", *flags).stdout)
    after = as_far_as(json.loads(cli.python("-c", READ)), before)
    # That release scored a device as if it were an account. Every fifth is the fraudsters'.
    devices = [row[0] for row in after.pop("devices")]
    assert sorted(devices) == sorted(row[0] for row in before.pop("devices"))
    assert set(devices[:14]) == {f"d{n}" for n in range(0, 70, 5)}
    assert after == before
    assert sql("select format from dbbp._models") == [(FORMAT,)]

    sql("delete from known where class = 'typo'")
    client.work(once=True)
    assert sql("select stale, waiting, set_aside from dbbp.status") == [(None, 0, 0)]
    raised = [one for one in client.alerts("bank", since=last_update) if "top" in one.rule]
    assert 152 in {one.node for one in raised}
    for alert in raised:
        assert (alert.node in members) == (alert.event == "left")
        members ^= {alert.node}
    assert len(members) == 5
    info = client.info("bank")
    same = (
        f"coupling={info.coupling!r}, method='linbp-star', normalize=True, balance={info.balance}"
    )
    cli.python("-c", f"{PRELUDE}client.run('fresh', **bank, {same}, epsilon={info.epsilon})")
    beliefs = [[row.belief for row in client.beliefs(name)] for name in ("bank", "fresh")]
    assert beliefs[0] == pytest.approx(beliefs[1], abs=info.error_bound.belief + 1e-9)
    for name, fresh in client.info("fresh", bounds=False).relations.items():
        assert info.relations[name].edges == fresh.edges
        assert info.relations[name].share == pytest.approx(fresh.share)


def test_a_node_that_was_left_without_a_score_gets_one(old, client, sql):
    sql(BANK + "insert into payments values (0, 500, 1, 'views')")
    old.python("-c", PRELUDE + 'client.run("bank", **bank)')
    query = "select probability from dbbp.bank_scores where node = 500 and class = 'fraud'"
    assert sql(query) == [(None,)]
    client.migrate()
    assert 0 < sql(query)[0][0] < 0.5


def test_a_comparison_that_was_set_aside_is_made(old, client, sql):
    sql(BANK)
    sources = ["--edges-table", "payments", "--edge-columns", "payer,payee,amount"]
    old("run", *sources, "--labels-table", "known", "--coupling", "homophily", "--epsilon", 0.1)
    sql("insert into payments values (1, 600, 1000), (1, 601, 1)")
    old("watch")
    old("worker", "--once")
    assert [row.kind for row in client.jobs().set_aside] == ["source_refresh"]
    client.work(once=True)
    assert ([row.other for row in client.jobs().set_aside], 601 in top_sets(client)) == (
        ["600"],
        True,
    )


def test_roles_keep_their_rights_and_a_superusers_pg_cron_reads_as_the_owner(
    cli, old, url, sql, new_role
):
    (owner, owners_url), (reader, readers_url) = new_role(), new_role()
    old("migrate")
    sql(f"""{TENANTS} create policy mine on trades to {owner} using (tenant = 1);
        grant usage, create on schema dbbp to {owner}; grant usage on schema dbbp to {reader};
        grant select, trigger on trades, known to {owner}""")
    old.python("-c", WATCHED.replace("connect()", f"connect({owners_url!r})"))
    sql(f"grant select on all tables in schema dbbp to {reader}")
    psql(url, cli("migrate", "--sql", "--from", "0002").stdout)
    sql("insert into trades values (3, 4, 1), (3, 902, 2)")
    sql("select dbbp.apply_changes('default'), dbbp.apply_changes('default')")
    assert sql("select distinct node from dbbp.default_top order by 1") == [(1,), (2,), (3,), (4,)]
    assert sql("select current_user, format from dbbp._models") == [("postgres", 2)]
    with dbbp.connect(owners_url) as client, psycopg.connect(readers_url) as reading:
        client.work(once=True)
        assert reading.execute("select model, stale from dbbp.status").fetchall() == [
            ("default", None)
        ]
