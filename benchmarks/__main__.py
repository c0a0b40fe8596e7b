"""Runs the benchmarks on a temporary server, and prints their tables."""

import argparse
import importlib
import os
import platform
from pathlib import Path

from benchmarks.bench import Bench
from tests.servers import temporary_server

SUITES = (
    "bank",
    "bank_stream",
    "default",
    "within",
    "within_errors",
    "within_batches",
    "within_real",
    "speed",
    "main_memory",
    "scaling",
    "batches",
    "updates",
    "jobs",
    "backlog",
    "writers",
    "release",
    "quality",
    "accuracy",
    "ranking",
    "few_labels",
    "backtest",
    "signup",
    "cluster",
)
TUNED = "-c shared_buffers=2GB -c work_mem=256MB -c max_wal_size=16GB -c jit=off -c autovacuum=off"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}; default: all"
    )
    parser.add_argument("--data", type=Path, help="a folder of real graphs")
    parser.add_argument(
        "--docs", type=Path, help="write the tables and plots into this folder's pages"
    )
    parser.add_argument(
        "--generator", type=Path, help="a Python file to use in place of graphs.communities"
    )
    parser.add_argument(
        "--bank", type=Path, help="an SQL script that makes tables like those of tests/bank.py"
    )
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it all runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {', '.join(unknown)}")
    with temporary_server(TUNED) as server:
        files = arguments.generator, arguments.bank
        bench = Bench(server.url(), arguments.data, arguments.docs, arguments.quick, *files)
        version = bench.connection.info.server_version
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
        bench.write(
            "machine",
            f"Measured on PostgreSQL {version // 10000}.{version % 100} with "
            f"{os.cpu_count()} cores ({platform.machine()}) and {memory:.0f} GB, started with "
            f"`{TUNED}`.",
        )
        for suite in arguments.suites or SUITES:
            importlib.import_module(f"benchmarks.{suite}").run(bench)


main()
