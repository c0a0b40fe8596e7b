"""A backtest by hand, in pandas: it cuts the rows itself, and dbbp only ranks what is left."""

import numpy as np
import pandas as pd

import dbbp

TOPS = (10, 100, 1000)


def by_hand(client, edges, labels, at, until, priors=None, **settings):
    """The figures of one cut, for the class fraud.

    edges has source, target, type and time, and a type's target is a shared value if it is among
    `settings["values"]`. labels has node, class and time, and priors node, score and time.
    """
    values = settings.pop("values", ())
    edges = edges[(edges.time < at) & (edges.source != edges.target)].dropna()
    edges = edges.replace({"target": {"": "(empty text, which a table may have as an id)"}})
    known, later = _latest(labels[labels.time < at]), _latest(_between(labels, at, until))
    relations = [
        dbbp.Edges(
            rows[["source", "target"]], name, kinds=["customer", name] if name in values else None
        )
        for name, rows in edges.groupby("type", sort=False)
    ]
    if not values:
        relations = [dbbp.Edges(edges[["source", "target", "type"]], type="type")]
    if priors is not None:
        priors = priors[priors.time < at][["node", "score"]]
        settings |= {"priors": priors, "prior_class": "fraud"}
    client.run(edges=relations, labels=known.reset_index(), label_kind="customer", **settings)

    rankings = pd.DataFrame(
        {"dbbp": {row.node: row.score for row in client.rank("default", "fraud")}}
    )
    nodes = {*edges.source, *edges.target[~edges.type.isin(values)]}
    nodes |= set() if priors is None else set(priors.node)
    rankings = rankings.reindex(sorted(nodes - set(known.index)))
    rankings["dbbp"] = rankings.dbbp.fillna(0)
    frauds = known.index[known == "fraud"]
    rankings["neighbours"] = _ties(edges, frauds, values, np.inf)
    if values:
        rankings["neighbours_without_hubs"] = _ties(edges, frauds, values, 50)
    if priors is not None:
        rankings["prior"] = (
            priors.set_index("node").score.reindex(rankings.index).fillna(priors.score.mean())
        )
    rankings = rankings.fillna(0).assign(random=0)

    later = later[~later.index.isin(known.index)]
    truth = later.reindex(rankings.index).dropna() == "fraud"
    return {
        "labels": len(known),
        "later": int((later == "fraud").sum()),
        "new_nodes": int((later == "fraud").sum() - truth.sum()),
        "found": {m: {top: _found(rankings[m], truth, top) for top in TOPS} for m in rankings},
        "auc": {m: _auc(rankings[m], truth) for m in rankings},
    }


def bank_frames(connection, schema="bank"):
    """The rows of a bank with the tables of tests/bank.py, as keywords for `by_hand`."""

    def frame(query, *names):
        return pd.DataFrame(connection.execute(query).fetchall(), columns=[*names, "time"])

    shared = [("device", "logins", "customer_id", "device_id", "logged_in_at")]
    shared += [("ip", "logins", "customer_id", "ip", "logged_in_at")]
    shared += [(one, "customers", "id", one, "created_at") for one in ("phone", "email", "address")]
    edges = f"""select from_customer::text, to_customer::text, 'pays', created_at
        from {schema}.transfers where status = 'settled'"""
    for name, table, node, value, time in shared:
        edges += f""" union all select {node}::text, {value}::text, '{name}', {time}
            from {schema}.{table}"""
    verdicts = (
        f"select customer_id::text, outcome, closed_at from {schema}.cases where outcome ~ '^[fc]'"
    )
    scores = f"select id::text, signup_risk::float8, created_at from {schema}.customers"
    return {
        "edges": frame(edges, "source", "target", "type"),
        "labels": frame(verdicts, "node", "class"),
        "priors": frame(scores, "node", "score"),
        "values": [name for name, *_ in shared],
    }


def disagreements(cut, expected):
    """Where a cut of dbbp's differs from those figures by more than their rounding."""
    ours, theirs = (pd.json_normalize(one).iloc[0].astype(float) for one in (
        {name: getattr(cut, name) for name in expected}, expected,
    ))  # fmt: skip
    assert set(ours.index) == set(theirs.index)
    allowed = np.where(theirs.index.str.startswith("auc"), 0.0006, 0.006)
    is_equal = np.isclose(ours[theirs.index], theirs, rtol=0, atol=allowed, equal_nan=True)
    return {name: (ours[name], theirs[name]) for name in theirs.index[~is_equal]}


def _between(rows, start, end):
    return rows[(rows.time >= start) & (True if end is None else rows.time < end)]


def _latest(labels):
    return labels.sort_values("time").groupby("node")["class"].last()


def _ties(edges, frauds, values, most_users):
    direct = edges[~edges.type.isin(values)]
    turned = direct.rename(columns={"source": "target", "target": "source"})
    pairs = pd.concat([direct, turned]).drop_duplicates(["source", "target"])
    uses = edges[edges.type.isin(values)].drop_duplicates(["source", "type", "target"])
    by_value = uses.source.isin(frauds).groupby([uses.type, uses.target])
    shared = by_value.transform("sum").where(by_value.transform("size") <= most_users, 0)
    ties = pairs.target.isin(frauds).groupby(pairs.source).sum()
    return ties.add(shared.groupby(uses.source).sum(), fill_value=0).astype(float)


def _found(scores, truth, top):
    """Each member's chance of being in the top, if ties are broken by lot."""
    first, last = (scores.rank(ascending=False, method=end) for end in ("min", "max"))
    return float(((top - first + 1) / (last - first + 1)).clip(0, 1)[truth.index[truth]].sum())


def _auc(scores, truth):
    members, others = (scores[truth.index[side]].to_numpy() for side in (truth, ~truth))
    signs = np.sign(members[:, None] - others)
    return float(signs.mean() + 1) / 2 if signs.size else None
