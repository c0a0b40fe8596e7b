"""A setting is declared once. Every door that cannot be derived from that is held against it."""

import inspect
from dataclasses import FrozenInstanceError, fields

import pytest
import typer

import dbbp
from dbbp.cli import app
from dbbp.spec.config import Config
from dbbp.spec.options import DECLARED, Options
from dbbp.spec.request import Request
from dbbp.updates.batches import Batch
from tests.graphs import ROOT

RUN = typer.main.get_command(app).commands["run"]
FLAGS = {one.name: one.opts[0] for one in RUN.params}


def keywords(method):
    return set(inspect.signature(method).parameters) - {"self", "name"}


@pytest.mark.parametrize("name", DECLARED)
def test_a_setting_is_a_keyword_and_a_flag_that_the_manual_names(name):
    assert inspect.signature(dbbp.Client.run).parameters[name].default is None
    pages = (ROOT / f"docs/{page}.md" for page in ("reference", "input"))
    assert any(f"`{FLAGS[name]}" in page.read_text() for page in pages)


def test_every_keyword_is_used_and_has_its_flag():
    class Noting(dict):
        def get(self, key):
            asked.add(key)
            return super().get(key)

    asked = {"config"}
    Request.of(Noting(edges=[], labels=[]))
    assert asked == keywords(dbbp.Client.run)
    assert asked - FLAGS.keys() == {"label_kind"}  # kinds come from a config file
    batch = {field.name for field in fields(Batch)}
    assert (
        batch == keywords(dbbp.Client.enqueue) == keywords(dbbp.Client.update) - {"full", "engine"}
    )


def test_a_config_file_makes_the_same_request_as_keywords(tmp_path):
    (tmp_path / "m.toml").write_text("""
        method = "linbp"
        strength = 0.3
        classes = ["a", 7]
        normalize = true
        [[edges]]
        table = "trades"
        [labels]
        table = "known"
        class = true
        unlabelled = [0]
    """)
    request = Request.of(Config(tmp_path / "m.toml").under({"epsilon": 2}))
    named = {"method": "linbp", "epsilon": 2.0, "classes": "a,7", "normalize": True}
    sources = {"edges": dbbp.Table("trades"), "labels": dbbp.Table("known")}
    assert request == Request.of(sources | named | {"label_as": True, "unlabelled": 0})
    assert request.options == Options(**named, label_as="true", unlabelled=("0",))
    with pytest.raises(FrozenInstanceError):
        request.options.method = "sbp"


def test_the_help_begins_with_the_flags_of_a_first_run():
    text = RUN.get_help(typer.Context(RUN))
    first = text.partition("A first run:")[2].partition("\n\n")[0]
    assert ("--edges-table" in first, "--config" in first, "--epsilon" in first) == (
        True,
        True,
        False,
    )
    assert all(f" {flag}" in text for flag in FLAGS.values() if flag.startswith("--"))


@pytest.mark.parametrize("wrong", [{"classes": 5}, {"multipliers": [1]}, {"normalize": "false"}])
def test_a_setting_of_the_wrong_type_is_named(wrong):
    with pytest.raises(dbbp.InputError, match=next(iter(wrong))):
        Options(**wrong)
