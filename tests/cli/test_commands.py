import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.builders import TRAVELERS, write_market
from tests.conftest import ROOT

CLEAR = "clear travelers.csv --network links.csv --out out --mechanism"


def saved(path):
    return json.loads(Path(path).read_text())


def test_clear_writes_the_contracted_files(command, tmp_path):
    write_market(tmp_path)
    code, output, _ = command(f"{CLEAR} vcg --max-extension inf --budget 3")
    summary = saved("out/summary.json")
    assert (code, summary["format_version"], summary["status"]) == (0, 1, "optimal")
    assert [summary[key] for key in ("welfare", "deficit", "matches", "bound", "gap")] == [
        23,
        23,
        2,
        23,
        0,
    ]
    assert set(summary["seconds"]) == {"read", "pairs", "clear"}
    assert summary["settings"]["max_extension"] == "inf"
    assert "20.00 over the budget" in output
    matches, payments = pd.read_csv("out/matches.csv"), pd.read_csv("out/payments.csv")
    assert matches.iloc[0, :6].tolist() == ["bob", "ann", "outbound", "outbound", 425, 12.5]
    assert payments[["id", "payment", "utility"]].iloc[1].tolist() == ["bob", -12.5, 12.5]


@pytest.mark.parametrize(
    ("arguments", "edit", "message"),
    [
        ("vcg", ("role,", "kind,"), "travelers.csv, row 1, column 'role'"),
        ("vcg", ("A,D,420", "Q,D,420"), "travelers.csv, row 3, column 'origin', value 'Q'"),
        ("vcg", ("cy", "ann"), "row 4, column 'id', value 'ann'"),
        ("vcg", ("2.5", "NaN"), "value 'NaN'"),
        ("vcg", ("2.5", "-2.5"), "value -2.5"),
        ("vcg", ("425,440", "425,430"), "shorter than"),
        ("auction", ("", ""), "unknown mechanism"),
        ("vcg --budget -1", ("", ""), "budget"),
        ("vcg --budget nan", ("", ""), "budget"),
        ("vcg --seed -1", ("", ""), "seed"),
        ("vcg --time-limit -1", ("", ""), "time limit"),
        ("vcg --max-extension nan", ("", ""), "max_extension"),
        ("vcg --option fee=1", ("", ""), "no option 'fee'"),
        ("vcg --option fee", ("", ""), "KEY=VALUE"),
        ("subsidy-scheme --extend both", ("", ""), "does not accept"),
    ],
)
def test_bad_input_gets_one_message_and_spoils_nothing(command, tmp_path, arguments, edit, message):
    write_market(tmp_path)
    command(f"{CLEAR} split-surplus")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    write_market(tmp_path, TRAVELERS.replace(*edit))
    code, _, errors = command(f"{CLEAR} {arguments}")
    assert (code, errors.count("\n")) == (2, 1)
    assert message in errors
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.slow
def test_audit_exits_with_one_only_for_a_refuted_claim(command):
    assert command("audit --mechanism vcg --effort 0.05 --property within-budget")[0] == 0
    code, output, _ = command("audit --mechanism subsidy-scheme-published --effort 0.5 --out out")
    assert (code, saved("out/audit.json")["refuted_claims"]) == (1, ["truthful"])
    replay = output.split("Replay with: ridemarket ")[1]
    assert "Reproduced" in command(replay)[1]
    assert "Not reproduced" in command(f"{replay} --mechanism subsidy-scheme")[1]


@pytest.mark.slow
def test_demo_shows_the_trade_off_and_leaves_usable_files(command):
    code, output, _ = command("demo --out out")
    rows = {row["mechanism"]: row for row in saved("out/summary.json")["mechanisms"]}
    assert code == 0
    assert "synthetic" in output
    assert "synthetic" in Path("out/report.html").read_text()
    assert rows["subsidy-scheme-published"]["truthful"] == "refuted"
    assert rows["vcg"]["overrun"] > 0
    assert rows["vcg"]["rank"] is None
    assert rows["split-surplus"]["rank"] < rows["subsidy-scheme"]["rank"]
    assert "quick estimate" in " ".join(output.split())
    drawn, shown = (
        re.findall(r">([^<]*)</text>", (folder / "ranking.svg").read_text("utf-8"))
        for folder in (Path("out/figures"), ROOT / "docs")
    )
    assert "vcg" in drawn
    assert drawn == shown, "The README's picture is not the demo's."
    command("clear out/market/travelers.csv --network out/market --mechanism vcg --out again")
    assert saved("again/summary.json")["welfare"] == pytest.approx(rows["vcg"]["welfare"])


@pytest.mark.slow
def test_the_example_scenario_runs_on_the_reference_market(command, reference, expected):
    text = (ROOT / "examples" / "compare.toml").read_text()
    Path("quick.toml").write_text(
        text.replace("effort = 0.5", "effort = 0").replace("0, 250, 1000", "")
    )
    market = f"--travelers {reference}/subsidy-4000.csv --network {reference}/links.csv"
    assert command(f"run quick.toml {market} --out out")[0] == 0
    best = expected["subsidy-4000"]["best_welfare"]
    assert saved("out/vcg/summary.json")["welfare"] == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [("--help", ["numpy", "pandas"]), (f"{CLEAR} vcg", ["numba", "mesa", "matplotlib"])],
)
def test_light_commands_import_nothing_slow(tmp_path, arguments, unwanted):
    write_market(tmp_path)
    line = [sys.executable, "-X", "importtime", "-m", "ridemarket", *arguments.split()]
    imports = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    loaded = {row.split("|")[-1].strip() for row in imports.splitlines()}
    assert "typer" in loaded
    assert not loaded & set(unwanted)
