"""The read-out's columns, for a model of the user's own."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from dbbp import log
from dbbp.engines import Engine
from dbbp.learning import folds, scoring
from dbbp.limits import FOLD_SEED, FOLDS
from dbbp.model.record import Model
from dbbp.readout.signals import Signals
from dbbp.readout.weights import EVIDENCE, FROM_LABELS, STRUCTURE

_BLOCK = 5000


class Features(NamedTuple):
    """The names of the columns, and a row for each node."""

    columns: list[str]
    rows: Iterator[tuple[Any, ...]]


class _Row(NamedTuple):
    id: int
    node: Any
    labelled: bool
    label: str | None
    fanout: int
    volume: float
    mass: float
    whole: float
    b: list[float]
    p: list[float]
    q: list[float]


@contextmanager
def stream(engine: Engine, model: Model) -> Iterator[Features]:
    """A labelled node's columns come from a solve without its fold, and so without its label."""
    session = engine.session
    readout = model.choice.readout or scoring.default(engine, model)
    kept = len(EVIDENCE) if model.spec.has_priors else FROM_LABELS

    def columns_of(signals: Signals) -> list[list[float]]:
        if not model.choice.carried:
            signals = signals.taking(readout.base)
        evidence = readout.evidence_of(signals)[:, :, :kept].transpose(0, 2, 1)
        table = np.hstack([readout.place_of(signals)[:, :3], evidence.reshape(len(evidence), -1)])
        rows: list[list[float]] = table.tolist()
        return rows

    held_out: dict[int, list[float]] = {}
    labelled = set(session.value("learning/folds:labelled"))
    for number in range(FOLDS):
        log.progress.debug("fold %d of %d", number + 1, FOLDS)
        with folds.without(engine, model, number, FOLDS, FOLD_SEED, most=0):
            if ids := sorted(labelled - set(session.value("learning/folds:labelled"))):
                folds.solve_roughly(engine, folds.relearned(engine, model))
                signals = Signals.stored(session, ids)
                if model.choice.carried:
                    signals = signals.with_all_labels(1 - 1 / FOLDS)
                held_out.update(zip(ids, columns_of(signals), strict=True))

    taken = np.array(session.value("readout/calls:offset"))

    def rows(found: Iterator[tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
        while block := list(map(_Row._make, islice(found, _BLOCK))):
            for row, values in zip(block, columns_of(Signals.of_rows(block, taken)), strict=True):
                yield row.node, row.label, *held_out.get(row.id, values)

    by_class = [f"{one}_{name}" for one in EVIDENCE[:kept] for name in model.classes]
    with session.stream("readout/calls:rows", ids=None) as found:
        yield Features(["node", "label", *STRUCTURE[1:4], *by_class], rows(found))
