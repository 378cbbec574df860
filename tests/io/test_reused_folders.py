"""Writing results where there are some already loses nothing, and mixes nothing unannounced."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ridemarket as rm
from ridemarket.io.earlier_runs import RECORD
from ridemarket.io.inputs import forget_inputs
from ridemarket.io.tables.rows import read_bytes
from ridemarket.io.writing import json_text, market_files, write_results
from ridemarket.reports.parts import folder_names
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("error::ridemarket.errors.InputWarning")
posix = pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
FIRST = {"report.html": "page", "vcg/figures/map.svg": "map", "summary.json": "first"}
SECOND = {"matches.csv": "rides", "summary.json": "second"}
MOVED = {"set_aside/1/report.html": "page", "set_aside/1/vcg/figures/map.svg": "map"}


@pytest.fixture
def out(tmp_path):
    write_results(tmp_path / "out", FIRST)
    return tmp_path / "out"


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path != folder / RECORD)
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in files}


def write_and_hear(folder, files, told):
    with pytest.warns(rm.InputWarning, match=told):
        write_results(folder, files)


def test_the_same_run_again_replaces_its_files_quietly(out):
    write_results(out, again := dict.fromkeys(FIRST, "new"))
    assert contents(out) == again
    assert not (out / "set_aside").exists()


def test_what_is_not_replaced_is_set_aside_and_the_users_files_stay(out):
    (out / "notes.txt").write_text("mine")
    (out / "empty").mkdir()
    write_and_hear(out, SECOND, "moved to .*1: report.html, vcg/figures/map.svg")
    assert contents(out) == SECOND | MOVED | {"notes.txt": "mine"}
    assert (out / "empty").is_dir() and not (out / "vcg").exists()


def test_each_setting_aside_has_its_own_place(tmp_path):
    (tmp_path / "set_aside").write_text("mine")
    write_results(tmp_path, {"0.csv": "0"})
    for turn in range(1, 12):
        forget_inputs()  # As each command does.
        write_and_hear(tmp_path, {f"{turn}.csv": str(turn)}, "moved")
    moved = {f"set_aside_/{turn + 1}/{turn}.csv": str(turn) for turn in range(11)}
    assert contents(tmp_path) == moved | {"11.csv": "11", "set_aside": "mine"}


def test_edited_and_foreign_files_are_never_overwritten(out):
    for name in ("report.html", "summary.json", "matches.csv"):
        (out / name).write_text(f"my {name}")
    write_and_hear(out, SECOND, r"(?s)matches.csv, summary.json.*edited or linked: report.html")
    assert contents(out) == SECOND | {
        "report.html": "my report.html",
        "set_aside/1/summary.json": "my summary.json",
        "set_aside/1/matches.csv": "my matches.csv",
        "set_aside/1/vcg/figures/map.svg": "map",
    }


def test_an_input_that_a_result_would_replace_is_kept(out):
    read_bytes(out / "vcg" / ".." / "summary.json")
    write_and_hear(out, FIRST | {"summary.json": "second"}, "read as input.*summary.json")
    assert contents(out)["set_aside/1/summary.json"] == "first"


@pytest.mark.filterwarnings("default::ridemarket.errors.InputWarning")
def test_inputs_stay_for_as_long_as_commands_read_them(command):
    city = market_files(rm.synthetic_market(20))
    write_results("out", {f"market/{name}": text for name, text in city.items()} | FIRST)
    clear = "clear out/market/travelers.csv --network out/market/links.csv --out out --mechanism"
    for rule in ("vcg", "split-surplus"):
        code, _, errors = command(f"{clear} {rule}")
        assert code == 0 and "read as input: market/links.csv" in errors
    assert contents(Path("out/market")) == city
    assert not Path("out/report.html").exists()
    shutil.copytree("out/market", "copy")
    command(f"{clear.replace('out/market', 'copy')} vcg")
    assert contents(Path("out/set_aside/2/market")) == city


def test_a_folder_from_the_first_release_loses_nothing(tmp_path):
    old = {"summary.json": json_text({}), "matches.csv": "old rides", "report.html": "page"}
    for name, text in old.items():
        (tmp_path / name).write_text(text)
    write_and_hear(tmp_path, SECOND, "not from this run: report.html")
    moved = {f"set_aside/1/{name}": old[name] for name in SECOND}
    assert contents(tmp_path) == SECOND | moved | {"report.html": "page"}
    write_results(tmp_path, SECOND)


@pytest.mark.parametrize(
    "damage", ["", "[]", '{"files": 3}', '{"files": [{"name": []}]}', '{"files": [{"na']
)
def test_a_damaged_record_is_set_aside_and_not_trusted(out, damage):
    (out / RECORD).write_text(damage)
    write_and_hear(out, SECOND, RECORD)
    moved = {f"set_aside/1/{RECORD}": damage, "set_aside/1/summary.json": "first"}
    assert contents(out) == FIRST | SECOND | moved


@pytest.mark.parametrize(
    "name", ["../x", "{outside}", "vcg/../../x", "..\\x", "C:x", "", ".", "x\0", "x" * 300, 7]
)
def test_a_record_cannot_name_a_file_outside_its_folder(out, name):
    (outside := out.parent / "x").write_text("mine")
    name = str(outside) if name == "{outside}" else name
    entry = {"name": name, "sha256": hashlib.sha256(b"mine").hexdigest()}
    (out / RECORD).write_text(json.dumps({"files": [entry]}))
    write_and_hear(out, SECOND, RECORD)
    assert outside.read_text() == "mine"


@posix
def test_what_a_link_points_to_is_left_alone(out):
    (out / "vcg").rename(elsewhere := out.parent / "elsewhere")
    (out / "vcg").symlink_to(elsewhere)
    (elsewhere / "mine").write_text("mine")
    (out / "matches.csv").symlink_to(elsewhere / "mine")
    (out.parent / "link").symlink_to(out)
    write_and_hear(out.parent / "link", SECOND, "linked: vcg/figures/map.svg")
    assert contents(elsewhere) == {"figures/map.svg": "map", "mine": "mine"}
    assert (out / "set_aside/1/matches.csv").is_symlink()
    assert not (out / "report.html").exists()


@pytest.mark.parametrize("blow", [KeyboardInterrupt, PermissionError])
@pytest.mark.parametrize("step", range(7))
def test_a_failure_at_any_move_restores_the_earlier_results(out, monkeypatch, blow, step):
    before, record = sorted(out.rglob("*")), (out / RECORD).read_bytes()
    replace, steps = Path.replace, iter(range(99))

    def failing(source, target):
        if next(steps) == step:
            raise blow
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises((KeyboardInterrupt, rm.InputError)):
        write_results(out, {"figures/new.svg": "new", "summary.json": "second"})
    assert (sorted(out.rglob("*")), contents(out)) == (before, FIRST)
    assert (out / RECORD).read_bytes() == record


@pytest.mark.slow
@pytest.mark.parametrize("step", [3, 6])
def test_the_run_after_a_killed_one_tidies_up(out, step):
    script = f"""
