from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ridemarket as rm
from ridemarket.audit.strategies import cases
from ridemarket.market.facts import of_trips as trip_facts
from ridemarket.mechanisms.allocation import budgeted_rides
from tests import twins
from tests.builders import write_market

LOOSE = rm.Terms(extend="both", max_extension=np.inf, detour_time=True)


def commuters(travelers, seed=0):
    return rm.synthetic_market(travelers, seed=seed, return_share=0.6, terms=LOOSE)


def gross_subsidy(market, rides):
    """Per ride: the extension costs, any loss before them, and the gain before them."""
    per_minute = market.travelers.value_per_minute
    extending = (
        per_minute[rides.driver] * rides.driver_extension
        + per_minute[rides.rider] * rides.rider_extension
    )
    before = rides.surplus + extending
    return extending, (-before).round(9).clip(0), before.clip(0)


@settings(max_examples=150)
@given(
    cases("incentive"),
    st.sampled_from(["welfare", "matching-rate"]),
    st.sampled_from([0, 0, 0.1]),
    st.sampled_from([(True, True), (True, True), (True, False), (False, True)]),
)
def test_agrees_with_enumeration(case, objective, tax, switches):
    market, budget = case.market.take(np.arange(min(len(case.market), 7))), case.budget / 4
    offers = market.reports().offers
    extending, loss, gain = gross_subsidy(market, offers)
    allowed = (switches[0] | (offers.driver_extension + offers.rider_extension == 0)) & (
        switches[1] | (loss == 0)
    )
    value = offers.surplus if objective == "welfare" else np.ones(len(offers))
    best = max(
        value[rows].sum()
        for rows in twins.ride_sets(market.facts, offers)
        if allowed[rows].all() and (extending + loss - tax * gain)[rows].sum() <= budget + 1e-9
    )
    options = {
        "objective": objective,
        "tax": tax,
        "pay_extensions": switches[0],
        "pay_losses": switches[1],
    }
    for method in ("auto", "mip", "lagrangian"):
        result = rm.clear(market, rm.Incentive(method=method, **options), budget=budget)
        reached = result.welfare if objective == "welfare" else result.matches
        assert result.overrun == 0
        assert result.outcome.bound >= best - 1e-5
        assert reached >= best - (3 * value.max(initial=0) if method == "lagrangian" else 0) - 1e-5
        assert result.outcome.status is rm.Status.FEASIBLE or reached == pytest.approx(
            best, abs=1e-5
        )


@pytest.mark.parametrize("seed", range(8))
def test_patching_is_within_three_rides_of_the_bound(seed):
    market = commuters(400, seed)
    largest = market.reports().gainful_offers.surplus.max()
    for budget in (7, 40, 150):
        result = rm.clear(market, rm.Incentive(method="lagrangian"), budget=budget)
        assert result.deficit <= budget + 1e-9
        assert 0 <= result.outcome.bound - result.welfare + 1e-9 <= 3 * largest


@pytest.mark.parametrize("seed", range(3))
def test_reduced_cost_fixing_agrees_with_the_whole_program(seed, monkeypatch):
    market, rule = commuters(120, seed), rm.Incentive(method="mip")
    fast = rm.clear(market, rule, budget=25)
    monkeypatch.setattr(budgeted_rides, "has_ride_graph", lambda facts: False)
    assert fast.welfare == pytest.approx(rm.clear(market, rule, budget=25).welfare)


def test_starting_from_a_high_price_finds_the_same_bound(monkeypatch):
    def bounds():
        rule = rm.Incentive(method="lagrangian")
        return [
            rm.clear(commuters(300), rule, budget=budget).outcome.bound for budget in (3, 90, 1e5)
        ]

    from_zero = bounds()
    monkeypatch.setattr(budgeted_rides, "_FEW_PAIRS", 0)
    assert bounds() == pytest.approx(from_zero)


def test_most_rides_are_found_without_holding_every_pair(monkeypatch):
    rule = rm.Incentive(objective="matching-rate", method="mip")
    whole = rm.clear(commuters(80), rule, budget=30)
    monkeypatch.setattr(trip_facts, "_MOST_CANDIDATES_KEPT_WHOLE", 0)
    pruned = rm.clear(commuters(80), rule, budget=30)
    assert (pruned.matches, pruned.outcome.bound) == (whole.matches, whole.matches)
    assert whole.matches > rm.clear(commuters(80), "incentive", budget=30).matches


