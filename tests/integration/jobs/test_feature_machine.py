"""Features crossed at random on a watched model. After each `worker --once` it equals a fresh run
or is reported stale, and replaying its alerts gives each rule's present set.

DBBP_TEST_SEEDS names other seeds for a long run, such as 100-400.
"""

import os
import random
from collections import Counter
from contextlib import ExitStack, suppress

import psycopg
import pytest

import dbbp
from dbbp import Edges, Table

pytestmark = pytest.mark.portable
FIRST, LAST = map(int, os.environ.get("DBBP_TEST_SEEDS", "0-3").split("-"))
STEPS = 45
SCHEMA = """
    create table payments (payer int, payee int, amount float8, type text, fee int, tenant int);
    create table logins (account int, device text, tenant int);
    create table known (account int, class text, tenant int);
    create table risk (account int, score float8, tenant int);
    insert into payments values
        (90, 91, 1, 'pays', 1, 1), (90, 92, 1, 'blocks', 1, 1), (91, 92, 1, 'views', 1, 1);
    insert into payments select n, n + 1, 1, 'pays', 1, 1 from generate_series(1, 7) as n;
    insert into logins values (90, 'anchor', 1), (1, 'd1', 1), (5, 'd1', 1);
    insert into known values (1, 'fraud', 1), (6, 'honest', 1);
    insert into risk values (90, 0.2, 1), (3, 0.7, 1);
"""
TABLES = ("payments", "logins", "known", "risk")
BAD_PAYMENT = "(amount >= 0) is not true or type = 'unheard of'"
BAD_LABEL = "class = 'typo'"
DAY = "interval '24 hours'"
TIMES = """
    alter table {0} add step int default 0, add moment timestamptz default now();
    create trigger dated before insert or update on {0} for each row execute function date_it();
"""
DATING = f"""
    create function date_it() returns trigger language plpgsql as $$
    begin
        if tg_op = 'INSERT' and new.step = 0 then
            new.step := -(abs(hashtext((to_jsonb(new) - 'moment')::text)) % 12);
        end if;
        new.moment := date_trunc('hour', now()) + (new.step + 0.5) * {DAY};
        return new;
    end $$;
"""
"""Each new row is up to eleven days old, both as a step and as a moment."""