import os, pathlib, sys
from ridemarket.io.writing import write_results
replace, steps = pathlib.Path.replace, iter(range(99))
pathlib.Path.replace = lambda *paths: os._exit(9) if next(steps) == {step} else replace(*paths)
write_results(sys.argv[1], {SECOND})
"""
    assert subprocess.run([sys.executable, "-c", script, out], cwd=ROOT).returncode == 9
    write_and_hear(out, {"summary.json": "third"}, "earlier run's files were moved")
    found = {name: text for name, text in contents(out).items() if ".writing-" not in name}
    assert [name for name in found if not name.startswith("set_aside")] == ["summary.json"]
    assert {"page", "map"} <= set(found.values())


@pytest.mark.slow
def test_a_sweep_resumes_after_another_result_was_saved_there(tmp_path):
    (scenario := tmp_path / "sweep.toml").write_text(
        "mechanisms = ['vcg']\nreplications = 2\naudit.effort = 0\n[market]\n"
        f"travelers = '{ROOT / 'examples' / 'synthetic_trips.csv'}'\ndemand.sample = 20"
    )
    rm.run_scenario(scenario, out=tmp_path, workers=1)
    with pytest.warns(rm.InputWarning, match="report.html"):
        rm.save(rm.clear(rm.synthetic_market(20), "vcg"), tmp_path)
    with pytest.warns(rm.InputWarning, match="matches.csv"):
        assert rm.run_scenario(scenario, out=tmp_path, workers=1).reused == 2


@posix
def test_results_get_the_permissions_of_any_new_file(out):
    (out / "mine").touch()
    assert {(out / name).stat().st_mode for name in FIRST} == {(out / "mine").stat().st_mode}


def test_a_folder_that_cannot_exist_is_bad_input(tmp_path):
    with pytest.raises(rm.InputError, match="cannot be written"):
        write_results(tmp_path / ("x" * 300), SECOND)


def test_no_label_gets_a_folder_name_that_windows_reserves():
    names = folder_names(["CON", "nul.", "Com1", "lpt9", "aux", "prn", "con-1", "control"])
    assert len(set(names)) == 8 and names[-1] == "control"
    assert not {"con", "nul", "com1", "lpt9", "aux", "prn"} & set(names)


def test_one_program_may_save_a_clearing_beside_its_audit(tmp_path):
    market = rm.synthetic_market(20)
    rm.save(rm.clear(market, "vcg"), tmp_path)
    rm.save(rm.audit_mechanism("vcg", market, effort=0.02), tmp_path)
    assert {"matches.csv", "audit.json"} <= {path.name for path in tmp_path.iterdir()}
    with pytest.warns(rm.InputWarning, match="audit.json"):
        rm.save(rm.clear(market, "split-surplus"), tmp_path)
