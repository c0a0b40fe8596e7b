"""A model's SQL functions: which files they come from, and keeping them this client's."""

import re
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import msgspec

from dbbp.database.session import Session
from dbbp.database.templates import sql_version
from dbbp.model import catalog, tables
from dbbp.model.record import Model
from dbbp.sources.classes import in_long_form
from dbbp.sources.tables import rows_of
from dbbp.spec.description import Reading
from dbbp.spec.edges import is_edges

_FILES = {
    "kernels": """degrees labels rounds leaves combine head_start push store relevel residuals
        budget""",
    "readout": "carried signals weights",
    "algorithms": """algorithm1_linbp conjugate_gradients algorithm2_sbp precision solve
        lemma8_exact_bound lemma9_sufficient_bound worklist algorithm3_new_labels
        algorithm4_new_edges retract propagate repair linbp_correction linbp_update""",
    "learning": "paths",
    "updates": "apply alerts update",
    "sources": "changes node",
    "jobs": "take apply",
    "insight": "influence walk_back explain distances explained",
    "scoring": "supposed arrivals scores gates",
}
"""By folder of sql/: the files that each model has its own copy of, written out for its tables and
its classes. A function in the SQL language must come after those that it calls."""


def locked(session: Session, name: str) -> Model:
    """Lock a stored model, and make sure that its functions are this client's."""
    catalog.lock(session, name)
    stored = catalog.get(session, name)
    model = installed(stored.bind(session), stored)
    return model if model is stored else catalog.save(session, model)


def script(session: Session, model: Model) -> tuple[str, Iterator[str]]:
    """The version of this client's functions for the model, and the SQL that installs them."""
    files, summed = _files(model), model.settings.duplicates == "sum"
    shape = [len(model.classes), model.key, model.spec.sources, summed, files]
    shape += [model.choice.carried, model.graph.kind_types, model.graph.spelling]
    digest = zlib.crc32(msgspec.json.encode(shape, order="sorted"))
    inside = {
        part: _recalled(model, reading)
        for part, reading in sorted(model.spec.sources.items())
        if reading.is_in_server
    }
    edges = [source for part, source in inside.items() if is_edges(part)]
    session = session.using(
        summed=summed,
        slides=model.slides,
        spelling=model.graph.spelling,
        edges=edges,
        labels=inside.get("labels"),
        priors=inside.get("priors"),
        followed=[name for source in edges for name in source["relations"]],
    )
    statements = map(session.sql, ("model/functions", *files, "model/owner:hand_over"))
    return f"{sql_version()}/{digest:08x}", statements


def installed(session: Session, model: Model) -> Model:
    """Give the model this client's SQL, unless it has it. The caller saves the model."""
    version, statements = script(session, model)
    if model.sql_version == version:
        return model
    tables.check_replaceable(session, model)
    for statement in statements:
        session.execute(statement)
    return replace(model, sql_version=version)


def _files(model: Model) -> list[str]:
    files = ["kernels/shards" if model.settings.distributed else "kernels/lists"]
    files += ["kernels/link_shards"] * (model.settings.distributed and bool(model.graph.relations))
    files += [f"{folder}/{name}" for folder, names in _FILES.items() for name in names.split()]
    if model.settings.method == "bp":
        files += ["kernels/messages", "algorithms/loopy_bp"]
    if model.graph.relations:
        files += ["updates/links"]
    if model.slides:
        files += ["jobs/window"]
    if model.settings.within:
        names = ("hubs", "allowance", "blocks", "push", "disturbances", "update")
        files += [f"within/{name}" for name in names]
    return files


def _recalled(model: Model, reading: Reading) -> dict[str, Any]:
    """What sql/sources/changes.sql needs to read a source again."""
    ends = model.kinds.ends(reading)
    keys = zip([kind.key for kind in ends] or [model.key] * 2, reading.key_types, strict=False)
    sql, columns = in_long_form(rows_of(reading), reading)
    return msgspec.structs.asdict(reading) | {
        "sql": sql,
        "columns": columns,
        "reads_the_clock": bool(re.search(r"(?i)'\s*(now|today|yesterday|tomorrow)\b", sql)),
        "ends": [*ends, None, None][:2],
        "direct": [key.takes_directly(own) for key, own in keys],
    }
