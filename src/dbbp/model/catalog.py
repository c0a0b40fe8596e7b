"""Finds, locks and saves models. The catalog's row is flat, and a `Model` is not."""

import re
from typing import Any

import msgspec
import numpy as np

from dbbp.database import citus, migrations
from dbbp.database.session import Session
from dbbp.errors import InputError, ServerError, listing
from dbbp.model.record import AlertRule, Model

SCRATCH = "default"
"""The model that commands use unless told otherwise, and that new sources replace unasked."""


def check_name(name: str) -> None:
    """Refuse a name that cannot begin the name of a view."""
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
        raise InputError(
            f"{name!r} is not a model name: use a lower-case letter, then up to 39 lower-case "
            "letters, digits or underscores"
        )


def lock(session: Session, name: str) -> None:
    """Wait for the model's other writers. The lock ends with the transaction."""
    if session.value("model/catalog:lock", name=name):
        raise ServerError("this server, role or transaction is read-only: connect to the primary")


def find(session: Session, name: str) -> Model | None:
    """The stored model of this name, if there is one."""
    check_name(name)
    if migrations.current(session) is None:
        return None
    fields = session.value("model/catalog:find", name=name)
    return None if fields is None else _from_row(fields)


def get(session: Session, name: str) -> Model:
    """The stored model of this name, or an error that names those there are."""
    if model := find(session, name):
        if model.settings.distributed:
            citus.prepare(session)
        model.key.prepare(session)
        return model
    others = [model.name for model in every(session)]
    raise InputError(
        f"there is no model {name!r} in the schema {session.schema!r}"
        + (f" (there is {listing(others)})" if others else "")
        + f": make it with `dbbp run {name} --edges ... --labels ...`"
    )


def every(session: Session) -> list[Model]:
    """All stored models, by name."""
    if migrations.current(session) is None:
        return []
    return [_from_row(row.fields) for row in session.rows("model/catalog:find", name=None)]


def save(session: Session, model: Model) -> Model:
    """Write the model's row. Gives the model."""
    row = {**vars(model), **vars(model.spec), **vars(model.graph), **vars(model.choice)}
    del row["spec"], row["graph"], row["choice"]
    coupling = model.choice.coupling
    row |= {
        "classes": coupling.classes,
        "coupling": coupling.matrix,
        "basis": coupling.basis,
        "eigenvalues": coupling.eigenvalues,
        "last_run": model.last_run or {},
        "alerts": [rule._asdict() for rule in model.alerts],
    }
    session.run("model/catalog:save", fields=plain(row))
    return model


def plain(value: object) -> Any:
    """As JSON has it."""
    return msgspec.json.decode(msgspec.json.encode(value, enc_hook=lambda array: array.tolist()))


def _from_row(row: dict[str, Any]) -> Model:
    row["coupling"] = {"classes": row["classes"], "matrix": row["coupling"]}
    nested = {
        **row,
        **dict.fromkeys(("spec", "graph", "choice"), row),
        "last_run": row["last_run"] or None,
        "alerts": [AlertRule(**rule) for rule in row.get("alerts", ())],
        "format": row.get("format", 1),
    }
    return msgspec.convert(nested, Model, dec_hook=lambda _, numbers: np.array(numbers, float))
