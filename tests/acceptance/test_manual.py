"""The manual's examples run as printed, and its claims about them hold."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.acceptance.test_command_line import records
from tests.graphs import ROOT

BLOCK = re.compile(r"^```(sh|sql|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]
GUIDES = ("first-list", "backtest", "investigate", "signup", "deploy", "own-model")
GUIDES = [ROOT / f"docs/{name}.md" for name in GUIDES]


@pytest.mark.parametrize(
    "pages", [GUIDES, [p for p in PAGES if p not in GUIDES]], ids=["guides", "others"]
)
@pytest.mark.slow
def test_examples_run(cli, sql, pages):
    shutil.copytree(ROOT / "examples", cli.folder / "examples")
    path = f"{Path(sys.executable).parent}:{cli.environment['PATH']}"
    for language, code in BLOCK.findall("\n".join(page.read_text() for page in pages)):
        if language == "sql":
            assert sql(code) != [], code
            continue
        done = subprocess.run(
            ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code],
            cwd=cli.folder,
            env=cli.environment | {"PATH": path},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, f"{code}\n{done.stderr}"
    if pages is GUIDES:
        best = """select is_fraud from dbbp.bank_scores join demo.secret on customer_id = node
            where class = 'fraud' and label is null order by score desc limit 30"""
        assert sql(best).count((True,)) >= 20  # by chance it would be less than one
        shown = cli("rank", "bank", "--limit", 1, "--format", "table")
        [(name,)] = sql(
            "select name from demo.customers where id = %s", shown.stdout.splitlines()[2].split()[0]
        )
        assert name in shown.stdout
        assert f"Why {name}? It shares the" in shown.stderr


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page, target)
            titles = re.findall(r"(?m)^#+ (.*)", linked.read_text()) if anchor else [""]
            assert anchor in [title.lower().replace(" ", "-") for title in titles], (page, anchor)


def test_the_auction_is_what_its_generator_writes_and_every_role_is_found(cli):
    auction = ROOT / "examples/auction"
    subprocess.run([sys.executable, auction / "generate.py", cli.folder], check=True)
    for name in ("trades.csv", "known.csv"):
        assert (cli.folder / name).read_text() == (auction / name).read_text()
    flags = [
        "--edges",
        "trades.csv",
        "--labels",
        "known.csv",
        "--coupling",
        auction / "coupling.csv",
    ]
    rows = records(cli("run", *flags))
    assert len(rows) == 36
    assert all(row["node"].startswith(row["class"] + "-") for row in rows)
