"""How closely the methods agree: the paper's Fig. 4, Fig. 7f and Fig. 7g."""

import numpy as np

import dbbp
from benchmarks import graphs
from benchmarks.bench import Bench
from tests.graphs import TORUS

Tops = set[tuple[int, str]]


def run(bench: Bench) -> None:
    torus(bench)
    top_beliefs(bench)


def torus(bench: Bench) -> None:
    """Fig. 4. The labels are Example 20's times 0.1, so that they are probabilities for BP."""
    rows = [line.split(",") for line in TORUS["labels"].read_text().splitlines()[1:]]
    labels = [(node, name, float(belief) / 10) for node, name, belief in rows]
    bench.client.run(**TORUS | {"labels": labels}, method="sbp")
    limit = _at_v4(bench)
    bounds = bench.client.info().bounds
    epsilons = np.geomspace(0.01, 0.65, 4 if bench.quick else 24).tolist()
    methods = ("bp", "linbp", "linbp-star")
    with bench.plot("torus", *methods, "standard deviation") as axes:
        for one, method in zip(axes, methods, strict=False):
            found = {}
            for epsilon in epsilons:
                try:
                    bench.client.run(method=method, epsilon=epsilon)
                except (dbbp.InputError, dbbp.NotConvergedError):
                    break
                found[epsilon] = _at_v4(bench)
            beliefs = np.array(list(found.values()))
            one.semilogx(list(found), beliefs / beliefs.std(axis=1)[:, None], label=list("AFH"))
            one.hlines(limit / limit.std(), 0.01, 1, "grey", "dashed", label="SBP")
            if bound := bounds.get(method.replace("-", "_")):
                one.vlines(
                    [bound.exact, bound.sufficient],
                    -1.5,
                    1.5,
                    "black",
                    ["solid", "dotted"],
                    label="bounds",
                )
            one.set(xlabel="ε", ylabel="standardized belief at v4")
            axes[3].loglog(list(found), beliefs.std(axis=1), label=method)
        axes[3].loglog(
            epsilons, limit.std() * np.power(epsilons, 3), "--", color="grey", label="SBP"
        )
        axes[3].set(xlabel="ε")


def top_beliefs(bench: Bench) -> None:
    """Fig. 7f and 7g: recall and precision of sets of top beliefs, so that ties count."""
    workload = graphs.kronecker(2 if bench.quick else 5)
    bench.client.run(**bench.load(workload), method="sbp")
    sbp = _tops(bench)
    rows = []
    for epsilon in (1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 2e-4, 5e-4, 1e-3):
        # With weak couplings, a converged run would give distant nodes SBP's answer by design.
        rounds = {"iterations": 6} if epsilon < 1e-4 else {"tolerance": 1e-12}
        tops = {}
        for method in ("bp", "linbp", "linbp-star"):
            bench.client.run(method=method, epsilon=epsilon, **rounds)
            tops[method] = _tops(bench)
        pairs = (
            (tops["linbp"], tops["bp"]),
            (tops["linbp-star"], tops["linbp"]),
            (sbp, tops["linbp"]),
        )
        rows.append(
            (
                epsilon,
                *(100 * len(one & truth) / len(of) for one, truth in pairs for of in (truth, one)),
            )
        )
    names = ["LinBP to BP", "LinBP* to LinBP", "SBP to LinBP"]
    header = ["ε", *(f"{name}, {measure}" for name in names for measure in ("recall", "precision"))]
    bench.table(
        "agreement",
        header,
        [(f"{row[0]:g}", *(f"{value:.2f}" for value in row[1:])) for row in rows],
    )
    columns = list(zip(*rows, strict=True))
    with bench.plot("agreement", "Fig. 7f", "Fig. 7g") as axes:
        for place in range(1, 7):
            axes[place > 2].semilogx(
                columns[0], columns[place], "o-" if place % 2 else "x--", label=header[place]
            )
        for one in axes:
            one.set(xlabel="ε", ylabel="percent")


def _at_v4(bench: Bench) -> np.ndarray:
    return np.array([row.belief for row in bench.client.beliefs(node="v4")])


def _tops(bench: Bench) -> Tops:
    return {(row.node, row.class_name) for row in bench.client.top() if row.class_name}
