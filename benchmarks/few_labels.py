"""The AUC from 20 labels of fraud and 80 others, drawn ten times, beside other tools."""

from collections import defaultdict

import pandas as pd
from sklearn.metrics import roc_auc_score

from benchmarks import ranking
from benchmarks.bench import Bench
from benchmarks.classifiers import Peers
from benchmarks.ranking import SOUGHT


def run(bench: Bench) -> None:
    graphs = ranking.sample()
    if bench.data and not bench.quick:
        graphs = ranking.real(bench.data / "attributes") | ranking.real(bench.data / "fraud")
    aucs: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for graph, (edges, labels, truth, _) in sorted(graphs.items()):
        every = pd.concat([labels, truth], ignore_index=True)
        is_sought = every["class"] == SOUGHT
        for seed in range(100, 101 if bench.quick else 110) if is_sought.any() else ():
            sides = (every[is_sought], 20), (every[~is_sought], 80)
            drawn = pd.concat([side.sample(count, random_state=seed) for side, count in sides])
            bench.client.run(edges=edges.iloc[:, :2], labels=drawn, engine="memory")
            found = {"dbbp": ranking.ranked(bench)} | Peers(edges, drawn).propagations(
                is_checked=False
            )
            rest = every.drop(drawn.index)
            for method, scores in found.items():
                scored = scores[SOUGHT].reindex(rest["node"]).fillna(scores[SOUGHT].min())
                aucs[method][graph].append(100 * roc_auc_score(rest["class"] == SOUGHT, scored))
    means = pd.DataFrame({method: pd.DataFrame(own).mean() for method, own in aucs.items()}).T
    means["mean"] = means.mean(axis=1)
    bench.table("few labels", ["method", *means.columns], means.map("{:.1f}".format).itertuples())
