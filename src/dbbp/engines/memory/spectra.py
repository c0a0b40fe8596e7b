"""What the bounds need. Mirrors algorithms/lemma8_exact_bound.sql and lemma9_sufficient_bound.sql.

SciPy's eigsh would find the radius too, but where a graph converges slowly it would stop elsewhere,
and the engines would derive different ε from one strength.
"""

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from dbbp import log
from dbbp.engines.memory.adjacency import Adjacency

_MOST_STEPS = 1000


def radius(
    graph: Adjacency, normalized: bool, t: float, signed: bool, upper_only: bool
) -> tuple[float, float]:
    """ρ(A − t D) by the Lanczos method, and an estimate of its relative error."""
    volumes = graph.volumes(normalized)
    echoes = graph.echoes(normalized) if t else np.zeros(graph.size)
    effort, either_end = graph.size + len(graph.neighbours), (signed or t > 0) and not upper_only
    ceiling = float(((1 if normalized else graph.degrees) + abs(t) * echoes).max())
    ids = np.arange(1, graph.size + 1)
    noise = (ids * ids % 1000003 * 7919 + ids) % 1000003 / 5e5 - 1
    latest = (1 + either_end * noise) / np.sqrt(volumes)
    latest /= np.sqrt(volumes @ latest**2)
    previous, diagonal, beside = np.zeros(graph.size), list[float](), [0.0]
    ends, looked_at, found, error = np.zeros(2), 0, 0.0, 0.0
    for step in range(1, _MOST_STEPS + 1):
        log.progress.debug("convergence bound, step %d", step)
        image = graph.times(latest, entries="weights" if signed else "sizes") / volumes
        image -= t * echoes * latest + beside[-1] * previous
        diagonal.append(float(np.einsum("i,i,i", volumes, image, latest)))
        image -= diagonal[-1] * latest
        beside.append(float(np.sqrt(np.einsum("i,i,i", volumes, image, image))))
        is_spent = beside[-1] <= 1e-10 * max(found, abs(diagonal[-1]))
        if is_spent or step in (_MOST_STEPS, looked_at + 1 + looked_at // 40 * 4):
            values = eigvalsh_tridiagonal(diagonal, beside[1:-1]) if step > 1 else diagonal
            last_ends, ends = ends, np.maximum([values[-1], -values[0] * either_end], 0)
            found = float(ends.max())
            if is_spent:
                return found, 0.0
            error = float((ends + step * (ends - last_ends) / (step - looked_at)).max()) / found - 1
            if step > 4 and error <= _enough(step, effort):
                break
            if step > 4 and (gap := 1 - found / ceiling) <= min(1e-3, step * effort / 1e9):
                return found, gap
            looked_at = step
        previous, latest = latest, image / beside[-1]
    return found, error


def _enough(step: int, effort: int) -> float:
    if step < 40:
        return 1e-9 if effort < 2e6 else 1e-5
    return min(1e-3, max(1e-9, (step * effort / 1e8) ** 3))


def norms(graph: Adjacency, normalized: bool) -> tuple[float, float, float]:
    """Lemma 9's norms of A and of D, and the induced norm of A."""
    echoes, scales = graph.echoes(normalized), 1 / np.sqrt(graph.volumes(normalized))
    row_sums = scales * graph.times(scales, entries="sizes")
    induced = float(row_sums.max())
    return min(induced, float(np.sqrt(echoes.sum()))), float(echoes.max()), induced


def is_bipartite(graph: Adjacency, most_components: int) -> bool:
    """Whether no cycle is odd: then joining each node to the twins of its neighbours doubles the
    components."""
    from scipy.sparse import block_array

    first = graph.neighbours[graph.edges_of(np.array([graph.fanouts.argmax()]))[1]]
    if np.isin(graph.neighbours[graph.edges_of(first[:1000])[1]], first).any():
        return False  # a triangle at the largest hub, which spares most graphs the rest
    parts = np.ones(len(graph.neighbours), np.int8), graph.neighbours, graph.starts
    matrix = csr_array(parts, shape=(graph.size,) * 2)
    count = int(connected_components(matrix, connection="strong")[0])
    if count - int((graph.fanouts == 0).sum()) > most_components:
        return False
    doubled = block_array([[None, matrix], [matrix, None]], format="csr")
    return bool(connected_components(doubled, connection="strong")[0] == 2 * count)
