"""Rows with times: --as-of and --window equal cutting them by hand, whatever form a time has."""

import random
from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

import dbbp
from dbbp import Edges, Table

NIGHT = datetime(2025, 11, 2, 5, 30, tzinfo=UTC)
"""New York's clocks show 01:30 now, and again in an hour."""
TICK = timedelta(microseconds=1)
OFFSETS = [
    timedelta(hours=hours) + tick
    for hours in (-49, -48, -24, -5.5, -1, 0, 1, 24)
    for tick in (-TICK, 0 * TICK, TICK)
]
TABLES = {
    "edges": Table("trades"), "edge_columns": ["a", "b", "weight"],
    "labels": Table("known"), "label_columns": ["node", "class"], "coupling": "homophily",
}  # fmt: skip
TIMES = {"edge_time": "at", "label_time": "at"}
PRESENT = "select node, class, belief, label from dbbp.{}_top order by 1, 2"


def in_zone(url, zone):
    options = conninfo_to_dict(url).get("options", "")
    return dbbp.connect(make_conninfo(url, options=f"{options} -c timezone={zone}"))


def star(sql, column_type, value):
    """A spoke for each offset, so that the nodes tell which rows were read. `value` is of `t`."""
    sql(f"""drop table if exists trades, known;
        create table trades (a int, b int, weight int, at {column_type});
        create table known (node int, class text, at {column_type})""")
    rows = "from unnest(%s::timestamptz[]) with ordinality as rows (t, n)"
    moments = [NIGHT + offset for offset in OFFSETS]
    sql(f"insert into trades select 0, n, n, {value} {rows}", moments)
    sql(f"insert into known select n %% 2, chr(97 + n::int %% 3), {value} {rows}", moments)
    sql("insert into trades values (0, 99, 1, null)")


def spokes(client, name="default"):
    return {int(row.node) for row in client.top(name)} - {0}


@pytest.mark.parametrize(
    "zone", ["America/New_York", pytest.param("Asia/Kathmandu", marks=pytest.mark.slow)]
)
def test_each_type_of_column_is_cut_as_postgresql_would_cut_it(url, sql, zone):
    forms = {
        "timestamptz": ("t", "at"),
        "timestamp": ("t", "at::timestamptz"),
        "date": ("t", "at::timestamptz"),
        "int4": ("to_char(t, 'YYYYMMDD')::int", "to_timestamp(at::text, 'YYYYMMDD')"),
        "int8": ("floor(extract(epoch from t) * 1000)", "to_timestamp(at / 1000.0)"),
        "numeric": ("extract(epoch from t)", "to_timestamp(at)"),
    }
    cuts = [
        "2025-11-02",
        "2025-11-02 01:30",
        "2025-11-02T05:30:00Z",
        "2025-11-02T11:15:00.000001+05:45",
    ]
    sql(f"set timezone = '{zone}'")
    with in_zone(url, zone) as client:
        for turn, (column_type, (value, moment)) in enumerate(forms.items()):
            star(sql, column_type, value)
            for cut, engine in zip(cuts[turn % 2 :: 2], ("sql", "memory"), strict=True):
                sources = TABLES | {"labels": {0: "a"}, "label_columns": None, "engine": engine}
                client.run(**sources, edge_time="at", as_of=cut, window="48 hours")
                expected = sql(f"""select b from trades, cast('{cut}' as timestamptz) as cut
                    where {moment} < cut and {moment} >= cut - interval '48 hours'""")
                assert spokes(client) == {b for (b,) in expected}, (column_type, cut)
                assert client.refresh().strategy == "none"


def test_a_model_keeps_the_zone_of_its_run(url, sql):
    star(sql, "timestamp", "t at time zone 'UTC'")
    with in_zone(url, "UTC") as client:
        info = client.run(**TABLES, **TIMES, as_of=NIGHT)
    assert info.as_of == "2025-11-02T05:30:00+00:00"
    with in_zone(url, "Asia/Tokyo") as client:
        assert client.refresh().strategy == "none"


