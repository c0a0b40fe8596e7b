"""The part of the Python API that feeds a model of the user's own."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from tempfile import TemporaryFile
from typing import IO, Any

from dbbp import engines, log
from dbbp.client.connected import Connected
from dbbp.errors import InputError
from dbbp.insight import attributes as staging
from dbbp.insight import exports, features
from dbbp.insight.features import Features
from dbbp.model.catalog import SCRATCH
from dbbp.results.frames import data_frame
from dbbp.run import recalling
from dbbp.spec.options import EngineName, written
from dbbp.spec.request import NodeSource, engine_name
from dbbp.spec.sources import Source
from dbbp.spec.times import Moment


class FeaturesApi(Connected):
    """Neither of these calls changes a model."""

    def features(
        self,
        name: str = SCRATCH,
        *,
        attributes: Source | None = None,
        attribute_columns: Sequence[str] | None = None,
        attribute_time: str | None = None,
        as_of: Moment | None = None,
        engine: EngineName | None = None,
        into: str | None = None,
        replace: bool = False,
    ) -> Any:
        """Each node's graph columns as a pandas data frame. No row depends on its node's label.

        The numeric columns of `attributes` come with their means over one and two steps. With
        `as_of`, all is as it stood then. With `into`, the rows go to a new table of that name,
        and their number is returned.
        """
        target = None
        if into is not None:
            target = exports.target(self._session, name, into, attributes, replace)
        elif replace:
            raise InputError("--replace is for the table of --into")
        with self.stream_features(
            name,
            attributes=attributes,
            attribute_columns=attribute_columns,
            attribute_time=attribute_time,
            as_of=as_of,
            engine=engine,
        ) as found:
            if target:
                return exports.write(self._session, target, found)
            return data_frame(*found).astype(dict.fromkeys(found.columns[2:], float))

    @contextmanager
    def stream_features(
        self,
        name: str = SCRATCH,
        *,
        attributes: Source | None = None,
        attribute_columns: Sequence[str] | None = None,
        attribute_time: str | None = None,
        as_of: Moment | None = None,
        engine: EngineName | None = None,
    ) -> Iterator[Features]:
        """The columns and rows of `features`, for use in a `with` block."""
        given = None
        if attributes is not None:
            given = NodeSource(attributes, attribute_columns, None, attribute_time)
        elif attribute_columns is not None or attribute_time is not None:
            raise InputError("--attribute-columns and --attribute-time need --attributes")
        with TemporaryFile() as spool:
            if as_of is None:
                yield self._present(name, given, engine_name(engine), spool)
            else:
                yield self._past(name, given, written("--as-of", as_of), engine_name(engine), spool)

    def _present(
        self, name: str, given: NodeSource | None, engine: EngineName, spool: IO[bytes]
    ) -> Features:
        with self._trying(name) as (session, model):
            staged = staging.stage(session, model, given, model.graph.period.end) if given else None
            return features.spooled(engines.for_model(session, model, engine), model, staged, spool)

    def _past(
        self, name: str, given: NodeSource | None, as_of: str, engine: EngineName, spool: IO[bytes]
    ) -> Features:
        """The attributes are the caller's, and the sources are read as the model's jobs do."""
        with recalling.undone(self._session, name) as model:
            session = model.bind(self._session)
            model.key.prepare(session)
            time = recalling.clock_of(session, model, "--as-of").time(as_of, "--as-of")
            for doubt in recalling.doubts(model):
                log.notices.warning("%s", doubt)
            staged = staging.stage(session, model, given, time) if given else None
            session = recalling.as_its_owner(session, model)
            with log.quiet():
                past = recalling.as_it_was(session, model, time, engine)
            return features.spooled(engines.for_model(session, past, engine), past, staged, spool)
