"""A real schema: the first run on a bank of six relations, and on one of ten times the size."""

import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import psutil

from benchmarks import peers
from benchmarks.bench import Bench, timed
from benchmarks.default import PEAK, PHASES, first_run, in_turns
from benchmarks.release import COMMIT, ask, contenders
from tests import bank
from tests.servers import programs

CUSTOMERS, SIZES = 40_000, (1, 10)
SOURCES = "**__import__('runpy').run_path('tests/bank.py')['sources']()"
_PEERS = (
    "(select substr(node, 10)::uuid as node, score from back where node ^@ 'customer:') as back"
)
_FOUND = """
    select count(*) filter (where is_fraud)
    from (
        select is_fraud from {} join bank.truth on customer_id = node
        where {} order by score desc limit 100
    ) as best
"""


def run(bench: Bench) -> None:
    rows, phases = [], []
    for times in SIZES[: 1 if bench.quick else None]:
        load(bench, times)
        with contenders(bench, "memory", with_release=times == 1 and bench.compares) as found:
            works = {"peer": partial(timed, partial(peers.bank_trip, bench))}
            peaks: dict[str, int] = {}
            for name, contender in found.items():
                engine = "memory" if name == "memory" else "sql"
                work = partial(first_run, contender, f"{SOURCES}, engine={engine!r}")
                works[name] = partial(_watching_memory, contender, work, peaks, name)
            seconds = in_turns(bench, **works)
            edges = round(ask(found["now"], "answer = first.edges"))
            unlabelled = "node not in (select customer_id from bank.cases where outcome ~ '^[fc]')"
            rows.append((edges, "peer", seconds["peer"], 1, None, None))
            rows[-1] += (_found(bench, _PEERS, unlabelled),)
            for name, engine in (("now", "SQL engine"), ("memory", "memory engine")):
                client = round(ask(found[name], PEAK) / 1024)
                rows.append((edges, engine, seconds[name], seconds[name] / seconds["peer"]))
                view = f"{name}.default_scores", "class = 'fraud' and label is null"
                rows[-1] += (peaks[name], client, _found(bench, *view))
                each = [ask(found[name], f"answer = first.phases[{one!r}]") for one in PHASES]
                phases.append((edges, engine, *each))
            if then := seconds.get("released"):
                print(f"{COMMIT}: {then:.0f} s, {then / seconds['now']:.1f} times the SQL engine")
    header = ["edges", "", "seconds", "÷ peer", "server, MB", "client, MB", "fraudsters in the top"]
    bench.table("bank", header, rows)
    bench.table("bank phases", ["edges", "", *PHASES], phases)


def load(bench: Bench, times: int = 1) -> None:
    """Make the schema bank, by the script that was named or else by this repository's generator."""
    customers = times * (600 if bench.quick else CUSTOMERS)
    for model in bench.client.list():
        bench.client.drop(model.name)
    if bench.bank is None:
        bank.create(bench.connection, customers)
    else:
        command = [programs() / "psql", bench.url, "-v", "ON_ERROR_STOP=1", "-f", bench.bank]
        options = {"PGOPTIONS": f"-c bank.size={customers}"}
        subprocess.run(command, env=os.environ | options, check=True, capture_output=True)


def _found(bench: Bench, scores: str, condition: str) -> int:
    [(count,)] = bench.connection.execute(_FOUND.format(scores, condition))
    return count


def _watching_memory(contender, work, peaks: dict[str, int], name: str) -> float:
    """Notes the most private memory that its server process had, with its parallel workers."""
    backend = psutil.Process(
        round(ask(contender, "answer = client._session.connection.info.backend_pid"))
    )
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(work)
        while not done.done():
            with suppress(psutil.Error):  # a worker has ended
                helpers = [one for one in backend.parent().children() if _helps(one, backend)]
                used = [one.memory_info() for one in (backend, *helpers)]
                private = sum(memory.rss - memory.shared for memory in used) // 2**20
                peaks[name] = max(peaks.get(name, 0), private)
            time.sleep(0.5)
    return done.result()


def _helps(process: psutil.Process, backend: psutil.Process) -> bool:
    return f"parallel worker for PID {backend.pid}" in " ".join(process.cmdline())
