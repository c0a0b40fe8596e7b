"""How well scores rank the members of a class, and how sure that lets one be."""

import numpy as np
from numpy.typing import NDArray

from dbbp.spec.coupling import Matrix

Members = NDArray[np.bool_]
_SURE = 1.28
"""Standard errors: the true share is lower in one case of ten."""


def ranking(scores: Matrix, members: Members) -> dict[str, float]:
    """AUC, average precision, and the precision among as many best nodes as there are members."""
    _, groups = np.unique(-scores, return_inverse=True)
    sizes, found = np.bincount(groups), np.bincount(groups, members)
    others, total = sizes - found, float(members.sum())
    within = np.clip(1 + (total - sizes.cumsum()) / sizes, 0, 1)
    ordered = found @ (others.sum() - others.cumsum() + others / 2)
    return {
        "auc": round(float(ordered / total / others.sum()), 4),
        "average_precision": round(float(found @ (found.cumsum() / sizes.cumsum()) / total), 4),
        "top": int(total),
        "top_precision": round(float(found @ within / total), 4),
    }


def supported(scores: Matrix, members: Members) -> float:
    """The highest share of members that any number of the best nodes surely has (Wilson)."""
    order = np.argsort(-scores, kind="stable")
    ends = np.flatnonzero(np.diff(scores[order], append=-np.inf))
    found, size = members[order].cumsum()[ends], ends + 1
    error = _SURE * np.sqrt(found * (size - found) / size + _SURE**2 / 4)
    return float(((found + _SURE**2 / 2 - error) / (size + _SURE**2)).max())
