"""The report in a real browser, and the other commands that judge and explain."""

import base64
import json
import shutil
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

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


@pytest.mark.slow
def test_the_page_shows_everything_fetches_nothing_and_runs_nothing(cli, model):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("there is no chromium on the PATH")
    cli("report", "--no-retune", "--class", HOSTILE["a"], "--output", "page.html")
    address, events = (cli.folder / "page.html").as_uri(), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        for event in ("request", "dialog", "console", "pageerror"):
            page.on(event, lambda what: events.append(getattr(what, "url", what)))
        page.goto(address)
        sections = page.eval_on_selector_all("section", "all => all.map(one => one.id)")
        images = page.eval_on_selector_all("img", "all => all.map(i => [i.naturalWidth, i.src])")
        assert page.inner_text("#findings td") == model
        assert page.inner_text("#findings h2").endswith(HOSTILE["a"])
        assert page.query_selector("script") is None
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert events == [address]
    assert {"classes", "coupling", "convergence", "distances", "evaluation"} < set(sections)
    assert [width > 0 for width, _ in images] == [True] * 5
    drawn = [ElementTree.fromstring(base64.b64decode(url.split(",")[1])) for _, url in images]
    assert any(HOSTILE["b"] in "".join(svg.itertext()) for svg in drawn)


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
