"""Every figure of the paper's Example 20."""

import numpy as np
import pytest

from tests.graphs import TORUS

AT_V4 = [-0.069, 1.258, -1.189]


def v4(client, column):
    rows = {row.class_name: getattr(row, column) for row in client.beliefs(node="v4")}
    return np.array([rows[name] for name in "HAF"])


def test_sbp(client, sql):
    client.run(**TORUS, method="sbp")
    assert v4(client, "standardized") == pytest.approx(AT_V4, abs=5e-4)
    assert v4(client, "belief").std() == pytest.approx(0.332, abs=5e-4)
    assert sql("select g from dbbp.default_geodesic where node = 'v4'") == [(3,)]


def test_bounds(client):
    client.run(**TORUS, method="sbp")
    bounds = client.info().bounds
    assert bounds["linbp"].exact == pytest.approx(0.488, abs=5e-4)
    assert bounds["linbp_star"].exact == pytest.approx(0.658, abs=5e-4)
    assert bounds["linbp"].sufficient == pytest.approx(0.360, abs=5e-4)
    assert bounds["linbp_star"].sufficient == pytest.approx(0.455, abs=5e-4)


@pytest.mark.parametrize("method", ["linbp", "linbp-star"])
def test_linbp_tends_to_sbp(client, method):
    client.run(**TORUS, method="sbp")
    limit, gaps = v4(client, "standardized"), []
    for epsilon in (0.3, 0.1, 0.01, 1e-5, 1e-30):
        client.run(method=method, epsilon=epsilon)
        gaps.append(np.abs(v4(client, "standardized") - limit).max())
    assert gaps[0] > gaps[1] > gaps[2] > gaps[3]
    assert gaps[-1] < 1e-12
    assert v4(client, "belief").std() == pytest.approx(0.332e-90, rel=2e-3, abs=0)
