"""The memory engine behind the interface. Mirrors algorithms/solve.sql."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dbbp import log
from dbbp.database.session import Session
from dbbp.database.templates import Columns, Names
from dbbp.engines.interface import Solved, Walk
from dbbp.engines.memory import bp, labels, lists, means, room, sbp, sparing, spectra, store, walks
from dbbp.engines.memory.adjacency import Adjacency
from dbbp.engines.memory.labels import Labels, Priors
from dbbp.engines.memory.linbp import System, sizes
from dbbp.engines.memory.links import Links
from dbbp.engines.memory.results import Result
from dbbp.engines.memory.sbp import Reached
from dbbp.engines.memory.trials import MemoryRegion
from dbbp.engines.memory.wire import Array
from dbbp.model import relations
from dbbp.model.record import Model
from dbbp.spec.coupling import Matrix


class MemoryEngine:
    """See `Engine`. For an update, it writes only the rows that have moved, and the feed."""

    def __init__(
        self,
        session: Session,
        model: Model,
        prepared: Adjacency | Links | None = None,
        update_id: int | None = None,
    ) -> None:
        self.session, self._model, self._update_id = model.bind(session), model, update_id
        self._own = Names.of_model(session.schema, model.name)
        self._graph = prepared if isinstance(prepared, Adjacency) else None
        self._links = prepared if isinstance(prepared, Links) else None
        self._priors: Priors | None = None
        self._result: Result | None = None
        self._has_room = False

    def forget_graph(self) -> None:
        self._graph = None

    def combine(self, multipliers: Sequence[float]) -> None:
        self._graph = self._loaded_links().combined(multipliers)
        self.session.run("engines/memory:forget_lists")
        lists.write_adjacency(self.session, self._own, self._graph)

    def region(self, session: Session) -> MemoryRegion:
        return MemoryRegion(session, self._loaded_links(), self._model.classes)

    def solve(self, model: Model) -> Solved:
        graph, given, settings = self._loaded(), self._labels(), model.settings
        centred, centre = given.centred(model)
        volumes, is_label = graph.volumes(settings.normalize), sizes(centred) > 0
        largest, solution = float(np.linalg.norm(centred, axis=1).max(initial=0)), None
        stored = None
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
                    system = _system(model, graph)
                    solved, reached, solution, goal = _linbp(
                        self.session, model, system, given.nodes, explicit, largest
                    )
                    stored = solution
                    if self._update_id and solved.converged and solution is not None:
                        stored = sparing.with_old_rows(
                            self.session, system, explicit, solution, goal
                        )
        if not solved.converged and settings.iterations is None:
            return solved
        if settings.iterations is None or settings.method == "bp":
            couplings = labels.couplings(model)[: centred.shape[1]]
            last_level = sbp.single_pass(graph, couplings, volumes, reached)
            solved = solved._replace(rounds=last_level) if settings.method == "sbp" else solved

        log.progress.debug("writing the beliefs")
        state = {"centre": None if centre is None else centre.tolist(), "largest": largest}
        self.session.run("engines/memory:set_state", **state)
        slack = None
        if self._update_id:
            slack = sparing.Slack.of(self.session, model, None if solution is None else largest)
        result = Result(model, graph, given, self._read_priors(), centre, reached, solution, slack)
        decides = model.choice.readout is not None and model.choice.readout.decides
        self._store("solution", result.solutions(stored), has_classes=False)
        self._store("beliefs", result.beliefs(), has_classes=not decides)
        self.session.run("within/calls:reset_residuals", within=settings.within)
        self._result = result
        return solved

    def score(self, model: Model) -> None:
        if (readout := model.choice.readout) is None:
            self.session.run("engines/memory:forget_scores")
            return
        assert self._result, "there has been no solve"
        muted, alone = [], np.flatnonzero(self._loaded().fanouts == 0) + 1
        if model.graph.relations and len(alone):
            muted = self.session.value("engines/memory:muted", ids=alone.tolist())
        blocks = self._result.scores(readout, np.array(muted, int) - 1)
        self._store("scores", blocks, has_classes=readout.decides)

    def walk(
        self, model: Model, radius: float, steps: int, folds: Mapping[int, Sequence[int]]
    ) -> dict[int, Walk]:
        walker = walks.Walker(model, self._loaded(), radius, steps)
        return walker.without_each(folds, self._labels(), self._read_priors())

    def average(self, attributes: Columns) -> None:
        means.store(self.session, self._loaded(), attributes)

    def path_counts(self, longest: int) -> Matrix:
        return walks.path_counts(self._loaded(), self._labels(), longest)

    def spectral_radius(
        self, normalized: bool, t: float, signed: bool, upper_only: bool = False
    ) -> tuple[float, float]:
        return spectra.radius(self._loaded(), normalized, t, signed, upper_only)

    def norms(self, normalized: bool) -> tuple[float, ...]:
        return spectra.norms(self._loaded(), normalized)

    def is_bipartite(self, most_components: int) -> bool:
        return spectra.is_bipartite(self._loaded(), most_components)

    def _store(self, table: str, blocks: Iterable[store.Block], *, has_classes: bool) -> None:
        """The table that has the model's classes is the one whose changes are announced."""
        update_id = self._update_id if has_classes else None
        store.replace(self.session, self._own[table], self._loaded().size, blocks, update_id)

    def _loaded(self) -> Adjacency:
        self._check_room()
        if self._graph is None:
            log.progress.debug("reading the graph")
            self._graph = lists.read_adjacency(self.session, self._own)
        return self._graph

    def _loaded_links(self) -> Links:
        self._check_room()
        self._links = self._links or lists.read_links(self.session, self._own)
        return self._links

    def _check_room(self) -> None:
        if not self._has_room:
            links = sum(edges for edges, _ in relations.sizes(self.session, self._model))
            room.check_model(self._model, links)
            self._has_room = True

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


