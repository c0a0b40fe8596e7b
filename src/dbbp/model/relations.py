"""A model's several relations: their multipliers, and what there is to say of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dbbp.database.session import Session
from dbbp.errors import InputError, listing, nearest
from dbbp.model.record import Model


@dataclass(frozen=True)
class RelationInfo:
    """One relation of a model."""

    multiplier: float
    is_learned: bool
    kinds: list[str] | None
    """Of the nodes at its ends, if the model has kinds."""
    auc_gain: float | None
    """By how much it raised the AUC of held-out labels, in the trials that set the multipliers."""
    edges: int | None = None
    """Only `info` fills this in, and the share."""
    share: float | None = None
    """Its part of all the weight, after the multipliers."""


def check_has(model: Model, name: str, where: str = "") -> None:
    """Refuse a relation that the model lacks."""
    if name not in model.graph.relations:
        others = (
            f"only {listing(model.graph.relations)}" if model.graph.relations else "nor any other"
        )
        raise InputError(
            f"{where and where + ': '}the model has no relation {name!r}, {others}"
            f"{nearest(name, model.graph.relations)}"
        )


def wanted_multipliers(model: Model) -> list[float]:
    """Those that are given. The others stay as auto left them, or with a coupling given are 1."""
    given = model.options.multipliers or {}
    for name in given:
        check_has(model, name, "--multiplier")
    learned = model.choice.multipliers if model.options.auto and model.choice.multipliers else None
    wanted = [
        given.get(name, learned[place] if learned else 1.0)
        for place, name in enumerate(model.graph.relations)
    ]
    if wanted and not any(wanted):
        raise InputError("every relation has the multiplier 0, so there would be no edges")
    return wanted


def combined(session: Session, model: Model, multipliers: Sequence[float]) -> Model:
    """Make the model's graph the sum of its relations, times these. The caller saves the model."""
    if tuple(multipliers) == model.choice.multipliers:
        return model
    session.run("model/links:combine", multipliers=list(multipliers))
    model = model.with_graph(edges=session.row("model/tables:sizes").edges, spectra={})
    return model.with_choice(multipliers=tuple(multipliers))


def describe(model: Model) -> dict[str, RelationInfo]:
    """All that the model's row tells of its relations."""
    tuning, given = model.choice.tuning, model.options.multipliers or {}
    return {
        name: RelationInfo(
            multiplier,
            bool(tuning and tuning.learned_multipliers) and name not in given,
            list(model.spec.source_of(name).kinds) or None,
            (tuning.auc_gains or {}).get(name) if tuning else None,
        )
        for name, multiplier in zip(model.graph.relations, model.choice.multipliers, strict=True)
    }


def measured(session: Session, model: Model) -> dict[str, RelationInfo]:
    """The same with their sizes, which takes a pass over the edges."""
    described = describe(model)
    rows = session.rows("model/links:sizes") if described else []
    edges = {model.graph.relations[row.place - 1]: row.edges for row in rows}
    weights = {
        model.graph.relations[row.place - 1]: row.weight
        * abs(model.choice.multipliers[row.place - 1])
        for row in rows
    }
    total = sum(weights.values()) or 1.0
    return {
        name: replace(one, edges=edges.get(name, 0), share=weights.get(name, 0.0) / total)
        for name, one in described.items()
    }
