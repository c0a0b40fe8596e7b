"""What `dbbp backtest` says of real ratings and of a bank, checked against a backtest by hand."""

from datetime import datetime, timedelta
from functools import partial

import pandas as pd

from benchmarks import bank as banks
from benchmarks.bench import Bench
from dbbp.insight.hunts import METHODS
from tests import backtesting, bank

HORIZON = timedelta(days=60)


def run(bench: Bench) -> None:
    client = bench.client
    if bench.data and not bench.quick:
        folder = bench.data / "timed/bitcoin-otc"
        files = {"edges": folder / "edges.csv.gz", "labels": folder / "labels.csv"}
        client.run(
            "m", **files, edge_type="type", edge_time="time", label_time="time", replace=True
        )
        ids = dict.fromkeys(("source", "target", "node"), str)
        frames = {part: pd.read_csv(path, dtype=ids) for part, path in files.items()}
        for frame in frames.values():
            frame["time"] = pd.to_datetime(frame.time, unit="s", utc=True)
        _table(bench, "backtest bitcoin-otc", frames, None)
    banks.load(bench)
    client.run("m", **bank.sources(timed=True), engine="memory", target="fraud")
    _table(bench, "backtest bank", backtesting.bank_frames(bench.connection), HORIZON)


def _table(bench: Bench, name: str, frames: dict, horizon: timedelta | None) -> None:
    how = {"at": "2026-09-01"} if bench.quick else {}
    found = bench.client.backtest("m", horizon=horizon, engine="memory", **how)
    by_hand = partial(backtesting.by_hand, bench.client, **frames, engine="memory")
    rows = []
    for cut in found.cuts:
        at = datetime.fromisoformat(cut.at)
        if differences := backtesting.disagreements(
            cut, by_hand(at=at, until=horizon and at + horizon)
        ):
            raise AssertionError(f"{name}, {cut.at}: {differences}")
        methods = [method for method in METHODS if method in cut.found]
        figures = (
            [
                *(f"{round(cut.found[m][top], 1):g}" for top in (100, 1000)),
                f"{100 * (cut.auc[m] or 0):.0f}",
            ]
            for m in methods
        )
        rows.append((at.date(), cut.labels, cut.later, cut.new_nodes, *map(" / ".join, figures)))
    header = ["cut", "labels", "later", "on new nodes", *(m.replace("_", " ") for m in methods)]
    bench.table(name, header, rows)
