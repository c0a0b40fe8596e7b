"""Random writes and DDL on watched tables. After each `worker --once` the model equals a fresh run,
or is reported stale; and it may be stale only for a cause that the machine has brought about."""

from collections import Counter

import psycopg
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

import dbbp
from tests.integration.jobs.test_jobs import SBP, TABLES
from tests.integration.watch.test_following import CASELESS

NUMBERS = ["int", "bigint", "numeric"]
TEXTS = ["text", "varchar(20)", 'text collate "POSIX"']
OPTIONAL = {
    "text collate sorted": "create collation sorted (provider = icu, locale = 'en-US')",
    "text collate caseless": CASELESS,
    "citext": "create extension citext",
}
nodes = st.integers(1, 8)
tables = st.sampled_from(["trades", "known"])


class Sources(RuleBasedStateMachine):
    def __init__(self, client, sql, keys, seen):
        super().__init__()
        self.client, self.sql, self.keys, self.seen = client, sql, keys, seen
        self.causes, self.count = set(), 0

    @initialize(data=st.data(), partitioned=st.booleans())
    def start(self, data, partitioned):
        self.key = data.draw(st.sampled_from(self.keys))
        self.sql("drop schema if exists shop cascade; create schema shop")
        self.sql("set search_path = shop, public")
        self.create("trades", partitioned)
        self.sql(f"create table known (node {self.key}, class text, day int default 0)")
        self.sql(f"insert into known values ({self.id(0)}, 'a'), ({self.id(5)}, 'b')")
        self.sql(f"insert into trades values ({self.id(0)}, {self.id(1)}, 0)")
        self.load("default")
        self.client.watch()

    def load(self, name):
        sources = {part: dbbp.Table(f"shop.{table.name}") for part, table in TABLES.items()}
        self.client.run(name, **sources, **SBP, replace=True)

    def create(self, name, partitioned):
        split = "partition by list (day)" if partitioned else ""
        self.sql(f"create table {name} (source {self.key}, target {self.key}, day int) {split}")
        if partitioned:
            self.sql(f"create table {self.new_name()} partition of {name} default")

    def new_name(self):
        self.count += 1
        return f"t{self.count}"

    def id(self, number, shouted=False):
        """Texts whose order depends on the collation, and some of which differ in case alone."""
        if self.key in NUMBERS:
            return f"'{number}'"
        text = f"{'aB'[number % 2]}{number}"
        return f"'{text.swapcase() if shouted else text}'"

    def children(self):
        return self.sql("""select inhrelid::regclass::text from pg_inherits
            join pg_class on oid = inhrelid where inhparent = 'trades'::regclass
            and coalesce(pg_get_expr(relpartbound, oid), '') <> 'DEFAULT' order by 1""")

    def is_partitioned(self):
        return self.sql("select relkind = 'p' from pg_class where oid = 'trades'::regclass")[0][0]

    @rule(one=nodes, other=nodes, shouted=st.booleans(), kind=st.integers(0, 6), data=st.data())
    def write(self, one, other, shouted, kind, data):
        one, other = self.id(one, shouted), self.id(other - 1)
        statements = [
            f"insert into trades values ({one}, {other}, 0), ({self.id(0)}, {one}, 0)",
            f"delete from trades where source = {one}",
            f"update trades set target = {other} where source = {one}",
            f"insert into known values ({one}, 'b')",
            f"update known set class = 'a' where node = {one}",
            f"delete from known where node = {one}",
            *(
                f"insert into {name} (source, target) values ({one}, {other})"
                for (name,) in self.children()
            ),
        ]
        self.sql(statements[kind if kind < 6 else data.draw(st.integers(0, len(statements) - 1))])

    @rule(table=tables, back=st.booleans())
    def rename_and_back(self, table, back):
        self.sql(f"alter table {table} rename to away")
        if not back:
            self.causes.add("gone")
            self.work()
            self.causes.remove("gone")
        self.sql(f"delete from away where day = 0 and {'source' if table == 'trades' else 'node'}"
                 f" = {self.id(3)}; alter table away rename to {table}")  # fmt: skip

    @rule(partitioned=st.booleans(), one=nodes)
    def swap(self, partitioned, one):
        old = self.new_name()
        self.create("staging", partitioned)
        self.sql(f"""insert into staging values ({self.id(0)}, {self.id(one)}, 0);
            alter table trades rename to {old}; alter table staging rename to trades;
            insert into {old} values ({self.id(0)}, {self.id(99)}, 0)""")
        self.causes.discard("trades")

    @rule(one=nodes, other=nodes)
    def attach(self, one, other):
        name = self.new_name()
        self.sql(f"""create table {name} (day int default {self.count}, target {self.key},
            source {self.key});
            insert into {name} values (default, {self.id(one)}, {self.id(other)})""")
        if self.is_partitioned():
            self.sql(f"alter table trades attach partition {name} for values in ({self.count})")
        else:
            self.sql(f"alter table {name} inherit trades")

    @precondition(lambda self: self.children())
    @rule(data=st.data(), way=st.sampled_from(["detach", "drop", "truncate"]))
    def lose_a_child(self, data, way):
        [name] = data.draw(st.sampled_from(self.children()))
        if way != "detach":
            self.sql(f"{way} table {name}")
        elif self.is_partitioned():
            self.sql(f"alter table trades detach partition {name}")
        else:
            self.sql(f"alter table {name} no inherit trades")

    @rule(data=st.data())
    def retype(self, data):
        old, self.key = self.key, data.draw(st.sampled_from(self.keys))
        for table, column in (("trades", "source"), ("trades", "target"), ("known", "node")):
            number = f"""substring({column}::text collate "C" from '\\d+')::int"""
            spelled = f"case {number} % 2 when 0 then 'a' else 'B' end || {number}"
            using = number if self.key in NUMBERS else spelled
            self.sql(f"alter table {table} alter {column} type {self.key} using {using}")
        if old != self.key and not ({old, self.key} <= {*TEXTS, "text collate sorted"}):
            self.causes.add("type")

    @rule(table=tables)
    def disable_or_enable(self, table):
        verb = "enable" if table in self.causes else "disable"
        self.sql(f"alter table {table} {verb} trigger all")
        self.causes ^= {table}

    @rule(one=nodes)
    def truncate(self, one):
        self.sql(f"truncate trades; insert into trades values ({self.id(0)}, {self.id(one)}, 0)")

    @rule()
    def work(self):
        try:
            self.client.work(once=True)
        except dbbp.ServerError as error:
            reason = self.client.info().stale
            assert self.causes, reason
            assert self.client.jobs().stale == {"default": reason}
            assert reason in str(error)  # noqa: PT017
            self.seen["stale"] += 1
            if "type" in self.causes and "gone" not in self.causes:
                self.keep_a_labelled_edge()
                self.load("default")
                self.causes.remove("type")
            return
        assert self.client.info().stale is None
        self.load("fresh")
        assert self.result("default") == self.result("fresh")
        self.seen["equal"] += 1

    def keep_a_labelled_edge(self):
        self.sql(f"insert into trades values ({self.id(0)}, {self.id(1)}, 0)")

    def result(self, name):
        fold = str.lower if "citext" in self.key or "caseless" in self.key else str
        rows = self.client.beliefs(name)
        return sorted((fold(str(row.node)), row.class_name, round(row.belief, 9)) for row in rows)

    def teardown(self):
        if hasattr(self, "key"):
            self.work()
            self.client.drop("default")


@pytest.mark.slow
def test_a_model_follows_its_sources_or_says_so(client, sql):
    keys, seen = NUMBERS + TEXTS, Counter()
    for key, statement in OPTIONAL.items():
        try:
            sql(statement)
            keys.append(key)
        except psycopg.Error:
            pass
    run_state_machine_as_test(
        lambda: Sources(client, sql, keys, seen),
        settings=settings(
            max_examples=20, stateful_step_count=25, suppress_health_check=list(HealthCheck)
        ),
    )
    assert seen["equal"] >= 20
    assert seen["stale"] >= 5
