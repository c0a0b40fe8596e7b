"""The two promises: what a release offered is still there, and what it stored opens whole."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

import dbbp
from dbbp.model.record import FORMAT
from tests.conftest import eventually
from tests.graphs import FIGURE_1C, planted
from tests.integration.jobs.test_jobs import SBP, TABLES, assert_current
from tests.integration.watch.test_following import SHOP
from tests.integration.watch.test_writers import WAITING
from tests.reference import top_sets
from tests.servers import psql

MODELS = {
    "sbp": {"method": "sbp", "coupling": "homophily"},
    "linbp": {"method": "linbp", "coupling": "homophily", "epsilon": 0.2},
    "star": {"method": "linbp-star", "coupling": "heterophily", "normalize": True},
    "bp": {"method": "bp", "coupling": "homophily", "epsilon": 0.2},
    "auto": {},
}
PRELUDE = """
import dbbp, json
client = dbbp.connect()
tables = {"edges": dbbp.Table("trades"), "labels": dbbp.Table("known")}
"""
WATCHED = PRELUDE + f"client.run(**tables, **{SBP}); client.watch(); client.work(once=True)"
MAKE = f"""{PRELUDE}
for name, settings in {MODELS}.items():
    client.run(name, **tables, **settings)
    client.watch(name)
    client.work(once=True)
    client.update(name, add_edges=[(0, 100)])
for name in {list(MODELS)}:
    client.enqueue(name, add_edges=[(5, 101)])
    client.schedule(name, "run", cron="30 2 1 1 *", timezone="Asia/Tokyo")
    client.info(name)
"""
READ = f"""{PRELUDE}
print(json.dumps({{
    name: {{
        "top": client.top(name), "beliefs": client.beliefs(name), "changes": client.changes(name),
        "rank": client.rank(name, "a"), "schedules": client.schedules(name),
        "jobs": client.jobs(name).jobs, "queue": client.jobs(name).queues[0].depth,
        "coupling": client.coupling(name).matrix.tolist(), **client.info(name).as_dict(),
    }}
    for name in {list(MODELS)}
}}, default=str))
"""
LAYOUT = r"""
    select regexp_replace(fact, '(watch)_[0-9a-f]{8}|(ISO), MDY', '\1\2', 'g') from (
        select format('%s %s %s', relname, relkind, relreplident) from pg_class
        where relnamespace = 'dbbp'::regnamespace
        union all
        select format('%s %s', table_name, (column_name, udt_name, is_nullable, column_default))
        from information_schema.columns where table_schema = 'dbbp'
        union all
        select pg_get_viewdef(oid) from pg_class
        where relnamespace = 'dbbp'::regnamespace and relkind = 'v'
        union all
        select pg_get_functiondef(oid) from pg_proc
        where pronamespace = 'dbbp'::regnamespace and proname !~ '__watch_[0-9a-f]{8}$'
        union all
        select regexp_replace(pg_get_triggerdef(oid), '_[0-9a-f]{8}_', '_') from pg_trigger
    ) as facts (fact)
    order by 1
