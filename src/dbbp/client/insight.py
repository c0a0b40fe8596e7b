"""The part of the Python API that judges and explains a result."""

from collections.abc import Iterable, Sequence
from functools import partial

from dbbp import upgrades
from dbbp.client.connected import Connected
from dbbp.database.session import Session
from dbbp.errors import InputError
from dbbp.insight import backtests, details, evaluation, explanation
from dbbp.insight.backtests import Backtest
from dbbp.insight.evaluation import Comparison, Contradiction
from dbbp.insight.explanation import Explanation
from dbbp.insight.figures import Evaluation
from dbbp.learning import targets
from dbbp.limits import FOLDS, MOST_SUSPECTS, SUSPECTS
from dbbp.model import catalog
from dbbp.model.catalog import SCRATCH
from dbbp.model.record import Model
from dbbp.results.frames import Results
from dbbp.results.rows import check_limit, find_node
from dbbp.spec.coupling import Coupling
from dbbp.spec.options import EngineName, written
from dbbp.spec.request import engine_name
from dbbp.spec.sources import Source
from dbbp.spec.times import Moment, Span


class InsightApi(Connected):
    """None of these calls changes a model."""

    def coupling(self, name: str = SCRATCH) -> Coupling:
        """The model's coupling Ĥo, learned or given, as `run` takes it."""
        return upgrades.reading(self._session, name, lambda _, model: model.choice.coupling)

    def evaluate(
        self,
        name: str = SCRATCH,
        *,
        truth: Source | None = None,
        truth_columns: Sequence[str] | None = None,
        folds: int = FOLDS,
        seed: int = 0,
        retune: bool = True,
        target: object = None,
    ) -> Evaluation:
        """Score the result against `truth`, or else cross-validate the labels.

        What auto chose, it chooses again in each fold. Without `retune` it only learns the coupling
        again, which is several times faster and a little optimistic. `truth` may be a plain list of
        the nodes of the hunted class, which is the model's unless `target` names another.
        """
        with self._trying(name) as (session, model):
            hunted = targets.hunted(session, model, target)
            if truth is not None:
                return evaluation.against_truth(session, model, truth, truth_columns, hunted)
            return evaluation.cross_validate(session, model, folds, seed, hunted, retune=retune)

    def backtest(
        self,
        name: str = SCRATCH,
        *,
        at: Moment | Sequence[Moment] = (),
        horizon: Span | None = None,
        target: object = None,
        engine: EngineName | None = None,
    ) -> Backtest:
        """Make the model as it would have been `at` some times, and count the later labels that
        were near the top of its list. Those are all that came since, or within the `horizon`."""
        several = at if isinstance(at, Iterable) and not isinstance(at, str) else [at]
        cuts = [written("--at", time) for time in several]
        span = None if horizon is None else written("--horizon", horizon)
        return backtests.backtest(self._session, name, cuts, span, target, engine_name(engine))

    def compare(self, name: str, other: str) -> Comparison:
        """The precision and recall of a model's top beliefs, with another's as the truth."""
        return upgrades.reading(
            self._session,
            name,
            lambda session, _: evaluation.compare(session, catalog.get(self._session, other)),
        )

    def explain(
        self,
        name: str,
        node: object,
        *,
        class_name: str | None = None,
        limit: int | None = 10,
        full: bool | None = None,
    ) -> Explanation:
        """Which labels and neighbours made a node's belief in its top class, or in another.

        `full` solves the whole graph for every label's part; False looks only near the node, and
        states a remainder. By default it is solved if it is small, or if there is no `limit`.
        """
        check_limit(limit)
        explain = partial(
            explanation.explain, node=node, class_name=class_name, most=limit, whole=full
        )
        return upgrades.reading(self._session, name, explain)

    def reason(self, name: str, node: object) -> str:
        """The sentences that `explain` opens with, which take no solve."""

        def read(session: Session, model: Model) -> str:
            found = find_node(session, model, str(node), of_any_kind=True)
            return explanation.summary(session, model, found, None)

        return upgrades.reading(self._session, name, read)

    def names(self, name: str, nodes: Sequence[object]) -> list[str | None]:
        """What the model's `nodes_table` calls these nodes, where it has them."""
        places = {str(node): place for place, node in enumerate(nodes)}
        found = upgrades.reading(self._session, name, partial(details.read, ids=places)).names
        return [found.get(places[str(node)]) for node in nodes]

    def contradicted(
        self, name: str = SCRATCH, *, limit: int | None = 10
    ) -> Results[Contradiction]:
        """The given labels that the rest of the graph contradicts most."""
        check_limit(limit)
        with self._trying(name) as (session, model):
            return Results(Contradiction, evaluation.contradicted(session, model, limit))

    def report(
        self,
        name: str = SCRATCH,
        *,
        class_name: str | None = None,
        node: object = None,
        evaluation: Evaluation | None = None,
        backtest: Backtest | None = None,
        limit: int = SUSPECTS,
        nodes_table: str | None = None,
        node_columns: Sequence[str] | None = None,
    ) -> str:
        """One self-contained HTML page: so many suspects of a class or the hunted one, and `node`,
        each with its evidence; and then the model's diagnostics."""
        from dbbp.insight import report  # Matplotlib takes a while to import

        if not (isinstance(limit, int) and 0 <= limit <= MOST_SUSPECTS):
            raise InputError(f"--limit is {limit!r}, and must be from 0 to {MOST_SUSPECTS:,}")
        wishes = report.Wishes(class_name, node, limit, nodes_table, node_columns)
        facts = upgrades.reading(self._session, name, partial(report.gather, wishes=wishes))
        return report.page(facts, evaluation, backtest)
