"""The code in the README, the manual and the examples runs."""

import re
import runpy

import pytest

import ridemarket as rm
from ridemarket.mechanisms.protocol import accepted_by, claims_of
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page):
    """Each Python block, with the text block that directly follows it, if any."""
    return re.findall(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", list(filter(snippets, PAGES)), ids=lambda page: page.name)
def test_snippets_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for code, shown in snippets(page):
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        if shown:
            assert printed.split() == shown.split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert len(page.read_text()) > 200
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda s: s.name)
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
    assert claims_table() in (ROOT / "docs" / "mechanisms.md").read_text()


def test_each_correction_names_a_real_test():
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs" / "corrections.md").read_text())
    source = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    assert [name for name in named if f"def {name}(" not in source] == []
    assert named
