"""A model's SQL functions: which files they come from, and keeping them this client's."""

import json
import zlib
from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

from dbbp import model as models
from dbbp.database.session import Session
from dbbp.database.templates import sql_version
from dbbp.model import Model
from dbbp.sources.classes import in_long_form
from dbbp.sources.edges import is_edges
from dbbp.sources.tables import recalled

FILES = (
    "kernels/degrees",
    "kernels/labels",
    "kernels/carried",
    "kernels/signals",
    "kernels/readout",
    "kernels/rounds",
    "kernels/combine",
    "kernels/head_start",
    "kernels/push",
    "kernels/store",
    "kernels/relevel",
    "kernels/residuals",
    "kernels/budget",
    "algorithms/algorithm1_linbp",
    "algorithms/conjugate_gradients",
    "algorithms/algorithm2_sbp",
    "algorithms/precision",
    "algorithms/solve",
    "algorithms/lemma8_exact_bound",
    "algorithms/lemma9_sufficient_bound",
    "algorithms/agenda",
    "algorithms/algorithm3_new_labels",
    "algorithms/algorithm4_new_edges",
    "algorithms/retract",
    "algorithms/propagate",
    "algorithms/repair",
    "algorithms/linbp_correction",
    "algorithms/linbp_update",
    "learning/walks",
    "insight/influence",
    "insight/walk_back",
    "insight/explain",
    "insight/distances",
    "updates/apply",
    "updates/alerts",
    "updates/update",
    "jobs/read_sources",
    "jobs/take",
    "jobs/apply",
    "insight/explained",
)
"""The files that each model has its own copy of, written out for its tables and its classes."""

_WITHIN = [
    "kernels/hubs",
    "kernels/allowance",
    "kernels/blocks",
    "kernels/within_push",
    "kernels/disturbances",
    "algorithms/linbp_within",
]


def locked(session: Session, name: str) -> Model:
    """Lock a stored model, and make sure that its functions are this client's."""
    models.lock(session, name)
    model = models.get(session, name)
    version = model.sql_version
    install(model.bind(session), model)
    if model.sql_version != version:
        models.save(session, model)
    return model


def script(session: Session, model: Model) -> tuple[str, Iterator[str]]:
    """The version of this client's functions for the model, and the SQL that installs them."""
    summed = model.settings.duplicates == "sum"
    files = ["kernels/shards" if model.settings.distributed else "kernels/lists", *FILES]
    files += ["kernels/messages", "algorithms/loopy_bp"] * (model.settings.method == "bp")
    files += ["updates/links", "learning/multipliers"] * bool(model.relations)
    files += _WITHIN * bool(model.settings.within)
    shape = [
        len(model.coupling.classes),
        astuple(model.key),
        model.sources,
        summed,
        files,
        model.carried,
        model.kind_types,
    ]
    digest = zlib.crc32(json.dumps(shape, sort_keys=True).encode())
    inside = {part: found for part in sorted(model.sources) if (found := _recalled(model, part))}
    edges = [source for part, source in inside.items() if is_edges(part)]
    sources = {
        "edges": edges,
        "labels": inside.get("labels"),
        "priors": inside.get("priors"),
        "followed": [name for source in edges for name in source["relations"]],
    }
    return f"{sql_version()}/{digest:08x}", (
        session.sql(file, summed=summed, **sources)
        for file in ("model/functions", *files, "model/owner:hand_over")
    )


def install(session: Session, model: Model) -> None:
    """Give the model this client's SQL, unless it has it. The caller saves the model."""
    version, statements = script(session, model)
    if model.sql_version != version:
        models.check_replaceable(session, model)
        for statement in statements:
            session.execute(statement)
        model.sql_version = version


def _recalled(model: Model, part: str) -> dict[str, Any] | None:
    record = model.sources[part]
    ends = model.kinds.ends(record)
    if (source := recalled(record, [kind.key for kind in ends] or [model.key] * 2)) is None:
        return None
    sql, columns = in_long_form(source["sql"], record)
    return source | {"sql": sql, "columns": columns, "ends": [*ends, None, None][:2]}
