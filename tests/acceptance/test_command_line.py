import csv
import io
import json
import os
import pty
import signal
import socket
from contextlib import suppress

import pytest
import typer

import dbbp
from dbbp.cli import app
from tests.conftest import eventually
from tests.graphs import TORUS, path

TORUS_FLAGS = [part for name, file in TORUS.items() for part in (f"--{name}", file)]


def records(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))


def on_a_terminal(cli, *arguments):
    ours, theirs = pty.openpty()
    cli.environment |= {"TERM": "xterm", "COLUMNS": "100"}
    process = cli.start(*arguments, stdout=theirs, stderr=theirs)
    os.close(theirs)
    screen = b""
    with suppress(OSError):
        while chunk := os.read(ours, 65536):
            screen += chunk
    process.communicate()
    os.close(ours)
    return screen.decode()


def test_run_then_read(cli, client):
    ran = cli("run", "torus", *TORUS_FLAGS, "--method", "sbp")
    assert ran.stdout.startswith("node,class,belief,tied,label,confidence\nv1,H,")
    assert "8 nodes, 8 edges" in ran.stderr
    assert cli("top", "torus").stdout == ran.stdout
    strongest = records(cli("top", "torus", "--class", "F", "--limit", 2))
    assert [row["node"] for row in strongest] == ["v3", "v6"]
    beliefs = records(cli("beliefs", "torus", "--node", "v4"))
    stored = client.beliefs("torus", node="v4")
    assert [float(row["belief"]) for row in beliefs] == [row.belief for row in stored]
    [row] = json.loads(cli("top", "torus", "--node", "v4", "--format", "json").stdout)
    assert row == {
        "node": "v4",
        "class": "A",
        "belief": pytest.approx(0.418),
        "tied": False,
        "label": None,
        "confidence": None,
    }
    info = json.loads(cli("info", "torus", "--format", "json").stdout)
    assert (info["nodes"], info["edges"], info["method"], info["converged"]) == (8, 8, "sbp", True)
    assert info["bounds"]["linbp_star"]["exact"] == pytest.approx(0.658, abs=5e-4)
    assert [row["name"] for row in records(cli("list"))] == ["torus"]
    cli("drop", "torus")
    assert records(cli("list")) == []


@pytest.mark.slow
def test_quiet_output_and_standard_input(cli, tmp_path):
    edges = TORUS["edges"].read_text()
    assert (
        cli("run", "--edges", "-", "--labels", TORUS["labels"], "--quiet", stdin=edges).stdout == ""
    )
    assert cli("top", "--output", "top.csv").stdout == ""
    assert (tmp_path / "top.csv").read_text() == cli("top").stdout


def test_a_terminal_gets_progress_and_a_short_table(cli, client):
    client.run(edges=[*path(30), (0, "\x1b[2Jx")], labels=[(0, "a"), (29, "b")])
    screen = on_a_terminal(cli, "run")
    assert "0:00:0" in screen
    assert "most likely a" in screen
    assert "the first 20 rows" in on_a_terminal(cli, "top")
    assert "\\x1b[2Jx" in screen
    assert "\x1b[2J" not in screen


@pytest.mark.slow
def test_exit_codes(cli):
    assert (
        "no table or view" in cli("run", "--edges-table", "x", "--labels-table", "y", code=2).stderr
    )
    assert "only one of" in cli("run", *TORUS_FLAGS, "--edges-table", "x", code=2).stderr
    assert "not auto, homophily" in cli("run", "--coupling", "homofily", code=2).stderr
    cli("run", "--no-such-flag", code=2)
    assert "did not converge" in cli("run", *TORUS_FLAGS, "--max-iterations", 1, code=1).stderr


@pytest.mark.parametrize(
    ("address", "code"),
    [
        ("postgresql://me:hunter2@127.0.0.1:{port}/x", 1),
        ("postgresql+psycopg2://me:hunter2@127.0.0.1:{port}/x", 1),
        ("postgresql://me:x@hunter2@127.0.0.1:{port}/x", 2),
        ("postgresql://me:hunter2%zz@127.0.0.1:{port}/x", 2),
        ("mysql://me:hunter2@127.0.0.1:{port}/x", 2),
        ("password=x hunter2 host=127.0.0.1 port={port}", 2),
    ],
)
def test_a_bad_server_is_one_message_without_the_password(cli, address, code):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        failed = cli("--db", address.format(port=silent.getsockname()[1]), "list", code=code)
    assert len(failed.stderr.splitlines()) == 1
    assert "hunter2" not in failed.stderr


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_cancels_the_query_in_the_server(cli, client, sql, stop):
    client.run(**TORUS)
    before = client.top()
    busy = """
        select 1 from pg_stat_activity
        where datname = current_database() and application_name = 'dbbp' and state = 'active'
            and query like '%__solve%'
    """
    process = cli.start("run", "--iterations", 10**9)
    eventually(lambda: sql(busy))
    process.send_signal(stop)
    _, stderr = process.communicate(timeout=30)
    assert (process.returncode, stderr.split(":")[0]) == (1, "interrupted")
    assert sql(busy) == []
    assert client.top() == before


def test_version_and_an_example_in_every_help(cli):
    assert cli("--version").stdout == f"dbbp {dbbp.__version__}\n"
    assert "Example" in cli("run", "--help").stdout
    for name, command in typer.main.get_command(app).commands.items():
        assert f"dbbp {name}" in command.epilog
