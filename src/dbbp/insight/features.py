"""Each node's graph columns, for a model of the user's own.

Every node belongs to a fold by its id, and gets its columns from a solve without that fold's
labels. So a row tells neither the node's label nor whether it has one, and the rows that a model
is trained on are like those that it is used on.
"""

import math
import pickle
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

import numpy as np

from dbbp import log
from dbbp.database.templates import Columns
from dbbp.engines import Engine
from dbbp.errors import InputError, listing
from dbbp.insight.attributes import Attributes
from dbbp.learning import folds, scoring
from dbbp.limits import FOLD_SEED, FOLDS
from dbbp.model.record import Model
from dbbp.readout.signals import Signals
from dbbp.readout.weights import EVIDENCE, FROM_LABELS, STRUCTURE, Readout
from dbbp.spec.coupling import Matrix

_BLOCK = 5000
_STEPS = ("own", "mean1", "mean2")


class Features(NamedTuple):
    """The names of the columns, and a row for each node."""

    columns: list[str]
    rows: Iterator[tuple[Any, ...]]


class _Row(NamedTuple):
    id: int
    fanout: int
    volume: float
    mass: float
    whole: float
    b: list[float]
    p: list[float]
    q: list[float]


def column_names(model: Model, attributes: Attributes | None) -> list[str]:
    """Those of a row."""
    names = ["node", "label", *STRUCTURE[1:4]]
    names += [f"{one}_{name}" for one in _evidence(model) for name in model.classes]
    return names + [
        f"{a}_{step}" for a in (attributes.names if attributes else ()) for step in _STEPS
    ]


def spooled(
    engine: Engine, model: Model, attributes: Attributes | None, spool: IO[bytes]
) -> Features:
    """Write the rows to a temporary file, from which they can be read once all is rolled back."""
    numbered = attributes and Columns(len(attributes.names))
    session = engine.session.using(attributes=numbered)
    if attributes and numbered:
        session.run("insight/features:number_attributes")
        if not (overlap := session.row("insight/features:overlap")).is_found:
            raise InputError(
                f"no node of {attributes.origin} is in the graph. It has ids like "
                f"{listing(overlap.examples)}: name their column first in --attribute-columns"
            )
        log.progress.debug("averaging the attributes")
        engine.average(numbered)
    shape = session.value("insight/features:last_id") + 1, len(column_names(model, None)) - 2
    with TemporaryFile() as file:
        table, has_row = np.memmap(file, float, "w+", shape=shape), np.zeros(shape[0], bool)
        table[:] = _columns_of(model, _readout(engine, model), Signals.of_nothing(_mean(model)))
        for ids, columns in _out_of_fold(engine, model):
            table[ids], has_row[ids] = columns, True
        lists_all = attributes and attributes.are_as_then
        with session.stream("insight/features:listing", lists_all=lists_all) as found:
            while block := list(islice(found, _BLOCK)):
                rows = [
                    (node, label, *table[at].tolist(), *map(_known, (v for a in own for v in a)))
                    for at, is_listed, node, label, *own in block
                    if is_listed or has_row[at]
                ]
                pickle.dump(rows, spool)
    return Features(column_names(model, attributes), _read(spool))


def _out_of_fold(engine: Engine, model: Model) -> Iterator[tuple[list[int], Matrix]]:
    """Blocks of nodes, with their columns."""
    session = engine.session.using(seed=FOLD_SEED, folds=FOLDS)
    for fold in range(FOLDS):
        log.progress.debug("fold %d of %d", fold + 1, FOLDS)
        with folds.without(engine, model, fold, FOLDS, FOLD_SEED, most=0):
            folds.solve_roughly(engine, folds.relearned(engine, model))
            readout, taken = (
                _readout(engine, model),
                np.array(session.value("readout/calls:offset")),
            )
            with session.stream("readout/calls:rows", ids=None, fold=fold) as found:
                while block := list(map(_Row._make, islice(found, _BLOCK))):
                    signals = Signals.of_rows(block, taken)
                    yield [row.id for row in block], _columns_of(model, readout, signals)


def _readout(engine: Engine, model: Model) -> Readout:
    """For its scales, which are rounded so that they do not move with each label."""
    readout = scoring.default(engine, model)
    scale = 2.0 ** round(math.log2(readout.belief_scale))
    return replace(readout, belief_scale=scale, floor_mass=scale / 10)


def _columns_of(model: Model, readout: Readout, signals: Signals) -> Matrix:
    is_carried = model.choice.carried
    signals = signals.with_all_labels(1 - 1 / FOLDS) if is_carried else signals.taking(readout.base)
    evidence = readout.evidence_of(signals)[:, :, : len(_evidence(model))].transpose(0, 2, 1)
    return np.hstack([readout.place_of(signals)[:, :3], evidence.reshape(len(evidence), -1)])


def _evidence(model: Model) -> tuple[str, ...]:
    return EVIDENCE if model.spec.has_priors else EVIDENCE[:FROM_LABELS]


def _mean(model: Model) -> Matrix:
    """The prior of a node that has none."""
    scale, count = model.choice.prior_scale, len(model.classes)
    return np.array(scale.mean if scale and scale.mean else [1 / count] * count)


def _known(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else value


def _read(spool: IO[bytes]) -> Iterator[tuple[Any, ...]]:
    end = spool.tell()
    spool.seek(0)
    while spool.tell() < end:
        yield from pickle.load(spool)