def test_files_and_objects_are_cut_as_tables_are(client, sql, tmp_path):
    star(sql, "timestamptz", "t")
    how = {"as_of": NIGHT, "window": timedelta(days=1), "classes": "a,b,c"}
    client.run("table", **TABLES, **TIMES, **how)
    expected = sql(PRESENT.format("table"))
    trades, known = sql("table trades"), sql("table known")
    frames = [pd.DataFrame(trades, columns=["a", "b", "weight", "at"])]
    frames += [pd.DataFrame(known, columns=["node", "class", "at"])]
    given = [(trades, known), frames]
    for number, written in enumerate((
        lambda at: at.dt.tz_convert("Asia/Kathmandu"),
        lambda at: at.dt.strftime("%Y-%m-%d %H:%M:%S.%f UTC"),
        lambda at: ((at - pd.Timestamp(0, tz="UTC")) // TICK).astype("Int64"),
    )):  # fmt: skip
        given.append([tmp_path / f"{part}{number}.csv" for part in ("edges", "labels")])
        for frame, path in zip(frames, given[-1], strict=True):
            frame.assign(at=written(frame["at"]))[frame.columns[::-1]].to_csv(path, index=False)
    for edges, labels in given:
        client.run(**TABLES | {"edges": edges, "labels": labels}, **TIMES, **how)
        found = sorted((int(node), *rest) for node, *rest in sql(PRESENT.format("default")))
        assert [(*row[:2], row[3]) for row in found] == [(*row[:2], row[3]) for row in expected]
        assert [row[2] for row in found] == pytest.approx([row[2] for row in expected])


def test_a_window_of_steps_ends_with_the_newest(client, tmp_path):
    (tmp_path / "e.csv").write_text("".join(f"0,{step},{step}\n" for step in range(1, 21)))
    sources = {"edges": tmp_path / "e.csv", "edge_time": "3", "labels": {0: "a"}}
    client.run(**sources, window=3)
    assert spokes(client) == {18, 19, 20}
    assert client.run(**sources, window=3, as_of=10).window_start == "7"
    assert spokes(client) == {7, 8, 9}


def test_a_relation_may_be_kept_from_expiring(client, tmp_path, sql):
    star(sql, "timestamptz", "t")
    sql(
        """create table phones (a int, b int, at date);
        insert into phones values (0, 50, '2020-01-01'), (0, 51, '2030-01-01')"""
    )
    (tmp_path / "m.toml").write_text("""as_of = 2025-11-02T05:30:00Z
        window = "1h"
        edges = [{table = "trades", time = "at"}, {table = "phones", time = "at", expires = false}]
        labels = {table = "known", time = "at"}""")
    client.run(config=tmp_path / "m.toml")
    assert spokes(client) == {1, 14, 15, 16, 50}


@pytest.mark.portable
@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_no_later_row_changes_anything_and_the_result_is_that_of_cut_tables(client, sql, engine):
    chance = random.Random(1)
    sql("""create table trades (a int, b int, weight int, type text, at int);
        create table known (node int, class text, at int);
        create table risk (node int, score float8, at int)""")
    rows = {"trades": [], "known": [], "risk": []}
    for _ in range(1500):
        one, other, at = chance.randrange(200), chance.randrange(200), chance.randrange(100)
        kind = "pays" if one % 4 == other % 4 or chance.random() < 0.1 else "blocks"
        rows["trades"].append((one, other, chance.randint(1, 3), kind, at))
    for node in chance.choices(range(200), k=300):
        is_fraud = (node % 4 == 0) != (chance.random() < 0.1)
        rows["known"].append((node, "fraud" if is_fraud else "ok", chance.randrange(100)))
        rows["risk"].append(((node + 9) % 230, chance.random() + is_fraud, chance.randrange(100)))
    for table, values in rows.items():
        sql(f"insert into {table} values {', '.join(map(str, values))}")
    sources = TABLES | {"coupling": None, "edge_type": "type", "engine": engine}
    sources |= {"priors": Table("risk"), "prior_columns": ["node", "score"], "prior_class": "fraud"}

    def result(**more):
        info = client.run(**sources, **more)
        scores = sql("select * from dbbp.default_scores order by node, class")
        return info.flags, info.classes, info.validation, scores

    timed = TIMES | {"prior_time": "at", "as_of": 60}
    first = result(**timed)
    assert first[2]["held_out"] > 50
    sql("""update trades set b = b + 500, weight = -1, type = 'new' where at >= 60;
        insert into known select n, 'odd', 60 from generate_series(0, 300) as n;
        update risk set score = 1e9 where at >= 60""")
    assert result(**timed) == first
    for table in rows:
        sql(f"delete from {table} where at >= 60")
    for table in ("known", "risk"):
        sql(
            f"""delete from {table} as old
            where at < (select max(at) from {table} where node = old.node)"""
        )
    assert result() == first


def test_a_batch_is_cut_as_its_source_was(client, caplog):
    edges = pd.DataFrame({"a": 0, "b": [1, 2], "at": [date(2026, 1, 5), date(2026, 1, 9)]})
    labels = [(0, "a", date(2026, 1, 1))]
    client.run(edges=edges, labels=labels, **TIMES, as_of="2026-01-10", window="7d", classes="a,b")
    times = ["2026-01-01", "2026-01-04", "2026-01-11"]
    verdicts = [(1, "a", times[1]), (1, "b", times[0]), (2, "b", times[2])]
    client.update(
        add_edges=pd.DataFrame({"a": 0, "b": [3, 4, 5], "at": times}), add_labels=verdicts
    )
    assert "left out 2 rows outside the model's period" in caplog.text
    client.update(add_edges=[(0, 6, 2.5, date(2026, 1, 8)), (0, 8, 1, date(2026, 2, 1))])
    assert client.update(add_edges=[(0, 6, 4)], add_labels=[(0, "a", 0.7)]).edges_reweighted == 1
    assert {row.node: row.label for row in client.top()} == {
        0: "a",
        1: "a",
        2: None,
        4: None,
        6: None,
    }
    with pytest.raises(dbbp.InputError, match="the model's times are dates"):
        client.update(add_edges=pd.DataFrame({"a": [0], "b": [7], "at": [3]}))


@pytest.mark.portable
def test_bad_times_are_refused_by_name(client, sql, caplog):
    star(sql, "timestamptz", "t")
    sql("alter table trades add note text, add step int default 3")
    rows = [(0, 1, "2026-01-01"), (0, 2, "01/02/2026")]
    for given, message in (
        ({"edge_time": "when"}, "no column 'when'"),
        ({"edge_time": "note"}, "'note' of the table trades is text"),
        ({"edge_time": "weight"}, "cannot be the edges' time as well"),
        ({"edge_time": "step"}, "'step' of the table trades are plain steps, and those in 'at'"),
        ({"edges": rows, "edge_columns": None}, "row 2: '01/02/2026' is no time like"),
        ({"as_of": "last tuesday"}, "--as-of: 'last tuesday' is no time like"),
        ({"as_of": 17}, "--as-of: the time '17' is no date"),
        ({"as_of": "2001-01-01"}, "no labels before 2001-01-01.*their times are from 2025-10-31"),
        ({"window": "1min"}, "no edges from .* A window ends now"),
        *(({"window": span}, "--window is .* such as 90d") for span in (90, "3m", "-1d", "soon")),
        ({"window": "9d", "edge_time": None}, "--window needs edges that have a time"),
        ({"as_of": NIGHT, "edge_time": None, "label_time": None}, "--as-of needs rows that"),
        ({"edges": [Edges(Table("trades"))] * 2, "edge_columns": None}, "--edge-time are for one"),
    ):
        with pytest.raises(dbbp.InputError, match=message):
            client.run(**TABLES | TIMES | given)
    client.run(**TABLES, labels_where="class = 'a'", edge_time="at", as_of=NIGHT)
    assert "known: no time is named" in caplog.text
    assert "trades: left out 1 row with no at" in caplog.text
    with pytest.raises(dbbp.InputError, match="--as-of acts while the sources are loaded"):
        client.run(as_of="2026-01-01")