"""


def as_far_as(found, released):
    """Without the keys that the release did not have."""
    if isinstance(found, dict) and isinstance(released, dict):
        return {key: as_far_as(found[key], value) for key, value in released.items()}
    return found


@pytest.fixture
def revision(old):
    """That of the release."""
    return old.python(
        "-c", "from dbbp.database.migrations import *; print(revisions()[-1], end='')"
    )


def test_every_released_call_flag_column_and_function_remains(cli, old, new_database, release):
    assert old.python("-c", "import dbbp; print(dbbp.__file__)").startswith(str(release))
    script = Path(__file__).with_name("surface.py")
    then, now = (set(json.loads(one.python(script, new_database()))) for one in (old, cli))
    assert len(then) > 500
    assert {fact for fact in then - now if " needs " not in fact} == set()
    assert {new for new in now - then if new.partition(" needs ")[0] in then} == set()


@pytest.mark.parametrize("url", [(SHOP, MAKE)], ids=[""], indirect=True)
@pytest.mark.parametrize("way", ["first use", "migrate", "script", "script with models"])
@pytest.mark.slow
def test_stored_models_open_whole_and_carry_on(cli, old, client, url, sql, new_role, revision, way):
    reader, readers_url = new_role()
    sql(f"""insert into trades values (0, 102);
        create view suspects as select node from dbbp.sbp_top where class = 'a';
        grant usage on schema dbbp to {reader}; grant select on dbbp.sbp_top to {reader}""")
    before = json.loads(old.python("-c", READ))

    if way == "migrate":
        cli("migrate")
    elif way != "first use":
        flags = ["--from", revision] if way == "script" else ["--models"]
        psql(url, cli("migrate", "--sql", *flags).stdout)
        assert sql("select 1 from pg_proc where prosrc ~ 'notify dbbp' and prosecdef") == []
    if way in ("migrate", "script with models"):
        assert sql("select distinct format from dbbp._models") == [(FORMAT,)]
    after = json.loads(cli.python("-c", READ))
    for name, facts in before.items():
        assert as_far_as(after[name], facts) == facts
        assert (facts["queue"], len(facts["changes"]) > 0, after[name]["stale"]) == (2, True, None)

    sql("insert into trades values (5, 103); select dbbp.add_edge('sbp', 0, 104)")
    sql("select dbbp.apply_changes('sbp')")
    assert sql("select node from suspects where node >= 100 order by 1") == [(100,), (102,), (104,)]
    client.work(once=True)
    client.update("sbp", remove_edges=[(0, 104)])
    sql("insert into trades values (0, 100), (5, 101)")
    for name, settings in MODELS.items():
        scale = {} if name == "sbp" else {"epsilon": client.info(name).epsilon}
        client.run("fresh", **TABLES, **settings | scale, replace=True)
        if name == "auto":  # it keeps the settings that the release chose
            client.run("fresh", balance=client.info(name).balance)
        assert top_sets(client, name) == top_sets(client, "fresh")
        beliefs = [[row.belief for row in client.beliefs(one)] for one in (name, "fresh")]
        assert beliefs[0] == pytest.approx(beliefs[1], abs=1e-7)
    with psycopg.connect(readers_url) as reading:
        assert len(reading.execute("table dbbp.sbp_top").fetchall()) == 10
    assert "Upgrade dbbp" in old("run", "sbp", code=1).stderr


@pytest.mark.slow
@pytest.mark.releases("format 1")
def test_a_calibrated_model_keeps_its_confidence_until_a_run_gives_it_scores(old, client, sql):
    edges, labels, _ = planted(FIGURE_1C, 300, 8, 0.4)
    old.python("-c", f"{PRELUDE}client.run(edges={edges}, labels={labels})")
    before = sql("table dbbp.default_top order by 1, 2")
    client.migrate()
    assert sql("table dbbp.default_top order by 1, 2") == before
    assert client.update(add_edges=[(0, 1000)]).nodes_added == 1
    [best] = client.rank("default", "a", limit=1)
    assert (best.score, best.probability, best.confidence > 0) == (best.belief, None, True)
    client.run()
    assert client.rank("default", "a", limit=1)[0].probability > 0.5


def test_an_upgraded_schema_is_laid_out_as_a_new_one(cli, old, client, sql):
    sql(SHOP)
    old.python("-c", WATCHED)
    client.migrate()
    upgraded = sql(LAYOUT)
    sql("drop schema dbbp cascade")
    cli.python("-c", WATCHED)
    assert upgraded == sql(LAYOUT)


def test_pg_cron_carries_on_after_the_shared_script_alone(cli, old, client, url, sql, revision):
    sql(SHOP)
    old.python("-c", WATCHED)
    psql(url, cli("migrate", "--sql", "--from", revision).stdout)
    sql("insert into trades values (5, 6); select dbbp.apply_changes('default')")
    assert (top_sets(client)[6], sql("select format from dbbp._models")) == (
        {"b"},
        [(int(revision),)],
    )


def test_a_model_that_format_1_left_behind_is_caught_up(old, client, sql):
    sql(SHOP + "create table staging (like trades)")
    old.python("-c", WATCHED)
    sql("""alter table trades rename to old; alter table staging rename to trades;
        insert into trades values (0, 5)""")
    assert_current(client)
    assert sql("select 1 from pg_trigger where tgrelid = 'old'::regclass") == []


def test_a_reader_opens_what_it_may_not_upgrade(old, sql, new_role, revision):
    role, url = new_role()
    sql(SHOP)
    old.python("-c", WATCHED)
    sql(
        f"grant usage on schema dbbp to {role}; grant select on all tables in schema dbbp to {role}"
    )
    with dbbp.connect(url) as reader:
        assert (len(reader.top()), len(reader.list()), reader.jobs().stale) == (6, 1, {})
        assert "dbbp migrate" in reader.jobs().behind["default"]
        assert reader.info().bounds["linbp"].exact > 0
        assert reader.explain("default", 1).top_class == "a"
        sql(f"grant create on schema dbbp to {role}")
        with pytest.raises(dbbp.ServerError, match="Have that role run `dbbp migrate`"):
            reader.run("own", **TABLES)
    assert sql("table dbbp._migrations") == [(revision,)]


@pytest.mark.releases("format 1")
def test_a_member_who_locked_the_owner_out_lets_it_back_in(old, sql, new_role):
    (role, url), (colleague, members_url) = new_role(), new_role()
    sql(f"""{SHOP} create schema dbbp; grant usage, create on schema dbbp to {role};
        grant select, trigger on trades, known to {role}; grant {role} to {colleague}""")
    old("run", "--edges-table", "trades", "--labels-table", "known", "--db", url)
    old("run", "--classes", "a,b,c", "--db", members_url)
    with dbbp.connect(url) as owner, dbbp.connect(members_url) as member:
        with pytest.raises(dbbp.ServerError, match=f"belong to the role {colleague}.*migrate"):
            owner.run()
        member.migrate()
        assert owner.run(classes="a,b").classes == ["a", "b"]


def test_an_upgrade_blocks_nobody_and_commits_before_the_work(old, client, url, sql):
    sql(SHOP + "select pg_advisory_lock(7)")
    old.python("-c", WATCHED)
    slow = dbbp.Query("select 5, 6 + length(pg_advisory_xact_lock(7)::text)")
    impatient = psycopg.connect(make_conninfo(url, options="-c lock_timeout=5s"), autocommit=True)
    write = "insert into trades values (0, 9); select dbbp.add_edge('default', 0, 8)"
    with impatient, ThreadPoolExecutor(1) as pool:
        try:
            with psycopg.connect(url) as reader:
                reader.execute("table dbbp.default_top")
                done = pool.submit(client.update, add_edges=slow)
                eventually(lambda: sql(WAITING))
                impatient.execute(f"{write}; table dbbp.default_top")
            eventually(lambda: sql(f"{WAITING} and wait_event = 'advisory'"))
            impatient.execute(f"{write}; table dbbp.default_top")
            assert sql("select format from dbbp._models") == [(FORMAT,)]
        finally:
            sql("select pg_advisory_unlock(7)")
        assert done.result().edges_added == 1


def test_an_upgrade_waits_for_the_users_word_on_a_publication(old, client, sql, revision):
    sql(SHOP)
    old.python("-c", WATCHED)
    sql("create publication cdc for all tables")
    with pytest.raises(dbbp.InputError, match="--allow-publication cdc"):
        client.run()
    assert (len(client.top()), sql("table dbbp._migrations")) == (6, [(revision,)])
    client.migrate(allow_publications="cdc")
    assert client.update(add_edges=[(5, 6, 2)]).edges_added == 1
