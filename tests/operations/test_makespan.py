"""Least-makespan routing as users meet it."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ridemarket.cli.app import app
from ridemarket.errors import InputError
from ridemarket.operations.routing import RoutingInstance, route_makespan
from ridemarket.operations.routing.makespan import _drawn
from tests.builders import LINKS

MILE = np.array([-3.0, 0, 2, 5])
ROAD = RoutingInstance(
    distances=abs(MILE[:, None] - MILE), ids=("007", "depot", "NA", "far"), depots=(1,), capacity=1
)


def fleet(*pairs):
    return pd.DataFrame([pair.split() for pair in pairs], columns=["vehicle", "customer"])


def test_only_the_van_takes_wheelchairs():
    result = route_makespan(ROAD, compatibility=fleet("van 007", "van NA", "car NA", "car far"))
    assert (result.makespan, result.status) == (10, "optimal")
    result = route_makespan(ROAD, compatibility=fleet("van 007", "van far", "car NA"))
    assert (result.vehicles, result.lengths) == (("van", "car"), (16, 4))
    assert result.table().query("vehicle == 'car'")["id"].tolist() == ["depot", "NA", "depot"]


def test_drawn_compatibility_is_seeded_and_as_if_redrawn_until_everyone_has_a_vehicle():
    crowd = RoutingInstance(distances=np.zeros((401, 401)))
    one, two = (route_makespan(crowd, vehicles=4, compatible_share=0.3) for _ in range(2))
    assert (one.allowed == two.allowed).all()
    many = np.hstack(
        [_drawn(crowd, 4, 0.3, np.random.default_rng(s))[1][:, 1:] for s in range(200)]
    )
    assert many.mean(axis=1) == pytest.approx([0.3 / (1 - 0.7**4)] * 4, abs=0.007)
    assert route_makespan(ROAD, vehicles=2, compatible_share=1e-300).allowed.sum() == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one way"),
        ({"vehicles": 0}, "whole number"),
        ({"vehicles": 2, "compatible_share": 0}, "above 0"),
        ({"vehicles": 2, "oracle": "exakt"}, "exact"),
        ({"compatibility": fleet("van 007", "van 7")}, "row 2.*no such customer"),
        ({"compatibility": fleet("van 007", "van NA")}, "customer 'far'"),
    ],
)
def test_bad_fleets_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        route_makespan(ROAD, **options)


def test_the_command_writes_a_compatibility_table_that_it_reads_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.csv").write_text(LINKS)
    (tmp_path / "stops.csv").write_text("id,node\nhome,B\nann,A\ncy,C\ndi,D\n")
    for options in ("--vehicles 2 --out one", "--compatibility one/compatibility.csv --out two"):
        run = CliRunner().invoke(app, f"route stops.csv --network links.csv {options}")
        assert run.exit_code == 0, run.output
        summary = json.loads((tmp_path / options.split()[-1] / "summary.json").read_text())
        assert (summary["cost"], summary["status"]) == (12, "optimal")
