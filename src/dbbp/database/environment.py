"""Keeps the user's PG* variables, which are meant for other servers, from the embedded one."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from psycopg.pq import Conninfo

_LEFT_ALONE = {"host", "port", "user", "dbname", "service", "application_name", "client_encoding"}
_WITHOUT_DEFAULT = {"connect_timeout": "10", "sslcertmode": "allow", "sslsni": "1"}
_OWN_SETTING = re.compile(r"(?:-c\s*|--)dbbp\.\S+")


def overrides() -> dict[str, str]:
    """libpq's own default for each option that a variable or a service file would set.

    Of PGOPTIONS, dbbp's own settings stay.
    """
    found = {}
    for option in Conninfo.get_defaults():
        keyword, variable = option.keyword.decode(), (option.envvar or b"").decode()
        default = (option.compiled or b"").decode() or _WITHOUT_DEFAULT.get(keyword, "")
        is_set = variable in os.environ or (option.val or b"").decode() not in ("", default)
        if is_set and keyword not in _LEFT_ALONE:
            found[keyword] = default
    if "options" in found:
        found["options"] = " ".join(_OWN_SETTING.findall(os.environ.get("PGOPTIONS", "")))
    return found


@contextmanager
def without_service() -> Iterator[None]:
    """No option overrides PGSERVICE, and libpq gives up if it cannot find that service."""
    service = os.environ.pop("PGSERVICE", None)
    try:
        yield
    finally:
        if service is not None:
            os.environ["PGSERVICE"] = service
