"""The memory engine behind the interface. Mirrors algorithms/solve.sql and learning/walks.sql."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from dbbp import log
from dbbp.database.session import Session
from dbbp.database.templates import Names
from dbbp.engines.interface import Solved, Walk
from dbbp.engines.memory import bp, labels, room, sbp, spectra, store
from dbbp.engines.memory.adjacency import Adjacency
from dbbp.engines.memory.labels import Labels, Priors
from dbbp.engines.memory.linbp import System, sizes
from dbbp.engines.memory.results import Result
from dbbp.engines.memory.sbp import Reached
from dbbp.engines.memory.wire import Array
from dbbp.model.record import Model
from dbbp.spec.coupling import Matrix


class MemoryEngine:
    """See `Engine`."""

    def __init__(self, session: Session, model: Model, graph: Adjacency | None) -> None:
        self.session, self._model = model.bind(session), model
        self._own = Names.of_model(session.schema, model.name)
        self._graph = graph
        self._priors: Priors | None = None
        self._result: Result | None = None
        self._has_room = False

    def forget_graph(self) -> None:
        self._graph = None

    def solve(self, model: Model) -> Solved:
        graph, given, settings = self._loaded(), self._labels(), model.settings
        centred, centre = given.centred(model)
        volumes, is_label = graph.volumes(settings.normalize), sizes(centred) > 0
        largest, solution = float(np.linalg.norm(centred, axis=1).max(initial=0)), None
        self.session.run("within/calls:forget_bound")
        if settings.method == "sbp" or not largest:
            reached = Reached.at_level_zero(graph.size, given.nodes[is_label], centred[is_label])
            solved = Solved(0, None if settings.method == "sbp" else 0.0, True, None)
        else:
            explicit = labels.right_side(model, graph.size, given, centred, self._read_priors())
            with np.errstate(over="ignore", invalid="ignore"):
                if settings.method == "bp":
                    solved, reached, largest = _bp(model, graph, explicit, largest)
                else:
                    solved, reached, solution = _linbp(
                        self.session, model, graph, given.nodes, explicit, largest
                    )
        if not solved.converged and settings.iterations is None:
            return solved
        if settings.iterations is None or settings.method == "bp":
            couplings = labels.couplings(model)[: centred.shape[1]]
            last_level = sbp.single_pass(graph, couplings, volumes, reached)
            solved = solved._replace(rounds=last_level) if settings.method == "sbp" else solved

        log.progress.debug("writing the beliefs")
        self._result = Result(model, graph, given, self._read_priors(), centre, reached, solution)
        state = {"centre": None if centre is None else centre.tolist(), "largest": largest}
        self.session.run("engines/memory:set_state", **state)
        self._store("solution", "vector", self._result.solutions())
        self._store("beliefs", "geodesic, exponent, vector, top", self._result.beliefs())
        self.session.run("within/calls:reset_residuals", within=settings.within)
        return solved

    def score(self, model: Model) -> None:
        if model.choice.readout is None:
            self.session.run("engines/memory:forget_scores")
        else:
            assert self._result, "there has been no solve"
            muted = self.session.value("engines/memory:muted") if model.graph.relations else []
            blocks = self._result.scores(model.choice.readout, np.array(muted, int) - 1)
            self._store("scores", "score, probability, top", blocks)

    def walk(self, normalized: bool, radius: float, steps: int, ids: Sequence[int]) -> Walk:
        model, graph, given = self._model, self._loaded(), self._labels()
        count, volumes = len(model.classes), graph.volumes(normalized)
        totals = given.beliefs.sum(axis=1, keepdims=True)
        shares = given.beliefs / given.unit + (1 - totals / given.unit) / count
        latest, unsigned = np.zeros((graph.size, model.walked)), []
        latest[given.nodes, :count] = shares
        if model.choice.carried:
            latest[:, count], unsigned = 1, [count]
            if model.spec.has_priors:
                priors = self._read_priors()
                latest[priors.nodes, count + 1 : 2 * count + 1] = priors.shares - priors.mean
            if model.graph.relations:
                latest[given.nodes, -1], unsigned = 1, [count, -1]
        latest /= np.sqrt(volumes)[:, None]
        rows, gains = np.array(ids) - 1, 1 / (radius * volumes[:, None])
        terms, previous = [latest[rows]], None
        for step in range(1, steps + 1):
            log.progress.debug("walking, step %d of %d", step, steps)
            following = graph.times(latest, unsigned)
            following *= gains if previous is None else 2 * gains
            following -= 0 if previous is None else previous
            previous, latest = latest, following
            terms.append(latest[rows])
        scaled = np.array(terms) * np.sqrt(volumes[rows])[:, None]
        return Walk.of(model, scaled, shares.mean(axis=0), volumes[rows])

    def path_counts(self, longest: int) -> Matrix:
        graph, given, count = self._loaded(), self._labels(), len(self._model.classes)
        nodes, members = (
            given.nodes[given.places >= 0],
            np.eye(count)[given.places[given.places >= 0]],
        )
        latest = np.zeros((graph.size, count))
        latest[nodes], previous, counts = members, np.zeros_like(latest), []
        for step in range(1, longest + 1):
            back = (graph.fanouts - (step > 2))[:, None] * previous
            previous, latest = latest, graph.times(latest, entries="ones") - back
            counts.append(members.T @ latest[nodes])
        return np.array(counts)

    def spectral_radius(
        self, normalized: bool, t: float, signed: bool, upper_only: bool = False
    ) -> tuple[float, float]:
        return spectra.radius(self._loaded(), normalized, t, signed, upper_only)

    def norms(self, normalized: bool) -> tuple[float, ...]:
        return spectra.norms(self._loaded(), normalized)

    def is_bipartite(self, most_components: int) -> bool:
        return spectra.is_bipartite(self._loaded(), most_components)

    def _store(self, table: str, fields: str, blocks: Iterable[store.Block]) -> None:
        store.replace(self.session, self._own[table], f"id, {fields}", self._loaded().size, blocks)

    def _loaded(self) -> Adjacency:
        if not self._has_room:
            model = self._model
            classes = len(model.classes)
            messages = 2 * model.graph.edges * classes if model.settings.method == "bp" else 0
            room.check(model.graph.edges, model.graph.nodes, model.walked, messages)
            self._has_room = True
        if self._graph is None:
            log.progress.debug("reading the graph")
            self._graph = Adjacency.stored(self.session)
        return self._graph

    def _labels(self) -> Labels:
        """Read each time, since folds take some away."""
        return Labels.stored(self.session, len(self._model.classes))

    def _read_priors(self) -> Priors:
        self._priors = self._priors or Priors.stored(self.session, self._model)
        return self._priors


def _precision(model: Model, largest: float) -> tuple[float, float]:
    """The goal and the resolution of algorithms/precision.sql."""
    tolerance = model.settings.tolerance
    return largest * max(1e-16, tolerance), largest * max(tolerance, min(100 * tolerance, 1e-8))


def _linbp(
    session: Session,
    model: Model,
    graph: Adjacency,
    labelled: Array,
    explicit: Matrix,
    largest: float,
) -> tuple[Solved, Reached, Matrix | None]:
    settings, components = model.settings, len(model.classes) - 1
    volumes = graph.volumes(settings.normalize)
    echoes = graph.echoes(settings.normalize) if settings.method == "linbp" else None
    unsigned = [components, components + 1] if model.choice.carried else []
    system, roots = (
        System(graph, labels.couplings(model), volumes, echoes, unsigned),
        np.sqrt(volumes),
    )
    goal, resolution = _precision(model, largest)
    explicit /= roots[:, None]
    if (rounds := settings.iterations) is not None:
        beliefs, is_reached, residual = system.iterate(explicit, rounds)
        history, solution = list[float](), None
        beliefs = beliefs * roots[:, None]
    else:
        is_label = sizes(explicit[:, :components]) > 0
        is_even = model.is_large and settings.normalize and echoes is None and model.graph.edges
        solution = np.zeros_like(explicit)
        if is_even:
            solution = system.head_start(explicit, labelled, components)
        *history, residual = system.solve(solution, explicit, goal, settings.max_iterations)
        while settings.within and residual <= goal:  # as converge in conjugate_gradients.sql
            goal, finer = _set_bound(session, solution * roots[:, None], largest)
            if goal is None or finer is None or residual <= goal:
                resolution = min(resolution, finer or resolution)
                break
            most = settings.max_iterations - len(history)
            *more, residual = system.solve(solution, explicit, goal, most)
            history += more
        else:
            session.run("within/calls:forget_bound")
        solution *= roots[:, None]
        rounds, beliefs = len(history), solution[:, :components]
        is_reached = (sizes(beliefs) > resolution) | is_label
    residual = max(residual / largest, 1e-16)
    converged = settings.iterations != 0 and residual <= settings.tolerance
    reached = Reached.at_level_zero(graph.size, np.flatnonzero(is_reached), beliefs[is_reached])
    return Solved(rounds, residual, converged, [r / largest for r in history]), reached, solution


def _set_bound(session: Session, solution: Matrix, largest: float) -> Any:
    """The goal and the resolution that --within needs, as within/allowance.sql finds them."""
    session.run("engines/memory:set_state", centre=None, largest=largest)
    sample = solution[:: session.value("within/calls:sample_step", nodes=len(solution))]
    return session.row("within/calls:set_bound", sample=(sample + 1e-100 - 1e-100).tolist())


def _bp(
    model: Model, graph: Adjacency, explicit: Matrix, largest: float
) -> tuple[Solved, Reached, float]:
    settings, basis = model.settings, model.choice.coupling.basis
    priors, shrink = bp.log_priors(basis @ explicit.T)
    largest, is_fixed = largest * shrink, settings.iterations is not None
    goal, resolution = _precision(model, largest)
    totals, rounds, change = bp.propagate(
        *(graph, graph.volumes(settings.normalize)),
        *((settings.epsilon or 0) * model.choice.coupling.matrix, priors),
        None if is_fixed else goal,
        settings.max_iterations if settings.iterations is None else settings.iterations,
    )
    beliefs = bp.normalised(totals).T / len(basis)
    is_reached = (sizes(beliefs) > (0 if is_fixed else resolution)) | (sizes(priors.T) > 0)
    reached = Reached.at_level_zero(
        graph.size, np.flatnonzero(is_reached), beliefs[is_reached] @ basis
    )
    converged = change is not None and change <= goal
    return Solved(rounds, change and change / largest, converged, None), reached, largest
