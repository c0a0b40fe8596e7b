"""What other tools make of a graph and its labels, each with its library's defaults."""

import networkx
import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix, diags
from sklearn.ensemble import HistGradientBoostingClassifier
from sknetwork.classification import DiffusionClassifier

_STEPS, _DAMPING = 30, 0.99
"""NetworkX's defaults."""


class Peers:
    """Each method gives a frame of scores, with a row for each node and a column for each class."""

    def __init__(self, edges: pd.DataFrame, labels: pd.DataFrame) -> None:
        self._graph = networkx.Graph(edges.iloc[:, :2].to_numpy().tolist())
        self._graph.add_nodes_from(labels["node"])
        self._nodes = pd.Index(self._graph)
        self._known = labels.set_index("node")["class"].reindex(self._nodes)
        self._marks = pd.get_dummies(self._known, dtype=float)
        self._adjacency = csr_matrix(networkx.to_scipy_sparse_array(self._graph), dtype=float)
        self._degrees = np.maximum(self._adjacency.sum(axis=1).A1, 1)

    def propagations(self, *, is_checked: bool = True) -> dict[str, pd.DataFrame]:
        """NetworkX gives out only the class, so its two iterations are repeated here for their
        scores, and checked against it."""
        marks, root = self._marks.to_numpy(), diags(self._degrees**-0.5)
        free = diags(self._known.isna().to_numpy() / self._degrees)
        iterations = {
            "harmonic_function": (free @ self._adjacency, marks),
            "local_and_global_consistency": (
                _DAMPING * root @ self._adjacency @ root,
                (1 - _DAMPING) * marks,
            ),
        }
        networkx.set_node_attributes(self._graph, self._known.dropna().to_dict(), "label")
        found = {}
        for name, (step, start) in iterations.items():
            spread = np.zeros_like(marks)
            for _ in range(_STEPS):
                spread = step @ spread + start
            total = spread.sum(axis=1, keepdims=True)
            shares = self._frame(spread / np.maximum(total, 1e-300))
            if is_checked:
                theirs = shares.columns.get_indexer(
                    getattr(networkx.node_classification, name)(self._graph)
                )
                at_theirs = shares.to_numpy()[range(len(theirs)), theirs]
                np.testing.assert_allclose(at_theirs, shares.max(axis=1), atol=1e-9)
            found[f"NetworkX `{name}`"] = shares
        places = self._marks.columns.get_indexer(self._known)
        diffusion = DiffusionClassifier().fit(self._adjacency, labels=places)
        found["scikit-network `DiffusionClassifier`"] = self._frame(diffusion.predict_proba())
        return found

    def pagerank(self, class_name: str) -> pd.DataFrame:
        """Personalised to the labels of one class."""
        seeds = self._marks[class_name].to_dict()
        return pd.DataFrame({class_name: networkx.pagerank(self._graph, personalization=seeds)})

    def boosting(self, priors: pd.DataFrame | None) -> pd.DataFrame:
        """On the degree, any priors, and the means of both over one and two steps."""
        own = self._degrees[:, None]
        if priors is not None:
            own = np.hstack([own, priors.reindex(self._nodes).fillna(priors.mean())])
        mean = diags(1 / self._degrees) @ self._adjacency
        columns, known = np.hstack([own, mean @ own, mean @ (mean @ own)]), self._known.notna()
        trees = HistGradientBoostingClassifier(random_state=0)
        return self._frame(trees.fit(columns[known], self._known[known]).predict_proba(columns))

    def _frame(self, scores: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(scores, self._nodes, self._marks.columns)
