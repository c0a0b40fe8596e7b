import os
import subprocess
import sys
import time
from collections import Counter
from functools import cache
from pathlib import Path
from uuid import uuid4

import psycopg
import pytest
from hypothesis import settings
from psycopg.conninfo import make_conninfo

import dbbp
from dbbp import limits
from dbbp.database.templates import environment
from dbbp.model import catalog
from tests import released
from tests.graphs import ROOT
from tests.servers import temporary_server

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.get_closest_marker("slow") and not config.option.markexpr:
            item.add_marker(pytest.mark.skip("slow, and run with -m slow"))


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", ())
    reasons = Counter(one.longrepr[2].removeprefix("Skipped: ").split("\n")[0] for one in skipped)
    if reasons:
        terminalreporter.line("Skipped: " + "; ".join(f"{why} ({n})" for why, n in reasons.items()))


@pytest.fixture(scope="session")
def server():
    """The server named by DBBP_TEST_DB, or one of the tests' own."""
    if url := os.environ.get("DBBP_TEST_DB"):
        yield url
    else:
        with temporary_server() as started:
            yield started.url()


@pytest.fixture
def new_database(server):
    names = []

    def create(options=""):
        names.append(f"dbbp_test_{uuid4().hex}")
        admin.execute(f"create database {names[-1]} {options}")
        return make_conninfo(server, dbname=names[-1])

    with psycopg.connect(server, autocommit=True) as admin:
        yield create
        for name in names:
            admin.execute(f"drop database {name} with (force)")


@pytest.fixture
def url(new_database):
    """An empty database."""
    return new_database()


@pytest.fixture(scope="session")
def template(server):
    """Gives the name of a database that a function has filled, once for each key, to be copied."""
    names = {}

    def filled(key, fill):
        if key not in names:
            admin.execute(f"create database {(name := f'dbbp_template_{uuid4().hex}')}")
            names[key] = name
            fill(make_conninfo(server, dbname=name))
        return names[key]

    with psycopg.connect(server, autocommit=True) as admin:
        yield filled
        for name in names.values():
            admin.execute(f"drop database {name} with (force)")


@pytest.fixture
def client(url):
    with dbbp.connect(url) as connected:
        yield connected


@pytest.fixture
def sql(url):
    """Runs a statement on another connection, and gives its rows."""
    with psycopg.connect(url, autocommit=True) as connection:

        def run(statement, *values):
            cursor = connection.execute(statement, values or None)
            return cursor.fetchall() if cursor.description else None

        yield run


@pytest.fixture
def new_role(url, sql):
    names = []

    def create():
        names.append(f"Role {uuid4().hex}")
        sql(f"""create role "{names[-1]}" login password 'secret'""")
        return f'"{names[-1]}"', make_conninfo(url, user=names[-1], password="secret")

    yield create
    for name in names[::-1]:
        sql(f'drop owned by "{name}" cascade; drop role "{name}"')


@pytest.fixture
def needs(sql):
    """Runs a statement that not every build of PostgreSQL can, or skips the test."""

    def run(statement):
        try:
            sql(statement)
        except (psycopg.NotSupportedError, psycopg.ProgrammingError) as error:
            pytest.skip(f"this server cannot: {error}")

    return run


@pytest.fixture
def as_large(monkeypatch):
    """Called before a model is made, has both engines take every graph for a large one."""

    def patch():
        monkeypatch.setitem(environment().globals, "parallel_from", 0)
        monkeypatch.setattr(limits, "PARALLEL_FROM", 0)

    return patch


class Command:
    """The real `dbbp`, in a process of its own."""

    def __init__(self, folder, **environment):
        self.folder = folder
        dropped = ("DBBP_DB", "PYTHONDONTWRITEBYTECODE")  # compiling would double each start
        self.environment = {k: v for k, v in os.environ.items() if k not in dropped} | environment

    def start(self, *arguments, **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-m", "dbbp", *map(str, arguments)]
        return subprocess.Popen(
            command, cwd=self.folder, env=self.environment, **(pipes | {"text": True} | options)
        )

    def python(self, *arguments):
        """Run Python with the same dbbp, and give what it prints."""
        done = subprocess.run(
            [sys.executable, *arguments], cwd=self.folder, env=self.environment, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    def __call__(self, *arguments, code=0, stdin=""):
        process = self.start(*arguments)
        stdout, stderr = process.communicate(stdin, timeout=300)
        assert "Traceback" not in stderr, stderr
        assert process.returncode == code, stderr
        return subprocess.CompletedProcess(arguments, code, stdout, stderr)


@pytest.fixture
def cli(url, tmp_path):
    return Command(tmp_path, DBBP_DB=url)


def pytest_generate_tests(metafunc):
    """A test that uses a release runs with each, unless a mark names those that it is about."""
    if "release" in metafunc.fixturenames:
        marker = metafunc.definition.get_closest_marker("releases")
        names = marker.args if marker else list(released.RELEASES)
        metafunc.parametrize("release", names, indirect=True)


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    return cache(lambda commit: released.install(commit, tmp_path_factory.mktemp("release")))


@pytest.fixture
def release(request, installed):
    """The folder in which a released dbbp is installed."""
    if not released.is_in_history(commit := released.RELEASES[request.param]):
        pytest.skip(f"this clone's history lacks the release {commit}")
    return installed(commit)


@pytest.fixture
def old(release, url, tmp_path):
    """The command of a released dbbp."""
    return Command(tmp_path, DBBP_DB=url, PYTHONPATH=str(release))


@pytest.fixture
def shared_data():
    folder = Path(os.environ.get("DBBP_TEST_DATA") or ROOT.parent / "shared/data")
    if not folder.is_dir():
        pytest.skip("the real graphs are not here; DBBP_TEST_DATA names their folder")
    return folder


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def stored_model(client, name="default"):
    with client._session.transaction(read_only=True):
        return catalog.get(client._session, name)
