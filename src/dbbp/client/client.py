"""The client, with the calls that make, describe, upgrade and drop models."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

from dbbp import log, upgrades
from dbbp.client.connected import DEFAULT_SCHEMA, checked_schema
from dbbp.client.features import FeaturesApi
from dbbp.client.insight import InsightApi
from dbbp.client.jobs import JobsApi
from dbbp.client.results import ResultsApi
from dbbp.client.scoring import ScoringApi
from dbbp.client.updates import UpdatesApi
from dbbp.database import migrations
from dbbp.database.connection import Target, is_connection
from dbbp.discovery import steps as discovery
from dbbp.errors import InputError, ServerError
from dbbp.insight import info
from dbbp.insight.info import ModelInfo
from dbbp.model import catalog, tables
from dbbp.run import steps
from dbbp.spec.config import Config
from dbbp.spec.edges import EdgeSources
from dbbp.spec.options import Duplicates, EngineName, Method, Optimize
from dbbp.spec.request import Request
from dbbp.spec.sources import CouplingSource, Source, texts
from dbbp.spec.times import Moment, Span
from dbbp.watch import watching


def connect(target: Target = None, *, schema: str = DEFAULT_SCHEMA) -> "Client":
    """Connect through a URL, a SQLAlchemy engine or connection, or a psycopg connection.

    With none of them, DBBP_DB names the server, and failing that the embedded one is used.
    """
    return Client(target, schema=schema)


def migration_sql(
    schema: str = DEFAULT_SCHEMA,
    *,
    start: str | None = None,
    allow_publications: Sequence[str] = (),
) -> str:
    """The script that creates dbbp's schema, or upgrades it from a revision. Needs no server."""
    return migrations.script(checked_schema(schema), start, texts(allow_publications))


class Client(ResultsApi, UpdatesApi, JobsApi, InsightApi, FeaturesApi, ScoringApi):
    """The models in one schema of one database. Use one client per thread.

    Each call is one transaction. On a connection that is in a transaction already, it is a
    savepoint, and the caller commits.
    """

    def run(
        self,
        name: str = catalog.SCRATCH,
        *,
        edges: EdgeSources | None = None,
        labels: Source | None = None,
        edge_columns: Sequence[str] | None = None,
        label_columns: Sequence[str] | None = None,
        method: Method | None = None,
        coupling: CouplingSource | None = None,
        epsilon: float | None = None,
        strength: float | None = None,
        iterations: int | None = None,
        tolerance: float | None = None,
        max_iterations: int | None = None,
        normalize: bool | None = None,
        balance: bool | None = None,
        classes: Sequence[object] | None = None,
        duplicates: Duplicates | None = None,
        keep_changes: int | None = None,
        optimize: Optimize | None = None,
        calibrate: bool | None = None,
        distributed: bool | None = None,
        label_as: object = None,
        unlabelled: object = None,
        priors: Source | None = None,
        prior_columns: Sequence[str] | None = None,
        prior_class: object = None,
        edges_where: str | None = None,
        labels_where: str | None = None,
        priors_where: str | None = None,
        edge_type: str | None = None,
        label_kind: str | None = None,
        multipliers: Mapping[str, float] | None = None,
        config: str | os.PathLike[str] | None = None,
        engine: EngineName | None = None,
        within: float | None = None,
        edge_time: str | None = None,
        label_time: str | None = None,
        prior_time: str | None = None,
        as_of: Moment | None = None,
        window: Span | None = None,
        base_rate: Mapping[str, float] | None = None,
        target: object = None,
        nodes_table: str | None = None,
        node_columns: Sequence[str] | None = None,
        verdicts: Mapping[Any, object] | None = None,
        replace: bool = False,
    ) -> ModelInfo:
        """Load edges and labels, solve, and store the result under `name`.

        Without sources, the stored graph is solved again, and settings left at None stay as they
        are. The arguments mean what the flags of `dbbp run` do. For several relations, `edges` is
        a list of `Edges`.
        """
        named = {
            key: value for key, value in locals().items() if key not in ("self", "name", "config")
        }
        catalog.check_name(name)
        if config is not None:
            file = Config(config)
            arguments = file.under(named)
            with file.placing(named):
                return self.run(name, **arguments)
        request = Request.of(named)
        migrations.upgrade(self._session)
        with upgrades.writing(self._session, name):
            model = steps.run(self._session, name, request)
        if request.sources:
            watching.remove_stopped(self._session, name)
        return info.describe(model)

    def init(self, *, nodes_table: str, labels_table: str) -> str:
        """The text of a config for these two tables and those around them, to review and run."""
        with self._session.transaction(read_only=True):
            return discovery.draft(self._session, nodes_table, labels_table)

    def info(self, name: str = catalog.SCRATCH, *, bounds: bool | None = None) -> ModelInfo:
        """A model's sizes, settings, last run and convergence bounds.

        On a large graph the bounds take many passes over the edges, so they are computed when the
        attribute is first read. With `bounds` that is now, or with False never.
        """
        return info.measured(self._session, name, bounds, partial(self._bounds, name))

    def _bounds(self, name: str, revision: int) -> object:
        """Reading an attribute must not fail, though the model or the connection may be gone."""
        is_reopened = self._session.connection.closed and not is_connection(self._target)
        try:
            with (
                Client(self._target, schema=self.schema)
                if is_reopened
                else nullcontext(self) as one
            ):
                now = upgrades.reading(one._session, name, lambda _, model: model.revision)
                if now != revision:
                    log.notices.warning(
                        "%s has changed since `info`: these are its bounds now", name
                    )
                return one.info(name, bounds=True).bounds
        except (InputError, ServerError):
            log.notices.warning(
                "%s has no bounds: they were first read when the model or the connection was gone. "
                "`info(bounds=True)` computes them at once",
                name,
            )
            return None

    def sql(self, name: str = catalog.SCRATCH) -> str:
        """The model's tables, views, functions and triggers as the server has them, for review."""
        return info.definitions(self._session, name)

    def drop(self, name: str) -> None:
        """Remove a model. Its sources are not touched."""
        with upgrades.writing(self._session, name):
            catalog.lock(self._session, name)
            model = catalog.get(self._session, name)
            tables.drop(model.bind(self._session), model)
        watching.remove_stopped(self._session, name)

    def migrate(self, *, allow_publications: Sequence[str] = ()) -> str:
        """Create or upgrade dbbp's schema and its models, as first use does. Gives its revision.

        `allow_publications` names those that may carry dbbp's tables from now on.
        """
        return upgrades.everything(self._session, texts(allow_publications))

    def migration_sql(self, *, allow_publications: Sequence[str] = ()) -> str:
        """The script of what `migrate` would do here, each model's steps included."""
        return upgrades.script(self._session, texts(allow_publications))

    def list(self) -> list[ModelInfo]:
        """Every model, by name, without the bounds."""
        with self._session.transaction(read_only=True):
            return [info.describe(model) for model in catalog.every(self._session)]
