"""The view `status`, and `dbbp jobs --check`."""

import json
from datetime import timedelta

import psycopg
import pytest

import dbbp
from tests.integration.jobs.test_jobs import SBP, TABLES
from tests.integration.watch.test_following import SHOP, watch

pytestmark = pytest.mark.portable
AN_HOUR_PASSES = """
    update dbbp._service set seen_at = seen_at - interval '1 hour';
    update dbbp._jobs set finished_at = finished_at - interval '1 hour';
    update dbbp._queue set queued_at = queued_at - interval '1 hour';
    update dbbp._schedules set next_at = next_at - interval '1 hour';
"""


def test_the_check_fails_while_nobody_serves_a_watched_model(cli, client, sql):
    sql(SHOP)
    assert "no model is watched" in cli("jobs", "--check").stderr
    client.run(**TABLES, **SBP)
    client.watch()
    assert "default is behind: no worker has served it" in cli("jobs", "--check", code=1).stderr
    assert "no worker has served it" in cli("jobs").stderr
    client.work(once=True)
    assert cli("jobs", "--check").stderr == "current: default\n"
    sql(AN_HOUR_PASSES)
    report = json.loads(cli("jobs", "--check", "--format", "json", code=1).stdout)
    assert report["behind"]["default"].startswith("no worker has served it for 3,6")
    assert (report["status"][0]["waiting"], report["stale"]) == (0, {})
    cli("jobs", "--check", "--max-delay", "2h")
    assert "--max-delay 'soon' is not" in cli("jobs", "--max-delay", "soon", code=2).stderr
    sql("select dbbp.apply_changes('default')")
    assert client.jobs().is_current
    sql("alter table trades disable trigger all")
    assert "default is stale: triggers" in cli("jobs", "--check", code=1).stderr


def test_changes_are_late_only_once_they_are_due(client, sql):
    sql(SHOP)
    watch(client)
    client.schedule(every="90min")
    sql(f"insert into trades values (5, 6); {AN_HOUR_PASSES} select dbbp._sign_in('default')")
    assert client.jobs().behind == {}
    sql(f"{AN_HOUR_PASSES} select dbbp._sign_in('default')")
    assert client.jobs().behind["default"].startswith("work has been due for 1,80")
    client.unschedule()
    assert client.jobs().behind["default"].startswith("work has been due for 7,20")
    client.unwatch()
    assert (client.jobs().is_current, client.jobs("default").is_current) == (True, False)


def test_a_monitor_needs_the_view_alone(client, sql, new_role):
    sql(SHOP)
    watch(client)
    sql("insert into known values (2, 'typo')")
    client.work(once=True)
    sql(f"insert into trades values (5, 6), (6, 7); {AN_HOUR_PASSES}")
    role, url = new_role()
    sql(f"grant usage on schema dbbp to {role}")
    with psycopg.connect(url, autocommit=True) as monitor:
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            monitor.execute("select * from dbbp._health_for_view()")
        sql(f"grant select on dbbp.status to {role}")
        [row] = monitor.execute("""select model, stale, waiting, set_aside, watched, scheduled,
            date_trunc('minute', oldest), date_trunc('minute', now() - last_job_at),
            worker_seen_at >= last_job_at from dbbp.status""")
    assert row == ("default", None, 2, 1, True, False, *[timedelta(hours=1)] * 2, True)


def test_a_long_job_keeps_no_worker_from_signing_in(client, url, sql):
    sql(SHOP)
    watch(client)
    with psycopg.connect(url) as cron:
        cron.execute("select dbbp.apply_changes('default')")
        sql("set lock_timeout = '1s'; select dbbp._sign_in('default')")
    client.work(once=True)
    assert sql("select count(*) from dbbp._service") == [(1,)]


def test_a_table_of_the_users_keeps_its_name(url, sql):
    sql(SHOP + "create table status as select 'mine' as whose")
    with dbbp.connect(url, schema="public") as client:
        watch(client)
        assert client.jobs().is_current
    assert sql("table status") == [("mine",)]
