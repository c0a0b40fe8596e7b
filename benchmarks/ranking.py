"""How well default settings rank a rare class, beside other tools."""

from collections import defaultdict
from pathlib import Path

import pandas as pd
from sklearn.metrics import average_precision_score, roc_auc_score

from benchmarks.bench import Bench
from benchmarks.classifiers import Peers
from benchmarks.graphs import read_frames
from examples.blend import blend
from tests.graphs import shop

SOUGHT = "fraud"
_ALL, _SCORED, _ONE = "all labels", "all labels, and scores", "fraud labels alone"
_TYPED = "all labels, and types of edge"


def run(bench: Bench) -> None:
    cells: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    claims = []
    graphs = sample() if bench.quick or not bench.data else real(bench.data / "fraud")
    for graph, (edges, labels, truth, priors) in graphs.items():
        peers, true = Peers(edges, labels), truth.set_index("node")["class"]
        tasks = {_ALL: ({"labels": labels}, peers.propagations())}
        tasks[_ALL][1]["gradient boosting"] = peers.boosting(None)
        if "type" in edges:
            tasks[_TYPED] = {"labels": labels, "edges": edges, "edge_type": "type"}, {}
        if priors is not None:
            others = {"the scores alone": priors, "gradient boosting": peers.boosting(priors)}
            tasks[_SCORED] = {"labels": labels, "priors": priors.reset_index()}, others
        if SOUGHT in set(true):
            known = labels.loc[labels["class"] == SOUGHT, ["node"]]
            others = {"personalised PageRank": peers.pagerank(SOUGHT)}
            tasks[_ONE] = {"labels": known, "label_as": SOUGHT}, others
        for task, (sources, others) in tasks.items():
            info = bench.client.run(**{"edges": edges.iloc[:, :2]} | sources)
            if SOUGHT in info.classes:
                rows = {row.node: row for row in bench.client.rank("default", SOUGHT)}
                ours = pd.DataFrame({SOUGHT: {node: row.score for node, row in rows.items()}})
            else:
                top = pd.Series({row.node: row.class_name for row in bench.client.top()})
                ours = pd.get_dummies(top, dtype=float)
            for method, scores in ({"dbbp": ours} | others).items():
                cells[task, method][graph] = _measure(scores, true)
            if info.calibrated and SOUGHT in info.classes:
                best = ours[SOUGHT].reindex(true.index).sort_values(ascending=False).index
                claim = [graph, task]
                for part in (best[: len(best) // 20], best[: len(best) // 100]):
                    if len(part) >= 20:
                        said = sum(rows[node].probability for node in part) / len(part)
                        claim.append(
                            f"{100 * said:.0f} / {100 * (true[part] == SOUGHT).mean():.0f}"
                        )
                claims += [[*claim, ""][:4]] * (len(claim) > 2)
    order = sorted(cells, key=lambda key: (_ALL, _TYPED, _SCORED, _ONE).index(key[0]))
    lines = [(*key, *map(cells[key].get, graphs)) for key in order]
    bench.table("ranking", ["given", "method", *graphs], lines)
    bench.table("probabilities", ["graph", "given", "top 5%", "top 1%"], claims)
    _with_attributes(bench)


def _with_attributes(bench: Bench) -> None:
    """The example that feeds scikit-learn, beside boosting on the attributes and their means."""
    cells: dict[str, dict[str, str]] = defaultdict(dict)
    graphs = sample() if bench.quick or not bench.data else real(bench.data / "attributes")
    for graph, (edges, labels, truth, attributes) in graphs.items():
        bench.client.run(edges=edges.iloc[:, :2], labels=labels)
        columns = bench.client.features(attributes=attributes)
        for method, scores in {
            "dbbp, which sees no attributes": ranked(bench),
            "gradient boosting": Peers(edges, labels).boosting(attributes),
            "`examples/blend.py`": blend(columns, SOUGHT).to_frame(SOUGHT),
        }.items():
            cells[method][graph] = _measure(scores, truth.set_index("node")["class"])
    bench.table("attributes", ["method", *graphs], [(m, *row.values()) for m, row in cells.items()])


def ranked(bench: Bench) -> pd.DataFrame:
    """The scores of the model that was run last."""
    return pd.DataFrame(
        {SOUGHT: {row.node: row.score for row in bench.client.rank("default", SOUGHT)}}
    )


def _measure(scores: pd.DataFrame, true: pd.Series) -> str:
    """AUC and average precision, or accuracy where no class is sought."""
    scores = scores.reindex(true.index).fillna(scores.min().min())
    if SOUGHT not in set(true):
        return f"{100 * ((scores.idxmax(axis=1) == true) & (scores.max(axis=1) > 0)).mean():.1f}"
    measures = (roc_auc_score, average_precision_score)
    return " / ".join(f"{100 * one(true == SOUGHT, scores[SOUGHT]):.1f}" for one in measures)


def real(folder: Path) -> dict[str, tuple[pd.DataFrame | None, ...]]:
    """By name: the edges, labels and truth, and any scores or attributes."""
    graphs = {}
    for graph in sorted(truth.parent for truth in folder.glob("*/truth.csv")):
        [file, *_] = *graph.glob("scores.csv*"), *graph.glob("attributes.csv*"), None
        priors = file and pd.read_csv(file, dtype={"node": str}).set_index("node")
        graphs[graph.name] = (*read_frames(graph), priors)
    return graphs


def sample() -> dict[str, tuple[pd.DataFrame | None, ...]]:
    """The same of a made-up graph."""
    edges, frauds, risks = shop()
    nodes = sorted({node for edge in edges for node in edge[:2]})
    classes = pd.DataFrame(
        {"node": nodes, "class": [SOUGHT if n in frauds else "ok" for n in nodes]}
    )
    labels = classes.sample(frac=0.4, random_state=0)
    scores = pd.DataFrame({SOUGHT: risks}).rename_axis("node")
    return {"a made-up shop": (pd.DataFrame(edges), labels, classes.drop(labels.index), scores)}
