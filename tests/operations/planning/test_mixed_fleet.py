"""The mixed fleet against known answers, enumeration and NetworkX."""

import json
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from ridemarket.errors import InfeasibleError, InputError, InputWarning, TimeLimitError
from ridemarket.operations.planning import plan
from ridemarket.operations.planning.mixed_fleet import MixedFleet
from ridemarket.operations.planning.mixed_fleet.demand import generate_demand
from ridemarket.operations.planning.mixed_fleet.formulation import formulate
from ridemarket.operations.planning.zones import generate_zones
from ridemarket.solvers.mip import solve_program
from tests.operations.planning.mixed_fleet_twins import (
    best_by_enumeration,
    check_accounts,
    hourly,
    tables,
)

FIGURE = [("B", "B", 1, 3, "LX")] + 2 * [("B", "B", 2, 3, "LX")] + 3 * [("B", "A", 0, 3, "LX")]
TWO_TYPES = 2 * [("A", "A", 0, 2, "LX"), ("A", "A", 0, 2, "EV")]
OVERLAPPING = [("A", "A", 0, 2, "LX"), ("A", "A", 1, 4, "LX")]
TOWN = {"zone_count": 8, "rentals": 36, "periods": 6, "frontier_points": 0}


def solved(requests, zones="AB", **options):
    found = plan("mixed-fleet", **tables(requests, zones), **{"frontier_points": 0} | options)
    check_accounts(found)
    return found


@pytest.mark.parametrize(
    ("requests", "zones", "options", "profit"),
    [
        (FIGURE, "AB", {}, 137.00),
        (FIGURE, "AB", {"carbon_cap_grams": 30_000}, 114.95),
        (FIGURE, "AB", {"budget": 69_080}, 123.10),
        (TWO_TYPES, "A", {}, 62.00),
        (TWO_TYPES, "A", {"carbon_cap_grams": 11_000}, 46.50),
        (TWO_TYPES, "A", {"budget": 60_000}, 31.00),
        (TWO_TYPES, "A", {"budget": 60_000, "carbon_cap_grams": 5_000}, 15.50),
        (OVERLAPPING, "A", {"budget": 17_270}, 22.85),
        (OVERLAPPING, "A", {"budget": 17_270, "first_come_first_served": True}, 14.70),
    ],
)
def test_known_answers(requests, zones, options, profit):
    found = solved(requests, zones, **options)
    assert (found.objective, found.status, found.gap) == (pytest.approx(profit), "optimal", 0)


def test_the_published_figure_needs_six_cars():
    assert solved(FIGURE).fleet == 6


def test_the_published_round_trip_profit_implies_eleven_periods():
    """331 cars, rented for 2,229 hours in all, give the published idle hours and utilisation."""
    found = solved(
        243 * [("A", "A", 0, 7, "LX")] + 88 * [("A", "A", 5, 11, "LX")], "A", carbon_cap_grams=None
    )
    assert (found.fleet, found.figures["idle_hours"]) == (331, 1_412)
    assert found.objective == pytest.approx(16_709.95)
    assert found.figures["utilisation_share"] == pytest.approx(0.6122, abs=5e-5)


def test_first_come_first_served_allows_more_refusals_than_cars():
    found = solved(3 * [("A", "A", 0, 1, "LX")], budget=17_270, first_come_first_served=True)
    assert (found.objective, found.figures["unfulfilled"]) == (7.75, 2)


def test_only_the_strict_rule_stops_a_relocation_past_a_waiting_customer():
    requests = [("A", "A", 0, 4, "LX"), ("A", "A", 4, 5, "LX"), ("B", "B", 5, 9, "LX")]
    profits = [
        solved(requests, budget=17_270, first_come_first_served=rule).objective
        for rule in (True, "strict")
    ]
    assert profits == pytest.approx([31 - 8 + 31, 38.75 - 1.6])


def test_a_refusal_beside_an_idle_car_is_a_denial():
    assert solved(OVERLAPPING, "A", budget=17_270).figures["denied"] == 1


