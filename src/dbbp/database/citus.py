"""Distributed models: their neighbour lists live on the workers of a Citus cluster."""

from collections.abc import Mapping

from dbbp.database.session import Session
from dbbp.errors import InputError

_INSTEAD = {
    "watch": (
        "schedule `refresh`, or queue changes with `dbbp update --queue` or the SQL function "
        "add_edge and its kin"
    ),
    "--engine memory": "use --engine sql, and unset DBBP_ENGINE",
    "--method bp": "use linbp, linbp-star or sbp",
}


def is_installed(session: Session) -> bool:
    """Whether the database has the extension."""
    return session.value("citus/tables:installed") is not None


def shard_count(session: Session) -> int:
    """Into how many shards to cut a table. Refuses a server without Citus."""
    if not is_installed(session):
        raise InputError(
            "--distributed needs Citus, and this database does not have that extension: connect "
            "to a Citus coordinator, or leave the flag out"
        )
    return int(session.value("citus/tables:shard_count"))


def prepare(session: Session) -> None:
    """Give the workers their settings for the rest of the transaction."""
    if is_installed(session):  # a model restored elsewhere has its shards in a plain table
        [work_mem] = session.row("database/settings:current", names=["work_mem"])
        session.run("citus/tables:prepare", work_mem=work_mem)


def share_zone(session: Session, spelling: Mapping[str, str]) -> None:
    """Have the workers read a source's times in the model's zone. Citus leaves them their own."""
    if is_installed(session):
        [own] = session.row("database/settings:current", names=["TimeZone"])
        session.run("citus/tables:share_zone", zone=spelling["TimeZone"], own_zone=own)


def refuse(feature: str) -> InputError:
    """The error for what does not work on shards."""
    return InputError(f"{feature} does not work on a distributed model: {_INSTEAD[feature]}")
