"""What every suite works with: a server, a clock, and a page to write on."""

import io
import os
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psycopg
from matplotlib.figure import Figure

import dbbp
from benchmarks.graphs import Workload, from_folder

_COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)


@dataclass
class Bench:
    """One run of the benchmarks."""

    url: str
    data: Path | None
    docs: Path | None
    quick: bool
    generator: Path | None = None
    bank: Path | None = None

    def __post_init__(self) -> None:
        self.connection = psycopg.connect(self.url, autocommit=True)
        self.client = dbbp.connect(self.url)

    @property
    def compares(self) -> bool:
        """Whether to time the last release too. The manual has no use for that."""
        return not (self.quick or self.docs)

    def real(self, *names: str) -> list[Workload]:
        """Those of these graphs that the data folder has; with no names, all of them."""
        folders = sorted(self.data.glob("*/truth.csv")) if self.data else []
        return [from_folder(f.parent) for f in folders if not names or f.parent.name in names]

    def load(self, workload: Workload) -> dict[str, Any]:
        """Put a workload in the plain tables edges and labels. Gives the arguments of a run."""
        self.connection.execute("""
            drop table if exists edges, labels cascade;
            create table edges (source integer, target integer);
            create table labels (node integer, class text, belief float8);
        """)
        copy_in(self.connection, "edges", workload.edges[:, 0], workload.edges[:, 1])
        with self.connection.cursor().copy("copy labels from stdin") as copy:
            for row in workload.labels:
                copy.write_row(row)
        for model in self.client.list():
            self.client.drop(model.name)
        # A backend keeps the plans of dropped functions, and gets slower with each model dropped.
        self.client._reconnect()
        self.settle()
        return {
            "edges": dbbp.Table("edges"),
            "labels": dbbp.Table("labels"),
            "coupling": workload.coupling,
        }

    def settle(self) -> None:
        """Do now what the server would otherwise do in the middle of a measurement."""
        self.connection.execute("vacuum")
        if self.connection.execute("select to_regclass('labels')").fetchone() != (None,):
            self.connection.execute("analyze edges, labels")
        self.connection.execute("checkpoint")

    @contextmanager
    def worker(self, *flags: str, path: Path | None = None) -> Iterator[None]:
        """A `dbbp worker` in a process of its own, of this dbbp or of the one at `path`."""
        command = [sys.executable, "-m", "dbbp", "worker", "--db", self.url, *flags]
        environment = os.environ | ({"PYTHONPATH": str(path)} if path else {})
        with subprocess.Popen(command, stderr=subprocess.DEVNULL, env=environment) as process:
            try:
                yield
            finally:
                process.terminate()

    def median(self, work: Callable[[], object], repeats: int = 3) -> float:
        """The median seconds of a few runs, each on a settled server."""
        return self.in_turns({"work": work}, repeats)["work"]

    def in_turns(self, works: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
        """The same for several contenders. They take turns, so that a slow spell hits them all."""
        seconds: dict[str, list[float]] = {name: [] for name in works}
        for _ in range(1 if self.quick else repeats):
            for name, work in works.items():
                self.settle()
                seconds[name].append(timed(work))
        return {name: statistics.median(taken) for name, taken in seconds.items()}

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Print a table, and put it between the manual's marks for it."""
        lines = [header, ["---"] * len(header), *([figure(cell) for cell in row] for row in rows)]
        self.write(name, "\n".join(f"| {' | '.join(line)} |" for line in lines))

    @contextmanager
    def plot(self, name: str, *titles: str) -> Iterator[list[Any]]:
        """Axes side by side, which replace the manual's picture of that name if it has one."""
        figure = Figure(figsize=(4.2 * len(titles), 3.6), layout="constrained")
        axes = [figure.add_subplot(1, len(titles), n, title=t) for n, t in enumerate(titles, 1)]
        yield axes
        for one in axes:
            one.grid(alpha=0.3)
            one.legend(fontsize="small")
        if self.docs and (self.docs / f"{name}.png").exists():
            figure.savefig(self.docs / f"{name}.png", dpi=90)

    def write(self, name: str, text: str) -> None:
        """Print text, and put it between `<!-- name -->` and `<!-- end -->` in the manual."""
        print(f"\n{name}\n\n{text}", flush=True)
        marked = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
        for page in self.docs.glob("*.md") if self.docs else ():
            before = page.read_text(encoding="utf-8")
            page.write_text(marked.sub(lambda _: f"\n{text}\n\n", before, 1), encoding="utf-8")


def timed(work: Callable[[], object]) -> float:
    """The seconds that one call takes."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def figure(value: object) -> str:
    """Two digits, since times vary by a quarter."""
    if isinstance(value, float):
        return f"{float(f'{value:.2g}'):,.0f}" if value >= 10 else f"{value:.2g}"
    return f"{value:,}" if isinstance(value, int) else "" if value is None else str(value)


def copy_in(connection: psycopg.Connection[Any], table: str, *columns: np.ndarray) -> None:
    """Binary COPY of int32 and float64 columns, laid out by NumPy with no loop over rows."""
    fields = [("count", ">i2")]
    for place, column in enumerate(columns):
        fields += [(f"size{place}", ">i4"), (f"value{place}", column.dtype.newbyteorder(">").str)]
    rows = np.empty(len(columns[0]), dtype=fields)
    rows["count"] = len(columns)
    for place, column in enumerate(columns):
        rows[f"size{place}"], rows[f"value{place}"] = column.itemsize, column
    data = io.BytesIO(_COPY_HEADER + rows.tobytes() + b"\xff\xff")
    with connection.cursor().copy(f"copy {table} from stdin (format binary)") as copy:
        while block := data.read(1 << 17):
            copy.write(block)
