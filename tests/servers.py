"""A throwaway PostgreSQL from testing.postgresql, as any user."""

import os
import pwd
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import testing.postgresql

from dbbp.database import binaries

AS_NOBODY = """#!{python} -IS
import os, sys
os.setgroups([]); os.setgid({user.pw_gid}); os.setuid({user.pw_uid}); os.chdir("/")
os.execv({program!r}, [{program!r}, *sys.argv[1:]])
"""


def programs():
    """DBBP_TEST_PG_BIN, or the newest embedded version."""
    versions = binaries.installed()
    folder = Path(os.environ.get("DBBP_TEST_PG_BIN") or versions[max(versions)])
    return binaries.runnable_by_anyone(folder) if os.geteuid() == 0 else folder


def unprivileged(program, folder):
    """PostgreSQL and PgBouncer refuse root, so root runs them through a script."""
    if os.geteuid() != 0:
        return str(program)
    script = folder / Path(program).name
    nobody = pwd.getpwnam("nobody")
    script.write_text(AS_NOBODY.format(python=sys.executable, user=nobody, program=str(program)))
    script.chmod(0o755)
    return str(script)


@contextmanager
def server_folder(*subfolders):
    folder = Path(tempfile.mkdtemp(prefix="dbbp-test-"))
    try:
        for path in (folder, *(folder / name for name in subfolders)):
            path.mkdir(mode=0o700, exist_ok=True)
            if os.geteuid() == 0:
                shutil.chown(path, "nobody")
        yield folder
    finally:
        shutil.rmtree(folder)


@contextmanager
def temporary_server(settings="-c fsync=off", bin_folder=None):
    bin_folder = bin_folder or programs()
    with (
        server_folder("data", "tmp") as folder,
        testing.postgresql.Postgresql(
            base_dir=str(folder),
            initdb=unprivileged(bin_folder / "initdb", folder),
            postgres=unprivileged(bin_folder / "postgres", folder),
            initdb_args="-U postgres -A trust -E UTF8 --locale=C --no-sync",
            postgres_args=f"-h 127.0.0.1 {settings}",
            boot_timeout=60,
        ) as server,
    ):
        yield server


def psql(url, script):
    command = [programs() / "psql", "-Xq", "-v", "ON_ERROR_STOP=1", url]
    subprocess.run(command, input=script, text=True, check=True, stdout=subprocess.DEVNULL)