@pytest.mark.parametrize("seed", range(80))
def test_tiny_cases_match_enumeration(seed):
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    periods = one_of(3, 4)
    requests = [
        (one_of(*"AB"), one_of(*"AB"), start, min(periods, start + one_of(1, 2)), car)
        for start in rng.integers(periods, size=5).tolist()
        for car in [one_of("LX", "LX", "EV")]
    ]
    options = {
        "budget": one_of(20_000, 40_000, 55_000, 69_000),
        "carbon_cap_grams": one_of(6_000, 12_000, 1e6),
        "first_come_first_served": one_of(False, True, "strict"),
        "service_floor": one_of(0, 0, 0.4, 0.6),
        "parking_spaces": (spaces := one_of(None, 0, 1)),
        "parking_space_cost": None if spaces is None else one_of(None, 3),
    }
    best = best_by_enumeration(requests, periods, options)
    if best is None:
        with pytest.raises(InfeasibleError, match="service floors"):
            solved(requests, periods=periods, opening_minute=0, **options)
    else:
        found = solved(requests, periods=periods, opening_minute=0, **options)
        assert (found.objective, -found.figures["spending"]) == pytest.approx(best)


def test_without_limits_each_type_is_a_minimum_cost_flow():
    rng, zones, periods = np.random.default_rng(1), "ABCD", 6
    requests = [
        (zones[a], zones[b], start, min(periods, start + hours + 1), ("LX", "EV")[car])
        for a, b, start, hours, car in rng.integers([4, 4, periods, 3, 2], size=(60, 5)).tolist()
    ]
    cents = 0
    for car in ("LX", "EV"):
        graph = nx.MultiDiGraph()
        for zone in zones:
            graph.add_edges_from([("depot", (zone, 0)), ((zone, periods), "depot")], weight=0)
            for other, hour in ((z, t) for z in zones for t in range(periods)):
                graph.add_edge((zone, hour), (other, hour + 1), weight=40 if other == zone else 800)
        for a, b, start, end, _ in (r for r in requests if r[4] == car):
            fare = round(100 * hourly("rented", a, b) * (end - start))
            graph.add_edge((a, start), (b, end), weight=-fare, capacity=1)
        cents -= nx.network_simplex(graph)[0]
    assert solved(requests, zones).objective == pytest.approx(cents / 100)


@pytest.mark.parametrize("rule", [False, True])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_bound_covers_the_optimum_of_the_whole_program(seed, rule):
    options = TOWN | {"budget": 330_000, "carbon_cap_grams": 120_000}
    settings, rng = MixedFleet(**options, first_come_first_served=rule), np.random.default_rng(seed)
    zones = generate_zones(8, rng)
    form = formulate(zones, generate_demand(zones, settings, rng), settings)
    best, found = solve_program(form.program).objective, settings.solve(seed=seed)
    check_accounts(found)
    assert found.objective - 1e-6 <= best <= found.bound + 1e-6
    assert found.gap <= found.settings["gap"] == 0.001


def test_the_frontier_rises_and_its_prices_are_its_slopes():
    """An EV earns 15.50 for 2,400 g, and an LX the same for 5,920 g."""
    found = solved(TWO_TYPES, "A", carbon_cap_grams=11_000, frontier_points=4)
    frontier = found.tables["frontier"]
    assert frontier["cap_tonnes"].tolist() == pytest.approx([0.00416, 0.00832, 0.01248, np.inf])
    assert frontier["profit"].tolist() == [15.5, 31, 46.5, 62]
    prices = [15.5e6 / 2_400, 15.5e6 / 5_920, 15.5e6 / 5_920, 0]
    assert frontier["carbon_price_per_tonne"].tolist() == pytest.approx(prices)
    assert found.figures["carbon_price_per_tonne"] == pytest.approx(prices[1])


