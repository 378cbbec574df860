import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ridemarket as rm
from ridemarket.audit.strategies import cases
from ridemarket.mechanisms.registry import options_of
from tests.builders import LINKS, TRAVELERS, write_market

HEADER = TRAVELERS.splitlines()[0] + ",announcement_time\n"


def market_from(folder, *rows):
    return rm.read_market(*write_market(folder, HEADER + "\n".join(rows), LINKS))


@pytest.mark.parametrize("name", ["incentive", "posted-fare", "subsidy-scheme"])
@settings(max_examples=25)
@given(data=st.data())
def test_rides_back_rationality_and_the_budget_survive(name, data):
    commit, pacing = (
        data.draw(st.sampled_from(["early", "late"])),
        data.draw(st.sampled_from(["whole", "split"])),
    )
    rule = rm.RollingHorizon(mechanism=name, commit=commit, pacing=pacing)
    assert set(rule.claims) == {"individually-rational", "within-budget"}
    rm.assert_claims(rule, data.draw(cases(rule)))


def test_with_everyone_announced_at_once_it_is_the_static_rule():
    city = rm.synthetic_market(150, return_share=0.5)
    market = rm.Market.from_trips(
        city.travelers.replace(announcement_time=np.zeros(150)), city.network
    )
    rolling = rm.clear(market, rm.RollingHorizon(commit="early"))
    assert rolling.utilities == pytest.approx(rm.clear(market, "vcg").utilities)


def test_late_commitment_waits_for_a_better_rider(tmp_path):
    rows = (
        "d,driver,B,C,440,455,1,0,7:00",
        "poor,rider,B,C,440,455,1,0,7:00",
        "rich,rider,B,C,440,455,3,0,7:15",
    )
    market = market_from(tmp_path, *rows)
    assert [
        rm.clear(market, rm.RollingHorizon(commit=when)).welfare for when in ("early", "late")
    ] == [5, 15]


@pytest.mark.parametrize(("announced", "pickups"), [(420, [424]), (423, [429]), (426, [])])
def test_nobody_sets_off_before_the_clearing_or_waits_past_their_last_departure(
    tmp_path, announced, pickups
):
    market = market_from(
        tmp_path, "d,driver,A,C,420,440,1,1,400", f"r,rider,B,C,420,445,9,0,{announced}"
    )
    assert rm.clear(market, rm.RollingHorizon(every=5)).rides.pickup.tolist() == pickups


def test_split_pacing_saves_money_for_later():
    market = rm.synthetic_market(400, terms=rm.Terms(extend="both"))

    def first_half_spending(pacing):
        result = rm.clear(
            market, rm.RollingHorizon(mechanism="incentive", pacing=pacing), budget=20
        )
        return result.outcome.subsidies[market.travelers.earliest_departure < 480].sum()

    assert first_half_spending("split") < 15 < first_half_spending("whole") <= 20


def test_truthfulness_does_not_survive(tmp_path):
    """By overstating the cost of a detour, the driver skips one rider and waits for a richer."""
    rows = (
        "d,driver,B,C,440,465,1,0,420",
        "poor,rider,A,C,440,460,1,0,420",
        "rich,rider,B,C,440,455,3,0,435",
    )
    rule = rm.RollingHorizon(commit="early")
    witness = rm.audit_mechanism(rule, market_from(tmp_path, *rows), properties=["truthful"])[
        "truthful"
    ].witness
    assert (witness.lies[0].traveler, witness.amount) == ("d", 15 - 3)
    assert witness.replay().amount == witness.amount


def test_options_round_trip_but_cannot_name_code():
    rule = rm.RollingHorizon(mechanism=rm.Incentive(tax=0.1), every=2)
    assert rm.get_mechanism("rolling", **options_of(rule)).rule == rm.Incentive(tax=0.1)
    with pytest.raises(rm.InputError, match="only built-in"):
        rm.get_mechanism("rolling", mechanism="os:path")