def test_the_frontier_rises_and_its_slope_bounds_the_next_step():
    market = commuters(100)
    table = rm.incentive_frontier(market, rm.Incentive(method="mip")).table()
    assert table["welfare"].diff().min() >= -1e-6
    assert table["welfare"].iloc[-1] == pytest.approx(rm.clear(market, "vcg").welfare)
    relaxed = rm.incentive_frontier(
        commuters(400), rm.Incentive(method="lagrangian"), budgets=[60, 80, 120]
    ).table()
    for here, there in pairwise(relaxed.itertuples()):
        slope = (there.bound - here.bound) / (there.budget - here.budget)
        assert there.marginal_return - 1e-6 <= slope <= here.marginal_return + 1e-6


def test_payments_compensate_and_then_share_the_gain(tmp_path):
    """Cy's ride gains 12 before Di's 3 minutes, which cost 1.5."""
    market = rm.read_market(*write_market(tmp_path))
    assert rm.clear(market, "incentive", budget=1.49).matches == 1
    result = rm.clear(market, rm.Incentive(rider_share=0.25), budget=1.5)
    assert result.utilities.tolist() == [3.125, 9.375, 3, 9]
    assert (result.deficit, result.outcome.subsidies.tolist()) == (1.5, [0, 0, 0, 1.5])
    details = result.outcome.details
    assert [details[key] for key in ("subsidy_impact", "subsidised_share", "mean_extension")] == [
        7,
        0.5,
        3,
    ]


def test_the_best_tax_pays_for_itself_and_leaves_travelers_most():
    market = commuters(150)
    best = rm.clear(market, rm.Incentive(tax="best"))
    assert (best.deficit, best.welfare) == pytest.approx(
        (0, rm.clear(market, "vcg").welfare), abs=1e-6
    )
    for factor in (0.5, 1.5):
        other = rm.clear(market, rm.Incentive(tax=factor * best.outcome.details["tax_rate"]))
        assert other.overrun == 0
        assert other.utilities.sum() < best.utilities.sum()


def test_no_time_leaves_a_valid_bound():
    market = commuters(100)
    stopped = rm.clear(market, "incentive", budget=20, time_limit=0).outcome
    assert stopped.status is rm.Status.FEASIBLE
    assert rm.clear(market, "incentive", budget=20).welfare <= stopped.bound < np.inf


def test_recipients_are_tabled_and_mapped(command, tmp_path):
    market = commuters(200)
    people = market.travelers.table().assign(**{"Income Band": ["low", "high"] * 100})
    write_market(
        tmp_path, people.to_csv(index=False), market.network.links_table().to_csv(index=False)
    )
    pd.DataFrame(market.network.coordinates, ["lon", "lat"]).T.rename_axis("id").to_csv(
        tmp_path / "nodes.csv"
    )
    common = "travelers.csv --network . --extend both --budget 20 --out out"
    assert command(f"clear {common} --mechanism incentive --group income_band")[0] == 0
    groups = pd.read_csv(tmp_path / "out/groups.csv").groupby("by")
    spent = pd.read_csv(tmp_path / "out/payments.csv")["subsidy"].sum()
    assert 10 < spent <= 20
    assert groups["subsidy"].sum().to_dict() == pytest.approx(
        dict.fromkeys(("income_band", "role", "zone"), spent)
    )
    assert (tmp_path / "out/figures/subsidy-map.svg").exists()
    assert (
        "Did you mean 'income_band'"
        in command(f"clear {common} --mechanism incentive --group income")[2]
    )
    assert command(f"frontier {common} --budget 0")[0] == 0
    assert pd.read_csv(tmp_path / "out/frontier.csv")["budget"].tolist() == [0, 20]


def test_reference_market(reference, expected, manhattan):
    market, known = (
        rm.read_market(reference / "commute-6000.csv", manhattan.network, LOOSE),
        expected["commute-6000"],
    )
    result = rm.clear(market, "incentive", budget=1000)
    assert result.outcome.bound == pytest.approx(known["welfare_bound_at_budget_1000"], abs=1e-2)
    assert result.welfare >= 0.9995 * known["welfare_bound_at_budget_1000"]
    assert result.outcome.details["welfare_without_subsidy"] == pytest.approx(
        known["welfare_bound_at_budget_0"], abs=1e-2
    )


def test_a_marginal_return_is_right_or_absent():
    market = rm.synthetic_market(100, terms=rm.Terms(extend="both"))
    assert rm.clear(market, "incentive", budget=0.01).outcome.details["marginal_return"] > 10
    assert (
        rm.clear(market, "incentive", budget=5, time_limit=0).outcome.details["marginal_return"]
        is None
    )
    tangled = rm.synthetic_market(30, return_share=0.5, either_share=0.5)
    assert rm.clear(tangled, "incentive", budget=1).outcome.details["marginal_return"] is None


def test_a_rolling_day_has_the_same_metrics():
    result = rm.clear(commuters(100), rm.RollingHorizon(mechanism="incentive", every=20), budget=20)
    assert 0 < result.outcome.details["gross_subsidy"] == pytest.approx(result.deficit)
