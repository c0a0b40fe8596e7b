"""The core of the correctness suite once more, on the memory engine.

With DBBP_ENGINE=memory in the environment, pytest runs all other tests on it too; those of Citus,
and those that look for a solve in the server, then fail.
"""

import pytest

from tests.suites import borrowed

pytestmark = pytest.mark.portable


@pytest.fixture(autouse=True)
def in_memory(monkeypatch):
    monkeypatch.setenv("DBBP_ENGINE", "memory")


globals().update(borrowed(("example20", "equations", "distance_and_ties", "bp")))
