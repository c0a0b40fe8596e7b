"""The report in a real browser, and the other commands that judge and explain."""

import base64
import json
import shutil
from xml.etree import ElementTree

import psycopg
import pytest
from playwright.sync_api import sync_playwright

from tests import bank
from tests.acceptance.test_command_line import records
from tests.graphs import FIGURE_1C, path, planted

HOSTILE = {"a": "<script>alert(1)</script>", "b": "$\\nope$ & 詐欺", "c": "</style>\x1b[31m"}


@pytest.fixture
def model(client):
    def named(node):
        return f'<img src=x onerror="alert({node})">'

    edges, labels, _ = planted(FIGURE_1C, 300, 10, 0.4)
    client.run(
        edges=[(named(source), named(target)) for source, target in edges],
        labels=[(named(node), HOSTILE[name]) for node, name in labels],
    )
    return client.rank("default", HOSTILE["a"], limit=1)[0].node


@pytest.fixture
def opened(cli):
    """Gives the page of a report, and fails if that fetches or runs anything."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("there is no chromium on the PATH")
    address, events = (cli.folder / "report.html").as_uri(), []

    def open_report(*flags):
        cli("report", *flags)
        page.goto(address)
        return page

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        for event in ("request", "dialog", "console", "pageerror"):
            page.on(event, lambda what: events.append(getattr(what, "url", what)))
        yield open_report
        assert page.query_selector("script") is None
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert events == [address]


@pytest.mark.slow
def test_the_page_shows_everything_and_hostile_text_as_text(opened, model):
    page = opened("--no-retune", "--class", HOSTILE["a"])
    sections = page.eval_on_selector_all("section", "all => all.map(one => one.id)")
    images = page.eval_on_selector_all("img", "all => all.map(i => [i.naturalWidth, i.src])")
    assert page.inner_text("#findings summary code") == model
    assert page.inner_text("#findings h2").endswith(HOSTILE["a"])
    assert sections[0] == "findings"
    assert {"classes", "coupling", "convergence", "distances", "evaluation"} < set(sections)
    assert [width > 0 for width, _ in images] == [True] * 4
    drawn = [ElementTree.fromstring(base64.b64decode(url.split(",")[1])) for _, url in images]
    assert any(HOSTILE["b"] in "".join(svg.itertext()) for svg in drawn)


@pytest.mark.slow
def test_an_investigator_picks_a_suspect_and_finds_the_shared_device(opened, client, url, sql):
    with psycopg.connect(url, autocommit=True) as connection:
        bank.create(connection, 3000)
    sql(f"""alter table bank.customers add name text;
        update bank.customers set name = '{HOSTILE["a"]}' || left(id::text, 4)""")
    names = {"nodes_table": "bank.customers", "node_columns": ["id", "name"]}
    client.run(**bank.sources(), **names, engine="memory")
    users = sql("""
        select device_id, array_agg(distinct customer_id::text) filter (where outcome = 'fraud'),
            array_agg(distinct customer_id::text) filter (where outcome is null)
        from bank.logins left join bank.cases using (customer_id) where device_id <> 'web'
        group by 1 order by count(distinct customer_id) filter (where outcome = 'fraud') desc, 1""")
    device, known, hidden = next(row for row in users if row[1] and row[2] and row[2][1:])

    page = opened("--no-evaluate")
    assert page.inner_text("#findings h2") == "Most likely fraud"
    group = page.locator(".group", has=page.locator("summary", has_text=hidden[0]))
    assert group.locator("summary", has_text=hidden[1]).count() == 1
    closed = group.locator("details:not([open]) summary code").all_inner_texts()
    suspect = next(one for one in hidden if one in closed)
    entry = page.locator("details", has=page.locator("summary", has_text=suspect))
    assert not entry.locator(".why").is_visible()
    entry.locator("summary").click()
    assert entry.locator("summary b").inner_text() == HOSTILE["a"] + suspect[:4]
    said = " ".join(entry.locator(".why").inner_text().split())
    assert f"shares the device {device} with {len(known)} customer" in said
    assert said == client.explain("default", suspect).summary
    assert entry.locator("svg.value", has_text=device).first.is_visible()
    assert entry.locator("svg.known", has_text=known[0]).first.is_visible()


@pytest.mark.parametrize("how", [{"method": "sbp"}, {"method": "bp"}, {"iterations": 0}], ids=str)
def test_every_method_has_a_report(client, how):
    client.run(edges=path(5), labels=[(0, "a"), (4, "b")], coupling="homophily", **how)
    assert "5 nodes, 4 edges and 2 labels" in client.report(evaluation=client.evaluate())


@pytest.mark.slow
def test_each_format_of_evaluate_and_explain(cli, model):
    found = json.loads(cli("evaluate", "--no-retune", "--format", "json").stdout)
    assert float(records(cli("evaluate", "--no-retune"))[0]["value"]) == found["accuracy"]
    why = json.loads(cli("explain", "default", model, "--format", "json").stdout)
    parts = [float(r["contribution"]) for r in records(cli("explain", "default", model))]
    assert sum(parts) == pytest.approx(2 * why["belief"])
    for command in (["evaluate", "--no-retune"], ["explain", "default", model], ["coupling"]):
        shown = cli(*command, "--format", "table").stdout
        assert HOSTILE["a"] in shown
        assert "\x1b" not in shown
