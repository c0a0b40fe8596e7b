"""The calls that change a model by a batch, and tell what came of it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import starmap

from dbbp import upgrades
from dbbp.client.connected import Connected
from dbbp.errors import InputError
from dbbp.jobs import queue
from dbbp.model import catalog, functions
from dbbp.model.catalog import SCRATCH
from dbbp.model.record import AlertRule
from dbbp.results.frames import Results
from dbbp.results.rows import Change, stream
from dbbp.spec.options import EngineName
from dbbp.spec.request import engine_name
from dbbp.spec.sources import Source
from dbbp.updates import alerts, applying
from dbbp.updates.alerts import Alert
from dbbp.updates.applying import UpdateReport
from dbbp.updates.batches import Batch


class UpdatesApi(Connected):
    """Methods of `Client`."""

    def update(
        self,
        name: str = catalog.SCRATCH,
        *,
        add_edges: Source | None = None,
        remove_edges: Source | None = None,
        add_labels: Source | None = None,
        remove_labels: Source | None = None,
        edge_columns: Sequence[str] | None = None,
        label_columns: Sequence[str] | None = None,
        add_priors: Source | None = None,
        remove_priors: Source | None = None,
        prior_columns: Sequence[str] | None = None,
        prior_class: str | None = None,
        relation: str | None = None,
        edge_type: str | None = None,
        full: bool | None = None,
        engine: EngineName | None = None,
    ) -> UpdateReport:
        """Apply changes as one batch, leaving what a fresh run with the stored settings would,
        or in a model with `within`, nearly that.

        In a model of several relations, `relation` is that of the edges, or `edge_type` a column.
        `full` forces a solve from scratch or, if False, a local one wherever that is possible.
        `engine` is for a solve of the whole graph.
        """
        batch = Batch.among(locals())
        if not full:
            batch.check_named()
        with upgrades.writing(self._session, name):
            return applying.update(self._session, name, batch, full, engine_name(engine))

    def enqueue(
        self,
        name: str = SCRATCH,
        *,
        add_edges: Source | None = None,
        remove_edges: Source | None = None,
        add_labels: Source | None = None,
        remove_labels: Source | None = None,
        edge_columns: Sequence[str] | None = None,
        label_columns: Sequence[str] | None = None,
        add_priors: Source | None = None,
        remove_priors: Source | None = None,
        prior_columns: Sequence[str] | None = None,
        prior_class: str | None = None,
        relation: str | None = None,
        edge_type: str | None = None,
    ) -> int:
        """Check a batch as `update` does, and leave it for a worker. Gives the number queued."""
        batch = Batch.among(locals())
        batch.check_named()
        with upgrades.writing(self._session, name):
            return queue.enqueue(self._session, name, batch)

    def changes(
        self,
        name: str = catalog.SCRATCH,
        *,
        since: int = 0,
        until: int | None = None,
        class_name: str | None = None,
        limit: int | None = None,
    ) -> Results[Change]:
        """The nodes that changed class in the updates after `since` and up to `until`."""
        with self.stream_changes(
            name, since=since, until=until, class_name=class_name, limit=limit
        ) as rows:
            return Results(Change, rows)

    @contextmanager
    def stream_changes(
        self,
        name: str = catalog.SCRATCH,
        *,
        since: int = 0,
        until: int | None = None,
        class_name: str | None = None,
        limit: int | None = None,
    ) -> Iterator[Iterator[Change]]:
        """The rows of `changes`, in constant memory, for use in a `with` block."""
        session, query = self._session.using(since=since, until=until), "results/read:changes"
        with stream(session, query, name, class_name=class_name, limit=limit) as rows:
            yield starmap(Change, rows)

    def alert(
        self, name: str, class_name: str, *, above: float | None = None, top: int | None = None
    ) -> list[AlertRule]:
        """Have updates record the unlabelled nodes whose score in a class crosses `above`, or that
        enter or leave the `top` so many. Gives all the model's rules."""
        if above is None and top is None:
            raise InputError("say what to alert on: --above SCORE or --top N")
        with upgrades.writing(self._session, name):
            model = functions.locked(self._session, name)
            added = alerts.named(model, class_name, above, top)
            model = alerts.save(model.bind(self._session), model, [*model.alerts, *added])
        return list(model.alerts)

    def remove_alerts(
        self,
        name: str = SCRATCH,
        class_name: str | None = None,
        *,
        above: float | None = None,
        top: int | None = None,
    ) -> int:
        """Remove these rules, or all of a class, or all. Gives how many. Past alerts stay."""
        if class_name is None and (above, top) != (None, None):
            raise InputError("--above and --top go with a class")
        with upgrades.writing(self._session, name):
            model = functions.locked(self._session, name)
            gone = before = list(model.alerts)
            if class_name is not None:
                spelt = model.classes[model.place_of(class_name) - 1]
                of_class = [rule for rule in before if rule.class_name == spelt]
                gone = alerts.named(model, class_name, above, top) or of_class
            kept = [rule for rule in before if rule not in gone]
            alerts.save(model.bind(self._session), model, kept)
        return len(before) - len(kept)

    def alert_rules(self, name: str = SCRATCH) -> list[AlertRule]:
        """The model's rules for alerts."""
        with self._session.transaction(read_only=True):
            return list(catalog.get(self._session, name).alerts)

    def alerts(
        self,
        name: str = SCRATCH,
        *,
        since: int = 0,
        until: int | None = None,
        class_name: str | None = None,
        limit: int | None = None,
    ) -> Results[Alert]:
        """The alerts of the updates after `since` and up to `until`."""
        with self.stream_alerts(
            name, since=since, until=until, class_name=class_name, limit=limit
        ) as rows:
            return Results(Alert, rows)

    @contextmanager
    def stream_alerts(
        self,
        name: str = SCRATCH,
        *,
        since: int = 0,
        until: int | None = None,
        class_name: str | None = None,
        limit: int | None = None,
    ) -> Iterator[Iterator[Alert]]:
        """The rows of `alerts`, in constant memory, for use in a `with` block."""
        with self._session.transaction(read_only=True):
            has_view = catalog.get(self._session, name).format > 1
        if not has_view:
            yield iter(())
            return
        session, query = self._session.using(since=since, until=until), "results/read:alerts"
        with stream(session, query, name, class_name=class_name, limit=limit) as rows:
            yield starmap(Alert, rows)
