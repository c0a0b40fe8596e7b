"""Settles the period of a run from its flags and its sources' times."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from msgspec.structs import replace as changed

from dbbp import log
from dbbp.database.session import Session
from dbbp.database.templates import Sql, render
from dbbp.errors import InputError
from dbbp.sources import times
from dbbp.sources.parts import Part
from dbbp.sources.rows import Rows
from dbbp.sources.times import Clock, Timed
from dbbp.spec.edges import Edges, is_edges
from dbbp.spec.options import Options
from dbbp.spec.times import Period


@dataclass(frozen=True)
class Timing:
    """The sources of a run that has times, and its period."""

    parts: dict[str, Part]
    period: Period
    clock: Clock

    def emptied(self, session: Session, part: str) -> InputError | None:
        """The error for edges or labels of which the period has left none, if it cuts them."""
        cut = [one for one in _timed(self.parts, part) if self.period.cuts(one.time)]
        if not cut:
            return None
        bounds = (
            ("from", self.period.start if part == "edges" else None),
            ("before", self.period.end),
        )
        said = " and ".join(
            f"{word} {self.clock.shown(at)}" for word, at in bounds if at is not None
        )
        hint = ". A window ends now, unless --as-of says when" if self.period.slides else ""
        return InputError(
            f"there are no {part} {said}: their times are "
            f"{times.extent(session, cut, self.clock)}{hint}"
        )

    def with_silent_relations(
        self, found: Mapping[str, dict[str, str]], edges: Mapping[str, Edges], options: Options
    ) -> dict[str, dict[str, str]]:
        """The types `found` in each source that is cut, with those that have a multiplier and no
        row in the period. They may have some later, or have had some before."""
        homeless = set(options.multipliers or ()).difference(*(found[part] for part in edges))
        completed = {}
        for part, one in edges.items():
            source = self.parts[part].source
            if one.type is not None and (time := source.reading.time) and self.period.cuts(time):
                own = one.multiplier if isinstance(one.multiplier, Mapping) else {}
                silent, homeless = sorted(homeless.union(own).difference(found[part])), set()
                completed[part] = dict(sorted({**dict.fromkeys(silent, ""), **found[part]}.items()))
                for name in silent:
                    log.notices.warning("%s: no row in the period is of %r", source.origin, name)
        return completed


def settled(
    session: Session, parts: Mapping[str, Part], edges: Mapping[str, Edges], options: Options
) -> Timing | None:
    """Once the client's rows have been copied in. Those are put aside for the model's history."""
    _check(parts, edges, options)
    if not (timed := _timed(parts)):
        return None
    clock = times.clock_of(session, timed)
    session.run("sources/history:create")
    settled_parts = dict(parts)
    for name, part in parts.items():
        if isinstance(part.source, Rows):
            values = {"part": name, "table": part.table, "is_edges": is_edges(name)}
            session.run("sources/history:remember", **values)
        if time := part.source.reading.time:
            expires = name in edges and edges[name].expires
            unit = time.unit or ("seconds" if clock.unit == "moment" else clock.unit)
            reading = part.source.reading.but(time=changed(time, unit=unit, expires=expires))
            settled_parts[name] = replace(part, source=replace(part.source, reading=reading))
    period = times.period_of(session, _timed(settled_parts), clock, options.as_of, options.window)
    return Timing(settled_parts, period, clock)


def _timed(parts: Mapping[str, Part], among: str = "") -> list[Timed]:
    return [
        Timed.of(part.source, Sql(render("sources/history:times", part=name)))
        for name, part in parts.items()
        if part.source.reading.time and name.startswith(among)
    ]


def _check(parts: Mapping[str, Part], edges: Mapping[str, Edges], options: Options) -> None:
    how = "name their columns with --edge-time{}, or with time in a config"
    if options.window and not any(one.time is not None and one.expires for one in edges.values()):
        raise InputError(f"--window needs edges that have a time, and expire: {how.format('')}")
    untimed = [part.source.origin for part in parts.values() if not part.source.reading.time]
    if options.as_of and len(untimed) == len(parts):
        raise InputError(f"--as-of needs rows that have a time: {how.format(' and --label-time')}")
    for origin in untimed if options.as_of else ():
        log.notices.warning("%s: no time is named, so rows from after --as-of count too", origin)
