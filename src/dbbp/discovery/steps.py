"""From two tables to a config: the labels, then each table's relations, and last a prior."""

from dataclasses import replace
from functools import partial

from dbbp import log
from dbbp.database.session import Session
from dbbp.discovery import columns, references, tables, verdicts, ways, words
from dbbp.discovery.config import Config
from dbbp.discovery.references import Parent
from dbbp.discovery.tables import Column, Sharing, Table
from dbbp.discovery.ways import Way
from dbbp.errors import InputError, counted, listing

_MOST_NAMED = 8


def draft(session: Session, nodes_table: str, labels_table: str) -> str:
    """The text of a config for these tables. Only reads."""
    nodes, labels, every = tables.around(session, nodes_table, labels_table)
    survey = _Survey(session, references.of_nodes(nodes, labels, every), every)
    survey.add_labels(labels)
    for table in sorted(every, key=lambda table: table is not nodes):
        if table is nodes or table is not labels:
            log.progress.debug("looking at %s", table.name)
            survey.add_relations(table)
    survey.add_prior()
    if not survey.config.relations:
        raise InputError(
            f"found nothing that ties the rows of {nodes.name} together: no table beside it has "
            "two columns of its ids, or a value that a few of them share. Write [[edges]] by hand"
        )
    return survey.config.text()


