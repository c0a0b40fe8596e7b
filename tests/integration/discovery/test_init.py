"""`dbbp init` drafts a config that runs as it stands."""

import tomllib

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

import dbbp
from tests import bank

GAME = """
    create table "Play ""ers" ("playerId" int primary key, nick text, country text, "Card No" text);
    insert into "Play ""ers" select n, 'n' || n % 300, 'c' || n % 3,
        case when n % 4 = 0 then E'no \\'card\\'\\n"'
            when n % 31 = 1 then '' else 'k' || n / 3 end
    from generate_series(1, 600) as n;
    create table wallets (id int primary key, owner int references "Play ""ers");
    insert into wallets select 1000 + n, n from generate_series(1, 600) as n;
    create table gifts (giver int references wallets, taker int references wallets, state text);
    insert into gifts select 1000 + n, 1001 + n * 7 % 600,
        case n % 9 when 0 then 'failed' else 'ok' end
    from generate_series(1, 600) as n;
    create table verdict_codes (id int primary key, name text);
    insert into verdict_codes values (1, 'no action'), (2, 'cheating'), (3, 'pending');
    create table reviews (
        reviewer int references "Play ""ers", player int references "Play ""ers",
        verdict int references verdict_codes, opened_at date, decided_at date
    );
    insert into reviews select 1, n * 5, 1 + n % 3, '2025-01-01', '2025-02-01'
    from generate_series(1, 60) as n;
    create table weather (day date, rain float8);
    analyze;
"""
PLAYERS = {"nodes_table": '"Play ""ers"', "labels_table": "reviews"}


def run(client, text, folder):
    (folder / "drafted.toml").write_text(text)
    client.run(config=folder / "drafted.toml", engine="memory")


def test_a_bank_without_foreign_keys(client, url, sql, tmp_path):
    with psycopg.connect(url, autocommit=True) as connection:
        bank.create(connection, 3000)
    with dbbp.connect(make_conninfo(url, options="-c default_transaction_read_only=on")) as reader:
        text = reader.init(nodes_table="bank.customers", labels_table="bank.cases")
    assert sql("select to_regnamespace('dbbp')") == [(None,)]
    config = tomllib.loads(text)
    edges = {one["name"]: one for one in config["edges"]}
    assert set(edges) == {"transfers", "device", "ip", "phone", "email", "address"}
    junk = {"phone": "0000000000", "email": "no@no.test", "address": "not given", "device": "web"}
    for name, value in junk.items():
        assert edges[name]["where"].endswith(f" not in ('{value}')")
    [(count,)] = sql("select count(*) from bank.customers where phone = '0000000000'")
    assert f"'0000000000' ({count})" in text
    assert (edges["transfers"]["where"], edges["ip"]["time"]) == (
        "status not in ('declined')",
        "logged_in_at",
    )
    assert config["labels"]["columns"] == ["customer_id", "outcome"]
    assert (config["labels"]["unlabelled"], config["target"]) == (["inconclusive"], "fraud")
    assert config["priors"]["columns"] == ["id", "signup_risk"]
    assert "bank.truth: it has verdicts of its own" in text

    run(client, text, tmp_path)
    frauds = {node for (node,) in sql("select customer_id from bank.truth where is_fraud")}
    assert sum(row.node in frauds for row in client.rank("default", limit=20)) >= 12


def test_joins_codes_staff_and_hostile_names(client, sql, tmp_path):
    sql(GAME)
    text = client.init(**PLAYERS)
    config = tomllib.loads(text)
    assert [(one["name"], one["kinds"]) for one in config["edges"]] == [
        ("card", ["er", "card"]),
        ("has_wallet", ["er", "wallet"]),
        ("gifts", ["wallet", "wallet"]),
    ]
    labels = config["labels"]
    assert (labels["columns"], labels["time"]) == (["player", "verdict"], "decided_at")
    assert (config["target"], labels["unlabelled"]) == ("2", ["3"])
    for reason in ("country: a category", "nick: a name", "public.weather: no column holds"):
        assert reason.partition(": ")[0] in text.partition("# Passed over:")[2]
        assert reason.partition(": ")[2] in text
    run(client, text, tmp_path)
    info = client.info()
    [(cards,)] = sql("""select count(*) from "Play ""ers" where "Card No" ~ '^k'""")
    assert (info.relations["card"].edges, info.labels) == (cards, 40)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"nodes_table": "nobody"}, "nobody"),
        ({"labels_table": "weather"}, "no column of public.weather holds ids"),
        ({"nodes_table": "weather"}, "which column of public.weather is the id"),
    ],
)
def test_what_it_cannot_draft_is_named(client, sql, tables, message):
    sql(GAME)
    with pytest.raises(dbbp.InputError, match=message):
        client.init(**PLAYERS | tables)


def test_an_edited_config_is_not_written_over(cli):
    (cli.folder / "mine.toml").write_text("# edits")
    flags = ["--nodes-table", "a", "--labels-table", "b", "-o", "mine.toml"]
    assert "may hold your edits" in cli("init", *flags, code=2).stderr
    assert (cli.folder / "mine.toml").read_text() == "# edits"


def test_a_verdict_that_the_draft_has_not_seen_is_no_label(client, sql, tmp_path):
    sql(f"""{GAME} create table bans (player int, outcome text);
        insert into bans values (1, 'banned'), (2, 'Scam'), (3, 'cleared'), (5, 'pending');
        create table charges (player int, outcome text);
        insert into charges values (1, 'fraud'), (2, 'pending'); analyze""")
    labels = "select distinct node, label from dbbp.default_scores where label <> '' order by 1"
    for table, right in (
        ("bans", [(1, "fraud"), (2, "fraud"), (3, "cleared"), (7, "fraud")]),
        ("charges", [(1, "fraud"), (7, "fraud")]),
    ):
        run(client, client.init(**PLAYERS | {"labels_table": table}), tmp_path)
        client.watch()
        sql(f"insert into {table} values (6, 'lifted on appeal'), (7, 'fraud')")
        client.work(once=True)
        assert sql(labels) == right


@pytest.mark.parametrize(
    ("values", "classes", "doubt"),
    [
        ("scam,cleared,ghosting", {"scam": "fraud", "cleared": "cleared"}, "what 'ghosting' means"),
        ("scam,ghosting,as usual", {"scam": "fraud"}, "what 'as usual', 'ghosting' mean"),
        ("ghosting,cleared,staged", {"ghosting": "fraud", "cleared": "cleared"}, "'staged' means"),
        ("scam,as usual,pending", None, "'as usual' is taken to mean cleared"),
    ],
)
def test_a_guess_about_verdicts_is_said_and_their_time_is_the_latest(
    client, sql, tmp_path, caplog, values, classes, doubt
):
    sql(f"""{GAME} create table rulings as
        select n as player, (string_to_array('{values}', ','))[1 + n % 3] as outcome,
            date '2025-01-01' as opened_at, timestamp '2025-03-01' as ruled_at,
            date '2024-12-01' as played_on, case when n < 9 then date '2025-04-01' end as appealed
        from generate_series(1, 60) as n; analyze""")
    text = client.init(**PLAYERS | {"labels_table": "rulings"})
    labels = tomllib.loads(text)["labels"]
    assert (labels["time"], labels.get("verdicts")) == ("ruled_at", classes)
    assert doubt in caplog.text
    assert doubt in " ".join(text.replace("#", "").split())
    run(client, text, tmp_path)
    assert client.info().labels == 20 * len(classes or "ab")
