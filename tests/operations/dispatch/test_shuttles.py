import warnings

import numpy as np
import pytest

import ridemarket as rm
from ridemarket.errors import InputError, InputWarning
from ridemarket.operations.dispatch import (
    Problem,
    Requests,
    Shuttles,
    Vehicles,
    choose_stations,
    dispatch,
    dispatch_problem,
    events,
    get_policy,
    move_to_stations,
)
from ridemarket.operations.dispatch.replay import replay
from ridemarket.operations.dispatch.shuttles.forecast import make_forecast
from ridemarket.operations.dispatch.shuttles.grid import StationGrid

pytestmark = pytest.mark.filterwarnings("ignore:.*at one station")


def line(nodes=7):
    """Nodes 1.3 minutes and half a mile apart."""
    left, right = list(range(nodes - 1)), list(range(1, nodes))
    links = 2 * len(left)
    return rm.Network(left + right, right + left, [1.3] * links, [0.5] * links)


def day(seed, trips=80, nodes=7, among=None):
    rng = np.random.default_rng(seed)
    ends = np.array([rng.choice(among or nodes, 2, replace=False) for _ in range(trips)])
    leaves = rng.uniform(480, 500, trips)
    travelers = rm.Travelers(
        id=range(trips),
        role=["rider"] * trips,
        origin=ends[:, 0],
        destination=ends[:, 1],
        earliest_departure=leaves,
        latest_arrival=leaves + 1.3 * abs(ends[:, 0] - ends[:, 1]) + rng.uniform(2, 8, trips),
        value_per_mile=[1] * trips,
        value_per_minute=[0] * trips,
    )
    return rm.Market.from_trips(travelers, line(nodes))


@pytest.mark.parametrize("seed", range(12))
def test_runs_pass_the_replay_with_refusals_promises_and_lone_riders(seed):
    rng = np.random.default_rng(seed)
    policy = Shuttles(
        forecast=[None, day(100 + seed), "perfect"][seed % 3],
        forecast_weight=[0, 0.5][seed % 2],
        step_minutes=[0.5, 0.7, 1][seed // 4],
        alternatives=4,
        neighbours=2,
    )
    result = dispatch(
        day(seed),
        policy,
        vehicles=3,
        seats=[2, 3, 6],
        notice=[0, 3][seed // 6],
        willing_to_share=rng.random(80) < 0.9,
        promise_slack=[0, 1, np.inf, np.inf][seed % 4],
        accepts=lambda offer: offer.request % 5 > 0,
        seed=seed,
    )
    assert result.served > 5
    assert result.metrics["refused"] > 0
    assert result.details["forecast"] == ["uniform", "other trips", "perfect"][seed % 3]
    assert replay(result.problem, result.events) == []


def test_what_happens_early_does_not_depend_on_later_requests():
    problem = dispatch_problem(day(0), vehicles=3, notice=0)
    requests, policy = problem.requests, Shuttles(forecast=day(1))
    late = requests.announcement_time > 490
    turned = requests.replace(
        origin=np.where(late, requests.destination, requests.origin),
        destination=np.where(late, requests.origin, requests.destination),
    )
    other = Problem(requests=turned, vehicles=problem.vehicles, travel=problem.travel)
    one, two = (
        [e for e in dispatch(each, policy).events if isinstance(e, events.Promised)]
        for each in (problem, other)
    )
    assert one != two
    assert [e for e in one if e.time <= 490] == [e for e in two if e.time <= 490] != []


def test_a_forecast_sends_shuttles_where_the_riders_will_be():
    options = {"vehicles": ["0"], "seats": 10, "notice": 0}
    today, stations = day(0, nodes=12, among=[9, 10, 11]), [str(node) for node in range(12)]
    right, wrong = (
        dispatch(today, Shuttles(forecast=day(1, nodes=12, among=at), stations=stations), **options)
        for at in ([9, 10, 11], [0, 1, 2])
    )
    assert right.served > 15
    assert wrong.served == 0


def test_the_forecast_is_a_rate_for_one_day():
    grid = StationGrid.of(dispatch_problem(day(0, trips=400), notice=0), None, 0.5)
    rates = make_forecast(grid, day(1, trips=400), 2).rates
    assert rates.sum() == pytest.approx(200, rel=0.06)


def test_a_forecast_file_is_read_and_the_requests_themselves_are_refused(tmp_path):
    for seed in (0, 1):
        day(seed).travelers.table().to_csv(tmp_path / f"{seed}.csv", index=False)
    policy = get_policy("shuttles", forecast=str(tmp_path / "1.csv"), alternatives="0")
    assert dispatch(day(0), policy, vehicles=2).details["routes"] == 2
    with pytest.raises(InputError, match="very requests"):
        dispatch(day(0), Shuttles(forecast=tmp_path / "0.csv"))


def test_empty_fleets_riders_aboard_and_no_time():
    assert dispatch(day(0), "shuttles", vehicles=0).served == 0
    with pytest.warns(InputWarning, match="Time ran out"):
        assert dispatch(day(0), "shuttles", time_limit=0).details["stopped_by_time"]
    travel = dispatch_problem(day(0)).travel
    requests = Requests(
        origin=[0, 2], destination=[3, 4], earliest_departure=0, latest_arrival=30, aboard=[0, -1]
    )
    problem = Problem(requests=requests, vehicles=Vehicles(start=[0, 1]), travel=travel)
    assert dispatch(problem, Shuttles(forecast="perfect")).served == 2


def test_unfit_problems_are_refused_with_the_remedy():
    with pytest.raises(InputError, match="move_to_stations"):
        dispatch(day(0, trips=600, nodes=300), "shuttles")
    with pytest.raises(InputError, match="no station"):
        dispatch(day(0), Shuttles(stations=["0", "1"]))
    with pytest.raises(InputError, match="step_minutes"):
        dispatch(day(0), Shuttles(step_minutes=0.01))
    with pytest.raises(InputError, match="rounds is 0"):
        Shuttles(rounds=0)


def test_trips_move_to_the_nearest_stations_and_keep_their_slack():
    def slack(market):
        trips = market.facts.trips
        return trips.last_departure - trips.earliest_departure

    market = day(0)
    with pytest.warns(InputWarning, match="at one station"):
        moved = move_to_stations(market, ["0", "3", "6"])
    before, kept = market.travelers, moved.travelers.id.astype(int)
    origin, to = (3 * np.round(end.astype(int) / 3) for end in (before.origin, before.destination))
    assert np.array_equal(kept, np.flatnonzero(origin != to))
    assert np.array_equal(moved.travelers.origin.astype(int), origin[kept])
    assert np.array_equal(moved.travelers.destination.astype(int), to[kept])
    assert slack(moved) == pytest.approx(slack(market)[kept])
    with pytest.raises(InputError, match="not a node"):
        move_to_stations(market, ["0", "nowhere"])


def test_stations_go_where_the_trips_end():
    market = day(0, nodes=12, among=[1, 6, 10])
    assert choose_stations(market, 5)[0] == "6"
    assert set(choose_stations(market, 5)) == {"1", "6", "10"}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(move_to_stations(market, 3)) == len(market)


def test_return_trips_move_too():
    moved = move_to_stations(rm.synthetic_market(60, return_share=0.5), 6)
    assert moved.facts.trips.leg.any()
    assert len({*moved.travelers.origin, *moved.travelers.destination}) <= 6
