"""A watched bank under --within 0.01: how soon a verdict shows, and a stream of payments."""

import bisect
import statistics
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

import numpy as np
import psycopg

from benchmarks import bank
from benchmarks.bench import Bench
from benchmarks.release import COMMIT, ask, contenders, released_path
from tests.bank import sources

RATES = (500, 2000, 5000)
_VERDICT_SECONDS, _STATEMENTS_A_SECOND = 5, 500
_INSERTS = {
    "transfers": """insert into bank.transfers (id, from_customer, to_customer, status)
        select *, 'settled' from unnest(%s::bigint[], %s::uuid[], %s::uuid[])""",
    "logins": """insert into bank.logins (id, customer_id, device_id, ip)
        select * from unnest(%s::bigint[], %s::uuid[], %s::text[], %s::inet[])""",
}


class _Traffic:
    """New rows that are like the bank's own: each column is drawn from the rows that it has."""

    def __init__(self, bench: Bench) -> None:
        def rows(query: str) -> np.ndarray:
            return np.array(bench.connection.execute(query).fetchall())

        self._chance, self._ids = np.random.default_rng(0), count(10**9)
        self._ends = rows("select from_customer::text, to_customer::text from bank.transfers")
        self._logins = rows("select customer_id::text, device_id, ip::text from bank.logins")
        self._frauds: Iterator[np.ndarray] = iter(
            rows("""select customer_id::text from bank.truth
                where is_fraud and customer_id not in (select customer_id from bank.cases)""")
        )

    def insert(self, writer: psycopg.Connection, size: int) -> None:
        """Payments between new pairs; or logins, of which one in ten is from a new device."""
        ids, chance = [next(self._ids) for _ in range(size)], self._chance
        if chance.random() < 0.6:
            ends = [column[chance.integers(len(column), size=size)] for column in self._ends.T]
            writer.execute(_INSERTS["transfers"], [ids, *(end.tolist() for end in ends)])
            return
        who, devices, ips = self._logins[chance.integers(len(self._logins), size=size)].T.tolist()
        devices = [old if n % 10 else f"new {n}" for n, old in zip(ids, devices, strict=True)]
        writer.execute(_INSERTS["logins"], [ids, who, devices, ips])

    def verdict(self, writer: psycopg.Connection) -> None:
        insert = "insert into bank.cases (id, customer_id, outcome) values (%s, %s, 'fraud')"
        writer.execute(insert, [next(self._ids), str(next(self._frauds)[0])])


def run(bench: Bench) -> None:
    bank.load(bench)
    traffic, waits = _Traffic(bench), {}
    with contenders(bench, with_release=bench.compares) as found:
        ask(found["now"], f"first = client.run({bank.SOURCES}, within=0.01, engine='memory')")
        if "released" in found:  # with today's multipliers, so that both solve the same graph
            names = [edges.name for edges in sources()["edges"]]
            given = {
                n: ask(found["now"], f"answer = first.relations[{n!r}].multiplier") for n in names
            }
            how = f"within=0.01, engine='memory', multipliers={given}"
            ask(found["released"], f"client.run({bank.SOURCES}, {how})")
            with _watched(bench, found["released"], "released", path=released_path()):
                waits[COMMIT] = _verdicts(bench, traffic, "released", 2)
        for engine, turns in (("sql", 3), ("memory", 5)):
            with _watched(bench, found["now"], "now", "--engine", engine):
                waits[engine] = _verdicts(bench, traffic, "now", turns)
        with _watched(bench, found["now"], "now", "--engine", "memory"):
            rows = [_stream(bench, traffic, rate) for rate in RATES[: 1 if bench.quick else None]]
    if then := waits.pop(COMMIT, None):
        print(f"{COMMIT}: a verdict in {then:.0f} s, {then / waits['memory']:.1f} times as long")
    bench.table("verdict", ["worker's engine", "a verdict shows after, s"], waits.items())
    header = ["inserts a second", "mean depth of the queue, in each sixth of the time"]
    bench.table("bank stream", [*header, "median delay, s", "99th percentile, s"], rows)


@contextmanager
def _watched(bench: Bench, contender, schema: str, *flags: str, path=None) -> Iterator[None]:
    ask(contender, "client.watch()")
    with bench.worker("--schema", schema, *flags, path=path):
        _wait(bench, schema)
        yield
    ask(contender, "client.unwatch()")


def _wait(bench: Bench, schema: str) -> None:
    while bench.connection.execute(f"select 1 from {schema}._queue limit 1").fetchone():
        time.sleep(0.05)


def _verdicts(bench: Bench, traffic: _Traffic, schema: str, turns: int) -> float:
    """The median seconds from the commit of a case until that of the job which applied it."""
    return bench.median(lambda: (traffic.verdict(bench.connection), _wait(bench, schema)), turns)


def _stream(bench: Bench, traffic: _Traffic, rate: int) -> tuple[object, ...]:
    """A row has been applied once the queue holds nothing as old."""
    seconds = 1 if bench.quick else 120 if rate == RATES[0] else 60
    size, committed = rate // _STATEMENTS_A_SECOND, list[float]()

    def write() -> None:
        with psycopg.connect(bench.url, autocommit=True) as writer:
            for number in range(seconds * _STATEMENTS_A_SECOND):
                time.sleep(max(0, started + number / _STATEMENTS_A_SECOND - time.time()))
                if number % (_VERDICT_SECONDS * _STATEMENTS_A_SECOND) == 0:
                    traffic.verdict(writer)
                traffic.insert(writer, size)
                committed.append(time.time())

    bench.settle()
    delays, depths, started = list[float](), [], time.time()
    writing = threading.Thread(target=write)
    writing.start()
    while writing.is_alive() or len(delays) < len(committed):
        time.sleep(0.25)
        now = time.time()
        [(depth, oldest)] = bench.connection.execute(
            "select count(*), extract(epoch from min(queued_at))::float8 from now._queue"
        )
        applied = committed[len(delays) : bisect.bisect(committed, oldest or now)]
        delays += [now - moment for moment in applied]
        depths += [(now - started, depth)] * writing.is_alive()
    taken = committed[-1] - started
    sixths = [[d for t, d in depths if n <= 6 * t / taken < n + 1] or [0] for n in range(6)]
    means = ", ".join(f"{round(statistics.mean(sixth), -2):,.0f}" for sixth in sixths)
    return round(size * len(committed) / taken), means, *np.quantile(delays, [0.5, 0.99]).tolist()
