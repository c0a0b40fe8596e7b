"""The released versions of dbbp, installed from this repository's own history."""

import subprocess
import sys

from tests.graphs import ROOT

RELEASES = {"format 1": "55afd02", "format 2": "e42cb9c"}


def is_in_history(commit):
    found = subprocess.run(["git", "cat-file", "-e", commit], cwd=ROOT, capture_output=True)
    return found.returncode == 0


def install(commit, folder):
    """Gives the folder to put on PYTHONPATH. The dependencies are today's."""
    source, package = folder / "source", folder / "package"
    source.mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=source, check=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index", "--no-deps"]
    subprocess.run([*pip, "--no-build-isolation", "--target", package, source], check=True)
    return package
