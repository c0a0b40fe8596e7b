"""A model's several relations: their multipliers, and what there is to say of them."""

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


def sizes(session: Session, model: Model) -> list[tuple[int, float]]:
    """The number of edges in each relation, and their weight before its multiplier."""
    if not model.graph.relations:
        return []
    return list(zip(*session.row("model/links:sizes", format=model.format), strict=True))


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
    """The same with their sizes."""
    described, found = describe(model), sizes(session, model)
    pairs = zip(found, model.choice.multipliers, strict=True)
    weights = [weight * abs(multiplier) for (_, weight), multiplier in pairs]
    return {
        name: replace(one, edges=edges, share=weight / (sum(weights) or 1.0))
        for (name, one), (edges, _), weight in zip(described.items(), found, weights, strict=True)
    }
