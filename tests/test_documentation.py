"""The code in the README, the manual and the examples runs."""

import os
import re
import runpy
import shlex
import shutil

import pytest
import typer

import ridemarket as rm
from ridemarket.cli.app import app
from ridemarket.mechanisms.protocol import accepted_by, claims_of
from tests.conftest import ROOT
from tests.release.formats import FIRST

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page):
    """Each Python block, with the text block that directly follows it, if any."""
    return re.findall(
        r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", page.read_text("utf-8"), re.DOTALL
    )


@pytest.mark.parametrize("page", list(filter(snippets, PAGES)), ids=lambda page: page.name)
def test_snippets_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples", tmp_path / "examples"))
    namespace = {"__name__": "__main__"}
    for code, shown in snippets(page):
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        if shown:
            assert printed.split() == shown.split()


def blocks(page, language):
    text = page.read_text("utf-8").replace("\\\n", "")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


COMMANDS = [
    " ".join(shlex.split(line, comments=True)[1:])
    for page in PAGES
    for block in blocks(page, "sh")
    for line in block.splitlines()
    if line.startswith("ridemarket ")
]


@pytest.mark.parametrize("line", COMMANDS)
def test_commands_are_valid_and_run_if_their_files_are_at_hand(line, command, tmp_path):
    name, *arguments = line.split()
    parser = typer.main.get_command(app).commands[name]
    assert parser.make_context(name, arguments).params

    shutil.copytree(FIRST / "scenarios", tmp_path, dirs_exist_ok=True)
    files = re.findall(r"[\w/-]+\.[a-z]{3,4}\b", line)
    if files and all(map(os.path.exists, files)) and name != "dashboard":
        code, _, errors = command(line)
        assert code == 0, errors


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows(command, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    page = ROOT / "docs" / "tutorial.md"
    assert blocks(page, "toml") == [(tmp_path / "tutorial.toml").read_text("utf-8")]
    _, *steps = "".join(blocks(page, "console")).split("$ ridemarket ")
    for line, _, shown in (step.partition("\n") for step in steps):
        code, output, errors = command(line)
        assert code == 0
        for passage in shown.split("...\n"):
            assert " ".join(passage.split()) in " ".join((errors + output).split())
    assert (tmp_path / "study" / "report.html").exists()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert page.name == "README.md" or f"docs/{page.name}" in (ROOT / "README.md").read_text(
        "utf-8"
    )
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / (file or page.name)
        assert target.exists()
        assert not anchor or anchor in anchors(target)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda s: s.name)
@pytest.mark.slow
def test_examples_run(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [script.name])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def claims_table():
    rows = ["| Mechanism | Claims | Also accepts |", "|---|---|---|"]
    for name in rm.mechanism_names():
        rule = rm.get_mechanism(name)
        claims = ", ".join(claims_of(rule)[1:])
        accepts = ", ".join(
            feature.name.lower().replace("_", " ") for feature in sorted(accepted_by(rule))
        )
        rows.append(f"| `{name}` | {claims} | {accepts} |")
    return "\n".join(rows)


def test_the_table_of_guarantees_is_what_the_mechanisms_claim():
    assert claims_table() in (ROOT / "docs" / "mechanisms.md").read_text("utf-8")


@pytest.mark.parametrize("page", ["corrections.md", "architecture.md"])
def test_each_test_that_a_page_names_is_real(page):
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs" / page).read_text("utf-8"))
    source = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert [name for name in named if f"def {name}(" not in source] == []
    assert named
