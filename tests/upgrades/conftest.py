import pytest

from tests.conftest import Command
from tests.servers import psql


@pytest.fixture
def url(request, new_database, template):
    """Empty; or given tables and a script as a parameter, what a release made of them."""
    if not hasattr(request, "param"):
        return new_database()
    (tables, script), release = request.param, request.getfixturevalue("release")

    def fill(url):
        psql(url, tables)
        Command(release, DBBP_DB=url, PYTHONPATH=str(release)).python("-c", script)

    return new_database(f"template {template((release, script), fill)}")