class Machine:
    """The owner sees tenant 1 alone. A superuser and a member who sees all serve its model too."""

    def __init__(self, seed, sql, url, owner, clients):
        self.chance, self.sql, self.url, self.owner = random.Random(seed), sql, url, owner
        self.clients, self.client = clients, clients[0]
        self.has_relations = self.chance.random() < 0.7
        self.has_priors, self.has_condition = self.coin(), self.coin()
        self.time, self.window = [None, "step", "moment"][seed % 3], None
        self.fraud = "Banned" if seed % 2 else "fraud"
        self.causes, self.seen, self.sets = set(), Counter(), {}
        self.writer, self.last_update, self.is_watched = None, 0, False
        self.replace()
        self.watch()
        self.add_rule()

    def coin(self):
        return self.chance.random() < 0.5

    def engine(self):
        return self.chance.choice(["sql", "memory"])

    def sources(self, *, clean=False):
        """With `clean`, without the rows that a run would refuse."""
        conditions = ["10 / fee > 2"] * self.has_condition + [f"not ({BAD_PAYMENT})"] * clean
        payments = {
            "columns": ["payer", "payee", "amount"],
            "where": " and ".join(conditions) or None,
            "time": self.time,
        }
        found = {"labels": Table("known"), "label_columns": ["account", "class"]}
        found["label_time"] = self.time
        if self.fraud != "fraud":
            found["verdicts"] = {"banned": "fraud", "honest": "honest", "typo": "typo"}
        if self.window:
            found["window"] = self.window if self.time == "step" else f"{self.window}d"
        found["labels_where"] = f"not {BAD_LABEL}" if clean else None
        found["edges"] = [Edges(Table("payments"), **payments)]
        if self.has_relations:
            uses = {"columns": ["account", "device"], "kinds": ["account", "device"]}
            found["edges"] = [
                Edges(Table("payments"), type="type", **payments),
                Edges(Table("logins"), name="uses", **uses, time=self.time, expires=False),
            ]
            found["label_kind"] = "account"
            found["multipliers"] = {"pays": 1, "blocks": -1, "views": 0, "uses": 0.5}
        if self.has_priors:
            found |= {"priors": Table("risk"), "prior_columns": ["account", "score"]}
            found |= {"prior_class": "fraud", "prior_time": self.time}
        return found

    def statement(self):
        chance = self.chance
        one, other = chance.randint(1, 12), chance.randint(1, 12)
        tenant, fee = chance.choice([1, 1, 1, 2]), chance.choice([1, 1, 1, 5])
        kind, amount = chance.choice(["pays", "pays", "blocks", "views"]), chance.choice([1, 1, 2])
        payment = f"{one}, {other}, {amount}, '{kind}', {fee}, {tenant}"
        verdict = chance.choice([self.fraud, "honest"])
        return chance.choice([
            *[f"insert into payments values ({payment})"] * 3,
            f"insert into payments values ({one}, {other + 20}, 1, 'views', 1, 1)",
            f"delete from payments where {one} in (payer, payee)",
            f"delete from payments where type = '{kind}' and payer between {one} and 30",
            f"update payments set type = '{kind}', fee = {fee} where payer = {one}",
            f"update payments set payee = {other}, amount = {amount} where payee = {one}",
            f"insert into logins values ({one}, 'd{other % 4}', {tenant})",
            f"delete from logins where account = {one} or device = 'd{other}'",
            f"insert into known values ({one}, '{verdict}', {tenant})",
            f"update known set class = '{verdict}' where account = {one}",
            f"delete from known where account between {one} and {one + other}",
            f"insert into risk values ({one + other}, {chance.random():.2f}, {tenant})",
            f"delete from risk where account between {one} and {one + 3}",
            f"update {chance.choice(TABLES[1:])} set tenant = {tenant} where account = {one}",
            f"update payments set step = {3 - other} where payer = {one}",
            f"update {chance.choice(TABLES[1:])} set step = {-other} where account = {one}",
        ])  # fmt: skip

    def let_time_pass(self):
        """Steps pass as rows are written. For moments, the window shrinks in place of a wait."""
        if self.time == "moment" and self.window and self.window > 4:
            self.window -= 1
            self.sql(f"""update dbbp._watches set expires_at = expires_at - {DAY};
                update dbbp._models set period = period || '{{"window": "{86400 * self.window}"}}'
                where name = 'm'""")

    def write(self):
        for _ in range(self.chance.choice([1, 1, 1, 2, 8])):
            with suppress(psycopg.errors.LockNotAvailable):  # the open writer has that row
                self.sql(self.statement())

    def open_or_close_a_writer(self):
        if self.writer is None:
            self.writer = psycopg.connect(self.url)
            for _ in range(3):
                self.writer.execute(self.statement())
        else:
            self.close_the_writer()

    def close_the_writer(self):
        if self.writer:
            self.writer.commit() if self.chance.random() < 0.8 else self.writer.rollback()
            self.writer.close()
            self.writer = None

    def write_a_bad_row(self):
        one = self.chance.randint(1, 12)
        self.sql(self.chance.choice([
            f"insert into payments values ({one}, {one + 1}, -1, 'pays', 1, 1)",
            f"insert into payments values ({one}, {one + 2}, null, 'views', 1, 1)",
            f"insert into payments values ({one}, {one + 3}, 1, 'unheard of', 1, 1)"
            if self.has_relations else "select",
            f"insert into known values ({one}, 'typo', 1)",
        ]))  # fmt: skip

    def break_or_mend(self):
        if self.causes:
            self.mend()
        elif self.has_condition and self.coin():
            self.sql("insert into payments values (80, 81, 1, 'pays', 0, 1)")
            self.causes.add("the condition divides by zero")
        else:
            self.sql(f"revoke select on known from {self.owner}")
            self.causes.add("the owner lacks a right")

    def mend(self):
        self.sql(f"delete from payments where fee = 0; grant select on known to {self.owner}")
        self.causes.clear()

    def reload_a_table(self):
        self.close_the_writer()
        self.sql(f"""create temporary table kept as
            select * from payments
            where payer > 30 or (payer + payee + {self.chance.randrange(3)}) % 3 > 0;
            truncate payments; insert into payments table kept; drop table kept""")

    def replace(self):
        chance = self.chance
        self.mend()
        try:
            self.sql(f"""delete from payments where {BAD_PAYMENT};
                delete from known where {BAD_LABEL};
                insert into known values (90, 'fraud', 1)""")
        except psycopg.errors.LockNotAvailable:
            return
        self.window = self.time and chance.choice([None, 6, 9, 9])
        self.settings = {
            "method": chance.choice(["linbp", "linbp-star", "linbp-star", "sbp"]),
            "coupling": chance.choice(["homophily", "homophily", "heterophily"]),
            "classes": chance.choice(["fraud,honest", "honest,fraud", "fraud,honest,odd"]),
            "normalize": self.coin(),
            "balance": self.coin(),
        }
        within = chance.choice([None, 0, 0.02]) if self.settings["method"] != "sbp" else None
        client = chance.choice(self.clients) if self.is_watched else self.client
        before = client.list()[-1].within if self.is_watched else 0
        how = {"within": within, "engine": self.engine(), "replace": True}
        info = client.run("m", **self.sources(), **self.settings, **how)
        if within is None and self.settings["method"] != "sbp":
            assert info.within == before
        with suppress(psycopg.errors.LockNotAvailable):
            self.sql("delete from known where account = 90" if self.coin() else "select")

    def watch(self):
        self.close_the_writer()
        if self.is_watched and self.coin():
            self.client.unwatch("m")
            self.is_watched = False
            self.write()
            if self.coin():
                self.replace()
                self.replay()
                self.write()
        is_linbp = self.settings["method"] != "sbp"
        self.client.watch("m", within=self.chance.choice([None, 0.02]) if is_linbp else None)
        self.is_watched = True

    def add_rule(self):
        scores = [row.score for row in self.client.rank("m", "fraud")]
        above, top = round(self.chance.choice([*scores, 0]) - 0.003, 4), self.chance.randint(1, 5)
        if self.sets and self.coin():
            self.client.remove_alerts("m", "fraud")
            self.sets.clear()
        for rule in self.client.alert("m", "fraud", above=above, top=top):
            if rule not in self.sets:
                self.sets[rule] = self.members(rule)

    def members(self, rule):
        """A new rule's. Ties at the edge of a top may fall either way, so those are looked up."""
        if rule.top is None:
            return {row.node for row in self.client.rank("m", "fraud") if row.score > rule.above}
        held = self.sql(f"""select substring(node::text from '\\d+$')::int
            from dbbp._m__leaders join dbbp._m__nodes using (id) where top = {rule.top}""")
        return {node for (node,) in held}

    def narrow_or_widen_slices(self):
        self.sql(f"""create or replace function dbbp._slice_size() returns integer
            language sql as 'select {self.chance.choice([1, 3, 1000])}'""")

    def apply_in_sql(self):
        with suppress(psycopg.errors.ObjectNotInPrerequisiteState):
            if not self.causes:
                self.sql("select dbbp.apply_changes('m')")

    def work(self):
        try:
            self.chance.choice(self.clients).work(once=True, engine=self.engine())
        except dbbp.ServerError as error:
            assert self.causes, error  # noqa: PT017
            assert self.sql("select stale is not null from dbbp.status where model = 'm'")[0][0]
            assert not self.client.jobs().is_current
            self.seen["stale"] += 1
            return
        assert self.client.jobs("m").is_current
        if not self.causes:
            self.equals_a_fresh_run()
            self.scores_are_those_of_a_full_solve()
            self.scoring_finds_nothing_new()
            self.seen["equal"] += 1

    def equals_a_fresh_run(self):
        info = self.client.info("m")
        condition = "tenant = 1" + " and fee < 5" * self.has_condition
        newest = f"(select max(step) from payments where {condition})"
        if self.window:
            start = f"{newest} + 1" if self.time == "step" else 0
            condition += f" and step >= {start} - {self.window}"
        overturned = f"""{bool(self.time)} and exists(select from known where tenant = 1
            and account = old.account and step > old.step and not {BAD_LABEL})"""
        [(bad, labels)] = self.sql(f"""select
            exists(select from payments where {condition} and ({BAD_PAYMENT}))
            or exists(select from known as old
                where tenant = 1 and {BAD_LABEL} and not ({overturned})),
            exists(select from known where tenant = 1 and not {BAD_LABEL})""")
        assert bool(self.client.jobs("m").set_aside) == bad
        if not labels:
            assert self.sql("select 1 from dbbp.m_beliefs where belief <> 0") == []
            return
        scale = {} if info.method == "sbp" else {"epsilon": info.epsilon}
        try:
            fresh = self.client.run(
                "fresh", **self.sources(clean=True), **self.settings, **scale, replace=True
            )
        except dbbp.InputError as error:  # a run wants labels and priors that meet the graph
            if not str(error).startswith(("no labelled node", "there are no labels")):
                raise
            return
        sizes = [(one.nodes, one.edges, one.labels, one.priors) for one in (info, fresh)]
        assert sizes[0] == sizes[1]
        for query in (
            "select kind, node, class, label from dbbp.{}_nodes order by 1, 2, 3",
            "select node from dbbp._{0}__nodes join dbbp._{0}__beliefs using (id) order by 1",
        ):
            assert self.sql(query.format("m")) == self.sql(query.format("fresh"))
        beliefs = [[row.belief for row in self.client.beliefs(name)] for name in ("m", "fresh")]
        allowed = info.error_bound.belief if info.error_bound else 0
        assert beliefs[0] == pytest.approx(beliefs[1], rel=1e-7, abs=allowed + 1e-7)

    def scores_are_those_of_a_full_solve(self):
        """A fresh run would fit another read-out, so the stored one is applied to a fresh solve."""
        query = "select kind, node, class, score from dbbp.m_nodes order by 1, 2, 3"
        stored, is_exact = self.sql(query), not self.client.list()[-1].within
        with psycopg.connect(self.url) as trial, trial.transaction(force_rollback=True):
            dbbp.connect(trial).update("m", full=True)
            solved = trial.execute(query).fetchall()
        assert [row[:3] for row in stored] == [row[:3] for row in solved]
        expected = pytest.approx([row[3] for row in solved], abs=1e-4 if is_exact else 0.3)
        assert [row[3] for row in stored] == expected

    def scoring_finds_nothing_new(self):
        """dbbp.score reads a node's rows as the jobs did, so it gives what they stored."""
        assert not self.sql("""select node, class, score from dbbp.m_scores except
            select node, fresh.class, fresh.score
            from dbbp.m_top, dbbp.score('m', node) as fresh""")

    def replay(self):
        """A node that has got a label or left the graph drops out without an alert."""
        for alert in self.client.alerts("m", since=self.last_update):
            self.last_update = alert.update_id
            for members in (found for rule, found in self.sets.items() if rule.rule == alert.rule):
                assert (alert.node in members) == (alert.event == "left"), alert
                members ^= {alert.node}
                self.seen[alert.event] += 1
        unlabelled = self.sql("""select node from dbbp.m_top except
            select substring(node::text from '\\d+$')::int
            from dbbp._m__labels full join dbbp._m__conflicts using (id)
            join dbbp._m__nodes using (id)""")
        present = {node for (node,) in unlabelled}
        scores = {row.node: row.score for row in self.client.rank("m", "fraud")}
        for rule, members in self.sets.items():
            members &= present
            if rule.top is None:
                assert members == {node for node, score in scores.items() if score > rule.above}
                continue
            assert len(members) == min(rule.top, len(scores))
            last = min((scores[node] for node in members), default=0)
            lead = 0.02 * (1 if self.has_priors else abs(last))
            assert all(scores[node] <= last + lead for node in scores.keys() - members)

    def step(self):
        weights = {
            self.write: 30,
            self.work: 26,
            self.open_or_close_a_writer: 6,
            self.write_a_bad_row: 4,
            self.apply_in_sql: 4,
            self.replace: 3,
            self.break_or_mend: 2 + 10 * bool(self.causes),
            self.narrow_or_widen_slices: 3,
            self.reload_a_table: 2,
            self.watch: 2,
            self.add_rule: 2,
            self.let_time_pass: 4,
        }
        [action] = self.chance.choices(list(weights), list(weights.values()))
        print(action.__name__)
        action()
        self.replay()


@pytest.mark.parametrize("seed", range(FIRST, LAST + 1))
def test_a_watched_model_equals_a_fresh_run_or_is_stale(client, url, sql, new_role, as_large, seed):
    if seed % 4 == 3:
        as_large()
    (owner, owners_url), (member, members_url) = new_role(), new_role()
    sql(f"""{SCHEMA} create schema dbbp authorization {owner}; grant {owner} to {member};
        grant select, trigger on all tables in schema public to {owner}; set lock_timeout = 20""")
    sql(DATING + "".join(map(TIMES.format, TABLES)))
    for table in TABLES:
        sql(f"""alter table {table} enable row level security;
            create policy own on {table} to {owner} using (tenant = 1);
            create policy everything on {table} to {member} using (true)""")
    with ExitStack() as stack:
        clients = [stack.enter_context(dbbp.connect(one)) for one in (owners_url, members_url)]
        machine = Machine(seed, sql, url, owner, [*clients, client])
        stack.callback(machine.close_the_writer)
        for _ in range(STEPS):
            machine.step()
        machine.mend()
        machine.close_the_writer()
        machine.work()
        machine.replay()
    assert machine.seen["equal"] > 0
