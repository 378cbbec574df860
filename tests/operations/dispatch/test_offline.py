from itertools import product

import numpy as np
import pytest

from ridemarket.errors import InputError
from ridemarket.market.network import Network
from ridemarket.operations.dispatch import (
    Offline,
    Problem,
    Requests,
    Tariff,
    Travel,
    Vehicles,
    dispatch,
    get_policy,
)

POLICIES = [
    Offline(method="exact"),
    Offline(),
    Offline(method="elementary"),
    Offline(method="columns"),
    Offline(method="columns", pricing="search"),
]


def roads(links, minutes=10.0, miles=5.0):
    tails, heads = zip(*links, strict=True)
    count = 2 * len(links)
    return Travel.on(Network(tails + heads, heads + tails, [minutes] * count, [miles] * count))


def crossing(forbidden="", **tariff):
    travel = roads(["CW", "CE", "CN", "CS"])
    ends = {"origin": travel.locate("WNW"), "destination": travel.locate("ESS")}
    return Problem(
        requests=Requests(
            **ends,
            earliest_departure=0,
            latest_arrival=20,
            willing_to_transfer=[False, False, True],
        ),
        vehicles=Vehicles(start=travel.locate("WN")),
        travel=travel,
        tariff=Tariff(fare_per_mile=2, **tariff),
        forbidden_transfers=travel.locate(forbidden).tolist(),
    )


@pytest.mark.parametrize(
    ("problem", "profit"),
    [
        (crossing(), 40),
        (crossing(combine="sum"), 42),
        (crossing(combine="largest"), 44),
        (crossing("C"), 26),
        (crossing("C", share_discount_for="use"), 30),
    ],
)
def test_golden_profits_survive_the_replay(problem, profit):
    results = [dispatch(problem, policy) for policy in POLICIES]
    assert [result.profit for result in results] == pytest.approx([profit] * 5)
    assert [result.details["status"] for result in results] == ["optimal"] + ["feasible"] * 4
    assert [result.details["gap"] for result in results] == [0, None, None, None, None]


def test_hindsight_serves_both_of_two_requests_that_insertion_cannot():
    travel = roads([(str(node), str(node + 1)) for node in range(18)], minutes=2.0, miles=1.0)
    requests = Requests(
        origin=travel.locate([3, 12]),
        destination=travel.locate([1, 18]),
        earliest_departure=[20, 16],
        latest_arrival=[26, 30],
        announcement_time=0,
        willing_to_share=False,
    )
    problem = Problem(
        requests=requests, vehicles=Vehicles(start=travel.locate([4, 0])), travel=travel
    )
    assert dispatch(problem, "insertion").profit == pytest.approx(3.5)
    assert dispatch(problem, "offline").profit == pytest.approx(10.5)


def drawn(seed, count=3, vehicles=2):
    rng = np.random.default_rng(seed)
    travel = roads(["AB", "BC", "AD", "BE", "CF", "DE", "EF"])
    origin, destination = rng.integers(6, size=(2, count))
    earliest, aboard = rng.choice([0.0, 10, 20], count), np.full(count, -1)
    latest = earliest + travel.minutes[origin, destination] + rng.choice([0, 10, 20], count)
    if seed % 2:
        aboard[0], latest[0] = 0, 40
    requests = Requests(
        origin=origin,
        destination=destination,
        earliest_departure=earliest,
        latest_arrival=latest,
        announcement_time=0,
        aboard=aboard,
        willing_to_share=rng.random(count) < 0.8,
    )
    basis = ["use", "willingness"]
    return Problem(
        requests=requests,
        vehicles=Vehicles(start=rng.integers(6, size=vehicles), seats=rng.integers(1, 4, vehicles)),
        travel=travel,
        tariff=Tariff(
            share_discount_for=str(rng.choice(basis)), transfer_discount_for=str(rng.choice(basis))
        ),
        forbidden_transfers=rng.integers(6, size=3).tolist(),
    )


@pytest.mark.parametrize("seed", range(10))
def test_plans_earn_what_was_planned_and_none_beats_the_optimum(seed):
    problem = drawn(seed)
    exact, *others = (dispatch(problem, POLICIES[index], seed=seed) for index in (0, 1, 3, 4))
    assert exact.details["status"] == "optimal"
    for result in (exact, *others):
        assert result.profit == pytest.approx(result.details["planned_profit"])
    for result in (*others, dispatch(problem, "insertion")):
        assert result.profit <= exact.profit + 1e-6


def test_a_larger_plan_is_reproducible_and_earns_what_was_planned():
    problem = drawn(1, count=40, vehicles=6)
    first, second = (dispatch(problem, Offline(steps=1000)) for _ in range(2))
    assert first.stops_table().equals(second.stops_table())
    assert first.profit == pytest.approx(first.details["planned_profit"])
    assert first.profit > dispatch(problem, "insertion").profit


def test_the_search_starts_from_online_insertion():
    problem = drawn(1, count=40, vehicles=6)
    assert dispatch(problem, Offline(steps=1)).profit >= dispatch(problem).profit - 1e-6


def test_a_refusal_withdraws_the_proof():
    result = dispatch(crossing(), Offline(method="exact"), accepts=lambda offer: not offer.transfer)
    assert result.profit == pytest.approx(26)
    assert (result.details["status"], result.details["bound"]) == ("feasible", None)


@pytest.mark.parametrize("policy", POLICIES)
def test_riders_aboard_get_home_with_no_time_to_plan(policy):
    result = dispatch(drawn(1), policy, time_limit=0)
    assert result.requests_table()["status"][0] == "served"


@pytest.mark.parametrize(("count", "vehicles"), list(product([0, 2], [0, 1])))
def test_empty_problems_are_answered(count, vehicles):
    problem = drawn(0, count, vehicles)
    profits = [dispatch(problem, policy).profit for policy in POLICIES]
    assert max(profits) == profits[0] >= 0


def test_too_much_is_refused_with_a_remedy():
    with pytest.raises(InputError, match="at most 2,000 requests"):
        dispatch(drawn(0, count=2001), "offline")
    with pytest.raises(InputError, match="method 'search'"):
        dispatch(drawn(0, count=200), Offline(method="exact"))


@pytest.mark.parametrize(
    "options", [{"method": "serch"}, {"steps": "0"}, {"method": "columns", "steps": "5"}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        get_policy("offline", **options)
