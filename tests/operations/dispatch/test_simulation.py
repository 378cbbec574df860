import json
from dataclasses import replace

import pandas as pd
import pytest

import ridemarket as rm
from ridemarket.experiments.policy_comparison import compare_policies
from ridemarket.io.writing import market_files, write_files
from ridemarket.operations.dispatch import PolicyError, Stop, Tariff, Vehicles, dispatch, events
from ridemarket.operations.dispatch.replay import replay
from ridemarket.reports.saving import files_of
from tests.operations.dispatch.online_cases import cross, line


def test_metrics_by_hand_with_a_diversion_at_the_end_of_a_link():
    problem = line([0], [(2, 8, 0, 30), (2, 6, 5, 30)], columns={"announcement_time": [0, 5]})
    run = dispatch(problem)
    assert run.stops_table()["time"].tolist() == [0, 4, 8, 16, 20]
    expected = {
        "vehicle_miles": 10,
        "empty_miles": 2,
        "occupancy": 1.2,
        "wait_minutes": 3.5,
        "detour_minutes": 2,
        "shared": 2,
        "profit": 22.5 - 5,
    }
    assert {name: run.metrics[name] for name in expected} == pytest.approx(expected)
    firm = dispatch(replace(problem, promise_slack=0)).requests_table()
    assert firm["dropoff"][0] == 16


def test_riders_aboard_are_delivered_and_take_their_seats():
    trips = [(0, 6, 0, 12), (2, 5, 0, 12)]
    assert dispatch(line([1], trips, columns={"aboard": [0, -1]})).served == 2
    solo = dispatch(
        line([1], trips, columns={"aboard": [0, -1], "willing_to_share": [False, True]})
    )
    assert solo.requests_table()["status"].tolist() == ["served", "rejected"]
    with pytest.raises(rm.InputError, match="deliver them in time"):
        dispatch(line([18], trips, columns={"aboard": [0, -1]}))


def test_a_discount_for_use_goes_only_to_those_who_shared():
    trips = [(0, 4, 0, 8), (0, 4, 0, 8), (4, 8, 8, 16)]
    run = dispatch(line([0], trips, tariff=Tariff(share_discount_for="use")))
    assert run.requests_table()["fare"].tolist() == [9, 9, 10]


def test_a_refusal_leaves_the_plans_unchanged():
    run = dispatch(cross(), "transfers", accepts=lambda offer: not offer.transfer)
    (refusal,) = [event for event in run.events if isinstance(event, events.Refused)]
    assert (refusal.offer.fare, refusal.offer.shared) == (pytest.approx(14), True)
    assert run.stops_table().equals(dispatch(cross(), "insertion").stops_table())


def test_the_replay_finds_each_kind_of_fault():
    problem = cross()
    record = dispatch(problem, "transfers").events

    def faults(requests=None, events=record, **changes):
        altered = problem.requests.replace(**(requests or {}))
        return " ".join(replay(replace(problem, requests=altered, **changes), events))

    def edited(kind, edit):
        return [edit(event) if isinstance(event, kind) else event for event in record]

    assert faults() == ""
    assert "too few seats" in faults(vehicles=Vehicles(start=problem.vehicles.start, seats=1))
    assert "cannot be at" in faults(vehicles=Vehicles(start=[0, 0]))
    assert "does not share" in faults({"willing_to_share": False})
    assert "late" in faults({"latest_arrival": 19})
    assert "early" in faults({"earliest_departure": 1})
    assert "before asking" in faults({"announcement_time": [0, 0, 1]})
    assert "forbidden" in faults({"willing_to_transfer": False})
    assert "forbidden" in faults(forbidden_transfers={0})
    assert "pays" in faults(tariff=Tariff(fare_per_mile=1))
    assert "too fast" in faults(events=edited(events.Drove, lambda e: replace(e, arrival=e.time)))
    tardy = edited(events.DroppedOff, lambda e: replace(e, time=e.time + 1))
    assert "misses the connection" in faults(events=tardy)
    rash = edited(events.Promised, lambda e: replace(e, offer=replace(e.offer, dropoff_by=5)))
    assert "later than promised" in faults(events=rash)


ON, OFF = Stop(0, "pickup", 0), Stop(4, "dropoff", 0)


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        ([{0: [ON]}], "never dropped off"),
        ([{0: [OFF, ON]}], "out of order"),
        ([{0: [ON, Stop(3, "dropoff", 0)]}], "not taken to the destination"),
        ([{0: [ON, Stop(18), OFF]}], "break"),
        ([{0: [ON, OFF]}, {0: []}], "is dropped"),
        ([{0: [ON, OFF]}, {1: [ON, OFF]}], "already served"),
        ([{0: [Stop(0, "pickup", 1), Stop(4, "dropoff", 1)]}], "waiting or promised"),
        ([{2: []}], "no vehicle"),
    ],
)
def test_a_policy_that_breaks_a_rule_is_stopped(assignments, message):
    class Careless:
        def operate(self, fleet):
            for _ in fleet.steps():
                for routes in assignments:
                    fleet.assign(routes)

    with pytest.raises(PolicyError, match=message):
        dispatch(
            line([0, 0], [(0, 4, 0, 20)] * 2, columns={"announcement_time": [0, 5]}), Careless()
        )


def test_no_vehicles_is_a_normal_result():
    runs = compare_policies(
        rm.synthetic_market(20), ["insertion", "transfers", "batch"], vehicles=0
    )
    assert runs.table()["served"].tolist() == [0, 0, 0]
    assert files_of(runs)["batch/stops.csv"] == "vehicle,time,node,traveler,action\n"


def test_the_command_reads_willingness_and_writes_the_contract(command, tmp_path):
    write_files(tmp_path, market_files(rm.synthetic_market(40)))
    table = pd.read_csv("travelers.csv", dtype=str)
    table.assign(willing_to_share="No").to_csv("travelers.csv", index=False)
    run = "dispatch travelers.csv --network links.csv --out out --policy transfers"
    assert command(f"{run} --vehicles 5 --option criterion=time")[0] == 0
    summary, stops = json.loads((tmp_path / "out/summary.json").read_text()), "out/stops.csv"
    assert list(pd.read_csv(stops)) == ["vehicle", "time", "node", "traveler", "action"]
    assert pd.read_csv(stops)["action"].value_counts()["start"] == 5
    assert summary["served"] > summary["shared"] == 0
    assert summary["settings"]["options"]["criterion"] == "time"
    for flags, message in {
        "--seats 0": "seats is 0",
        "--option critrion=time": "Did you mean 'criterion'",
        "--policy bach": "Did you mean 'batch'",
        "--forbidden-transfer nowhere": "unknown node",
    }.items():
        code, _, errors = command(f"{run} {flags}")
        assert (code, message in errors) == (2, True)
