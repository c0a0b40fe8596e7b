"""Trains a model on node attributes and dbbp's graph columns, and ranks the unlabelled nodes.

    python examples/blend.py EDGES LABELS ATTRIBUTES [CLASS] > ranked.csv

It needs pandas and scikit-learn. DBBP_DB names the server, as for the command.
"""

import sys

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import dbbp


def blend(features: pd.DataFrame, hunted: str) -> pd.Series:
    """Each unlabelled node's mean log-odds under three models. Choosing one of them does worse."""
    columns = features.set_index("node").drop(columns="label").dropna(axis=1, how="all")
    is_known = features["label"].notna().to_numpy()
    is_hunted = features["label"][is_known] == hunted
    models = (
        ExtraTreesClassifier(500, min_samples_leaf=3, random_state=0),
        HistGradientBoostingClassifier(learning_rate=0.05, max_depth=4, random_state=0),
        LogisticRegression(C=0.1, max_iter=1000),
    )
    log_odds = []
    for model in models:
        steps = make_pipeline(SimpleImputer(add_indicator=True), StandardScaler(), model)
        chances = steps.fit(columns[is_known], is_hunted).predict_proba(columns[~is_known])[:, 1]
        chances = chances.clip(1e-3, 1 - 1e-3)
        log_odds.append(np.log(chances / (1 - chances)))
    return pd.Series(np.mean(log_odds, axis=0), columns.index[~is_known], name="score")


def main(edges: str, labels: str, attributes: str, hunted: str = "fraud") -> None:
    with dbbp.connect() as client:
        client.run("blend", edges=edges, labels=labels, replace=True)
        features = client.features("blend", attributes=attributes)
    blend(features, hunted).sort_values(ascending=False).to_csv(sys.stdout)


if __name__ == "__main__":
    main(*sys.argv[1:])
