"""The part of the Python API that sets and reads alerts."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import starmap

from dbbp import functions, results, upgrades
from dbbp import model as models
from dbbp.alerts import rules
from dbbp.alerts.rules import Alert, AlertRule
from dbbp.database.connected import Connected
from dbbp.errors import InputError
from dbbp.frames import Results
from dbbp.model import SCRATCH


class AlertsApi(Connected):
    """Methods of `Client`."""

    def alert(
        self, name: str, class_name: str, *, above: float | None = None, top: int | None = None
    ) -> list[AlertRule]:
        """Have updates record the unlabelled nodes whose score in a class crosses `above`, or that
        enter or leave the `top` so many. Gives all the model's rules."""
        if above is None and top is None:
            raise InputError("say what to alert on: --above SCORE or --top N")
        with upgrades.writing(self._session, name):
            model = functions.locked(self._session, name)
            added = rules.named(model, class_name, above, top)
            rules.save(model.bind(self._session), model, rules.of(model) + added)
        return rules.of(model)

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
            gone = before = rules.of(model)
            if class_name is not None:
                of_class = [rule for rule in before if rule.class_name == str(class_name)]
                gone = rules.named(model, class_name, above, top) or of_class
            kept = [rule for rule in before if rule not in gone]
            rules.save(model.bind(self._session), model, kept)
        return len(before) - len(kept)

    def alert_rules(self, name: str = SCRATCH) -> list[AlertRule]:
        """The model's rules for alerts."""
        with self._session.transaction(read_only=True):
            return rules.of(models.get(self._session, name))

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
            has_view = models.get(self._session, name).format > 1
        if not has_view:
            yield iter(())
            return
        session, query = self._session.using(since=since, until=until), "results/read:alerts"
        with results.stream(session, query, name, class_name=class_name, limit=limit) as rows:
            yield starmap(Alert, rows)