def test_profit_never_falls_as_the_budget_grows():
    profits = [solved(FIGURE, budget=17_270 * cars).objective for cars in range(8)]
    assert profits == sorted(profits)
    assert (profits[0], profits[-1]) == (0, pytest.approx(137))


def test_floors_hold_by_type_and_by_place():
    by_type = solved(TWO_TYPES, budget=40_000, cars={"EV": {"service_floor": 0.5}})
    assert by_type.tables["fleet"].set_index("car_type")["served"].to_dict() == {"EV": 1, "LX": 0}
    rentals = solved(FIGURE, budget=69_080, local_service_floor=0.3).tables["rentals"]
    assert (rentals["served"] > 0).all()


@pytest.mark.parametrize(("limit", "enough"), [("budget", 109_430), ("carbon_cap_grams", 16_640)])
def test_infeasibility_names_a_limit_that_would_do(limit, enough):
    with pytest.raises(InfeasibleError, match=f"or raise {limit} to {enough:,}\\.$"):
        solved(TWO_TYPES, service_floor=1, **{limit: enough - 1})
    assert solved(TWO_TYPES, service_floor=1, **{limit: enough}).figures["unfulfilled"] == 0


def test_no_time_gives_the_empty_plan_and_an_honest_bound():
    found = solved(FIGURE, time_limit=0, frontier_points=3)
    assert (found.fleet, found.status) == (0, "feasible")
    assert found.bound >= 137
    with pytest.raises(TimeLimitError, match="service floors"):
        solved(FIGURE, time_limit=0, service_floor=0.5)


@pytest.mark.parametrize(
    ("request_", "options", "message"),
    [
        (("A", "Z", 0, 1, "LX"), {}, "column 'destination', value 'Z': no such zone"),
        (("A", "A", 2, 1, "LX"), {}, "the rental takes no time"),
        (("A", "A", 0, 1, "van"), {}, "unknown car type"),
        (("A", "A", 0, 1, "van"), {"cars": {"van": {"price": 1}}}, "needs the option 'grams_per"),
        (("A", "A", 0, 3, "LX"), {"periods": 2}, "after the last of 2 periods"),
        (("A", "A", 0, 1, "LX"), {"opening_minute": 30}, "before opening"),
        (("A", "A", 0, 1, "LX"), {"parking_spaces": {"Z": 1}}, "unknown zone"),
        (("A", "A", 0, 1, "LX"), {"budget": -1}, "budget is -1"),
        (("A", "A", 0, 1, "LX"), {"budgte": 1}, "Did you mean 'budget'"),
    ],
)
def test_bad_input_is_named(request_, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        solved([request_], **options)


def test_hours_written_where_minutes_belong_draw_a_warning():
    with pytest.warns(InputWarning, match="no rental lasts over 2 minutes"):
        solved([("A", "A", 7 / 60, 9 / 60, "LX")])


def test_the_command_writes_the_plan_or_explains_why_there_is_none(command):
    for name, table in tables(FIGURE).items():
        table.to_csv(f"{name}.csv", index=False)
    line = "plan mixed-fleet --zones zones.csv --demand demand.csv --out out"
    assert command(line)[0] == 0
    summary = json.loads(Path("out/summary.json").read_text())
    expected = {"objective": 137, "bound": 137, "gap": 0, "status": "optimal", "fleet": 6}
    assert {key: summary[key] for key in expected} == pytest.approx(expected)
    assert "earns 137.00 a day" in Path("out/report.html").read_text()
    assert Path("out/figures/frontier.svg").exists()
    code, _, error = command(f"{line} --option service_floor=1 --option budget=20000")
    assert code == 2
    assert "raise budget to 103,620" in error


@pytest.mark.parametrize(
    "options", [{"parking_spaces": "some"}, {"parking_spaces": [2]}, {"cars": {"EV": 2}}]
)
def test_options_of_the_wrong_shape_are_refused_by_name(options):
    with pytest.raises(InputError, match=min(options)):
        MixedFleet(**options)
