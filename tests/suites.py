"""Runs suites of tests/integration once more, under another folder's fixtures."""

import importlib

from tests.graphs import ROOT


def borrowed(suites, refused=()):
    """Their tests and fixtures, by the names that they should have in the borrowing module."""
    found = {}
    for suite in suites:
        [path] = ROOT.glob(f"tests/integration/*/test_{suite}.py")
        module = importlib.import_module(f"tests.integration.{path.parent.name}.{path.stem}")
        for name, thing in vars(module).items():
            is_fixture = "fixture" in type(thing).__name__.lower()
            if is_fixture or (name.startswith("test_") and name not in refused):
                found[name if is_fixture else name.replace("test_", f"test_{suite}__", 1)] = thing
    return found