def _system(model: Model, graph: Adjacency) -> System:
    normalized, components = model.settings.normalize, len(model.classes) - 1
    echoes = graph.echoes(normalized) if model.settings.method == "linbp" else None
    unsigned = [components, components + 1] if model.choice.carried else []
    return System(graph, labels.couplings(model), graph.volumes(normalized), echoes, unsigned)


def _linbp(
    session: Session, model: Model, system: System, labelled: Array, given: Matrix, largest: float
) -> tuple[Solved, Reached, Matrix | None, float]:
    """With the fixed point, if it was sought, and the residual that it was allowed."""
    settings, components, graph = model.settings, len(model.classes) - 1, system.graph
    goal, resolution = _precision(model, largest)
    roots = np.sqrt(system.volumes)
    explicit = given / roots[:, None]
    if (rounds := settings.iterations) is not None:
        beliefs, is_reached, residual = system.iterate(explicit, rounds)
        history, solution = list[float](), None
        beliefs = beliefs * roots[:, None]
    else:
        is_label = sizes(explicit[:, :components]) > 0
        is_hasty = model.is_large and system.echoes is None and model.graph.edges
        solve = system.solve_core if is_hasty else system.solve
        solution = np.zeros_like(explicit)
        if is_hasty and settings.normalize:
            solution = system.head_start(explicit, labelled, components)
        *history, residual = solve(solution, explicit, goal, settings.max_iterations)
        while settings.within and residual <= goal:  # as converge in conjugate_gradients.sql
            needed, finer = _set_bound(session, solution * roots[:, None], largest)
            goal = min(goal, needed or goal)
            if finer is None or residual <= goal:
                resolution = min(resolution, finer or resolution)
                break
            most = settings.max_iterations - len(history)
            *more, residual = solve(solution, explicit, goal, most)
            history += more
        else:
            session.run("within/calls:forget_bound")
        solution *= roots[:, None]
        rounds, beliefs = len(history), solution[:, :components]
        is_reached = (sizes(beliefs) > resolution) | is_label
    residual = max(residual / largest, 1e-16)
    converged = settings.iterations != 0 and residual <= settings.tolerance
    reached = Reached.at_level_zero(graph.size, np.flatnonzero(is_reached), beliefs[is_reached])
    solved = Solved(rounds, residual, converged, [r / largest for r in history])
    return solved, reached, solution, goal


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
