"""Whatever a release promised still holds. Later ones may add to it, but not take away."""

from pathlib import Path

import pytest

from ridemarket.audit import Witness
from tests.conftest import ROOT
from tests.release import formats, surface

HERE = Path(__file__).parent


def promised(kind):
    files = sorted(HERE.glob(f"*/{kind}.txt"))
    return [line for path in files for line in path.read_text(encoding="utf-8").splitlines()]


def broken(before, now):
    assert before
    return sorted(set(before) - set(now))


@pytest.mark.parametrize(
    ("kind", "describe"),
    [
        ("python", surface.python_promises),
        ("commands", surface.command_promises),
        ("scenario", surface.scenario_promises),
    ],
)
def test_names_arguments_and_defaults_are_kept(kind, describe):
    assert broken(promised(kind), describe()) == []


@pytest.mark.parametrize("name", formats.COMMANDS)
def test_released_inputs_give_every_released_file_column_and_key(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = [line for line in promised("files") if line.startswith(f"{name}/")]
    assert broken(before, formats.file_promises(formats.run(name, tmp_path))) == []


@pytest.mark.parametrize("path", sorted(HERE.glob("*/witness-*.json")), ids=lambda path: path.name)
def test_released_witnesses_replay(path):
    saved = Witness.load(path)
    assert saved.replay().amount == pytest.approx(saved.amount)


def test_the_api_page_lists_exactly_what_is_public():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert page == surface.api_page(), "Run: python -m tests.release.surface"


def test_each_member_marked_internal_exists(monkeypatch):
    marked, public = surface.INTERNAL, {name: kind for _, name, kind in surface.public_objects()}
    monkeypatch.setattr(surface, "INTERNAL", {})
    for name, members in marked.items():
        assert set(members.split()) <= set(surface.members(public[name])), name
