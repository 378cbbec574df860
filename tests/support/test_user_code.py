"""Nothing in a folder runs unless the user named it."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ridemarket as rm
from tests.release.formats import FIRST

TRAP = "open('ran-' + __name__, 'w').close()\n"
# Libraries that we load late, and ones that others look for although they are optional.
DECOYS = ("highspy", "pydantic", "numpy", "scipy", "numba", "typer", "bottleneck", "numexpr", "csv")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(FIRST / "scenarios", tmp_path, dirs_exist_ok=True)
    shutil.copy(FIRST / "witness-links.json", tmp_path)
    for name in DECOYS:
        (tmp_path / f"{name}.py").write_text(TRAP)
    (tmp_path / "own_fees.py").write_text("FEE = 1.0\n")
    (tmp_path / "own_rule.py").write_text(
        "import highspy, pandas, ridemarket as rm\nfrom own_fees import FEE\nRULE = rm.FeeVCG(fee=FEE)\n"
    )
    (tmp_path / "stable.toml").write_text(
        "mechanisms = ['least-blocking']\naudit.effort = 0\nmarket.synthetic.travelers = 20\n"
    )
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "line",
    [
        pytest.param("run stable.toml --out out", marks=pytest.mark.slow),
        "replay witness-links.json",
        "clear travelers.csv --network links.csv --mechanism own_rule:RULE --out out",
    ],
)
def test_files_that_pose_as_libraries_are_not_run(line, folder):
    run = subprocess.run([sys.executable, "-m", "ridemarket", *line.split()], capture_output=True)
    assert (run.returncode, list(folder.glob("ran-*"))) == (0, []), run.stderr


def test_a_named_module_may_be_in_a_package_and_the_path_is_left_alone(folder):
    Path("own_rules").mkdir()
    Path("own_rules/first.py").write_text(
        "import sys\nPATH = list(sys.path)\nfrom ridemarket import VCG"
    )
    assert rm.get_mechanism("own_rules/first.py:VCG") == rm.VCG()
    assert sys.path == sys.modules["own_rules.first"].PATH


def test_a_module_that_exits_is_an_error_in_the_input(folder):
    Path("own_exit.py").write_text("raise SystemExit(1)")
    with pytest.raises(rm.InputError, match="cannot be imported"):
        rm.get_mechanism("own_exit:Rule")