class _Survey:
    """What has been found so far."""

    def __init__(self, session: Session, nodes: Parent, every: list[Table]) -> None:
        self._session, self._nodes, self._every = session, nodes, every
        self._kind = words.plain(nodes.table.noun, "node")
        self._ways = ways.find(session, nodes, every)
        self._owned: set[Table] = set()
        self._priors: list[tuple[int, Way, Column, Column | None, Sharing]] = []
        names = [c.name for c in nodes.table.columns if c.says("name|fullname|username|handle")]
        self.config = Config(
            f"Drafted by `dbbp init` for {nodes.table.name}. Review it, and then: "
            "dbbp run NAME --config THIS_FILE",
            {
                "target": None,
                "nodes_table": nodes.table.name,
                "node_columns": [nodes.key.name, *names[:2]],
            },
        )

    def add_labels(self, table: Table) -> None:
        if (way := self._ways.get(table)) is None:
            raise InputError(
                f"no column of {table.name} holds ids of {self._nodes.table.name} "
                f"({self._nodes.key.name}), by a foreign key or by its values"
            )
        about = f"reported|subject|suspect|accused|{self._kind}"
        node = (
            self._nodes.key
            if table is self._nodes.table
            else max(way.ends, key=lambda c: c.says(about))
        )
        way = replace(way, ends=[node])
        found = self._sharing(way)
        nodes = max((one.nodes / one.fraction for one in found.values()), default=0)
        is_everyone = table is self._nodes.table or nodes > 0.8 * self._nodes.table.size > 0
        decoded = partial(references.meanings, self._session, table, tables=self._every)
        if (said := verdicts.find(found, decoded, has_everyone=is_everyone)) is None:
            raise InputError(
                f"{table.name} has a row for nearly every node, and no column like is_fraud or "
                "verdict. Name a table or view that lists the known cases"
            )
        times = tables.latest(self._session, table, columns.times(table, found))
        time = columns.time_of_verdict(said.column, times)
        if table is self._nodes.table and time and not time.says(words.ENDED):
            time = None  # when a node was made is not when it was judged
        keys = way.source([said.column] if said.column else [], time)
        keys |= {"kind": self._kind, "class": said.label_as, "unlabelled": said.unlabelled}
        keys["verdicts"], conditions = said.classes, []
        if said.only and said.column:
            keys["columns"] = keys["columns"][:1]  # type: ignore[index]
            conditions.append(columns.among(said.column, said.only))
        revoked = [c for c in table.columns if c.family == "time" and c.says(words.REVOKED)]
        if revoked and table is not self._nodes.table and not way.onward:
            conditions.append(f"{revoked[0].sql} is null")
        keys["where"] = " and ".join(conditions) or None
        comment = " ".join(filter(None, [said.comment, said.doubt]))
        if not time:
            comment += " With a time for each verdict, `dbbp backtest` could be used."
        elif others := [column.name for column in times if column != time]:
            comment += f" The time should be when the verdict was known; others: {listing(others)}."
        if said.doubt:
            log.notices.warning("check [labels] in the draft. %s", said.doubt)
        self.config.add("labels", comment, keys)
        self.config.settings["target"] = said.target

    def add_relations(self, table: Table) -> None:
        if (way := self._ways.get(table)) is None:
            if table.columns:
                self.config.pass_over("tables", table.name, f"no column holds ids of {self._kind}")
            else:
                self.config.pass_over("tables", table.name, "this role may not read it")
            return
        found, is_nodes = self._sharing(way), table is self._nodes.table
        is_per_node = all(one.sampled <= 1.05 * one.nodes for one in found.values())
        if not is_nodes and is_per_node and any(map(verdicts.is_verdict, table.columns)):
            reason = "it has verdicts of its own, so it could give the answer away"
            self.config.pass_over("tables", table.name, reason)
            return
        time = columns.time_of(table, found)
        lasting = {"expires": False if time and is_nodes else None}
        for other in (*way.ends[1:], *way.seldom):
            self._add_pair(way, other, time, found, lasting)
        own_keys = [one.key for one in self._ways.values() if one.onward is way]
        for column in table.columns:
            if column in (*own_keys, *way.ends, *way.seldom, time) or (
                column.is_primary and not is_nodes
            ):
                continue
            if columns.prior_claim(column) and column in found and (is_nodes or is_per_node):
                self._priors.append((columns.prior_claim(column), way, column, time, found[column]))
            elif obstacle := _obstacle(way, column, found.get(column)):
                self.config.pass_over(table.name, column.name, obstacle)
            else:
                self._add_value(way, column, time, found[column], lasting)

    def add_prior(self) -> None:
        self._priors.sort(key=lambda prior: -prior[0])
        for _, way, column, time, found in self._priors[:1]:
            comment = (
                "This looks like another model's score. Remove it if that has seen the verdicts."
            )
            keys = way.source([column], time) | {"class": self.config.settings["target"]}
            if gaps := columns.stand_ins(found):
                comment += f" {gaps[0].text} is left out, since it seems to mean no score."
                keys["where"] = columns.without(column, gaps)
            self.config.add("priors", comment, keys)
        for _, way, column, *_ in self._priors[1:]:
            self.config.pass_over(
                way.table.name, column.name, "a score, but a model takes one prior"
            )

    def _sharing(self, way: Way) -> dict[Column, Sharing]:
        wanted = [column for column in way.table.columns if column not in way.ends]
        wanted = list(filter(columns.is_worth_a_sample, wanted))
        return tables.sharing(self._session, way.table, way.ends[0], wanted)

    def _add_pair(
        self,
        way: Way,
        other: Column,
        time: Column | None,
        found: dict[Column, Sharing],
        lasting: dict[str, bool | None],
    ) -> None:
        """Between two nodes; or between two things that nodes own, such as their accounts."""
        table, kind, first = way.table, self._kind, way.ends[0]
        keys = way.source([other], time) | lasting
        if way.onward and way.key and other not in way.seldom:
            kind = self._add_ownership(way.onward, way.key)
            keys = Way(table, [first]).source([other], time) | {"kinds": [kind, kind]}
        how = "a foreign key" if first.refers_to and other.refers_to else "its name and its values"
        comment = f"Each row joins two of kind {kind}; {other.name} is one by {how}."
        if (
            "table" in keys
            and table is not self._nodes.table
            and (failed := columns.failures(found))
        ):
            keys["where"] = columns.without(*failed)
        own, by_column = (
            words.plain(name, "joins") for name in (table.short, columns.kind_of(other))
        )
        names = [by_column] if table is self._nodes.table else [own, f"{own}_{by_column}"]
        self.config.add_relation(names, comment, keys)

    def _add_ownership(self, way: Way, key: Column) -> str:
        kind = self._other_kind(words.plain(way.table.noun, "thing"))
        if way.table not in self._owned:
            self._owned.add(way.table)
            time = columns.time_of(way.table, {})
            keys = way.source([key], time)
            keys |= {"kinds": [self._kind, kind], "expires": False if time else None}
            self.config.add_relation([f"has_{kind}"], f"Each {kind} has its {self._kind}.", keys)
        return kind

    def _add_value(
        self,
        way: Way,
        column: Column,
        time: Column | None,
        found: Sharing,
        lasting: dict[str, bool | None],
    ) -> None:
        kind, junk = self._other_kind(columns.kind_of(column)), found.junk
        keys = way.source([column], time) | {"kinds": [self._kind, kind]} | lasting
        sampled = " in a sample" * (found.fraction < 1)
        comment = (
            f"{counted(found.shared, 'value')} of {column.name} that a few nodes share{sampled}."
        )
        if junk:
            keys["where"] = columns.without(column, junk)
            counts = ", ".join(f"{value.text!r} ({value.nodes:,})" for value in junk[:_MOST_NAMED])
            if rest := [value.nodes for value in junk[_MOST_NAMED:]]:
                counts += f", and {len(rest)} more (up to {max(rest):,} each)"
            comment += f" Left out, as empty or shared by too many of {found.nodes:,} nodes"
            comment += f"{sampled}: {counts}."
        self.config.add_relation(
            [kind, f"{words.plain(way.table.short, 'its')}_{kind}"], comment, keys
        )

    def _other_kind(self, name: str) -> str:
        return f"other_{name}"[:40] if name == self._kind else name


def _obstacle(way: Way, column: Column, found: Sharing | None) -> str | None:
    if column.family == "time" or (column.family == "integer" and column.says(words.TIME)):
        return "another time"
    if column in way.staff:
        return "it names a member of staff"
    if verdicts.is_verdict(column):
        return "a verdict, which could give the answer away"
    return columns.obstacle(column) or columns.verdict_on(column, found)
