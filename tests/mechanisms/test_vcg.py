import numpy as np
import pytest
from hypothesis import given, settings

import ridemarket as rm
from ridemarket.audit.strategies import markets
from ridemarket.mechanisms.allocation.ride_program import ride_program
from ridemarket.solvers.mip import solve_program
from tests import twins


@settings(max_examples=300)
@given(markets(features=rm.VCG.accepts - {rm.Feature.POOLING}))
def test_utilities_match_solving_again_without_each_traveler(market):
    market = market.take(np.arange(min(len(market), 8)))
    result, best = rm.clear(market, "vcg"), twins.best_welfare(market)
    added = [best - twins.best_welfare(market, without=who) for who in range(len(market))]
    assert result.welfare == pytest.approx(best)
    assert result.utilities == pytest.approx(added, abs=1e-6)


def test_published_example():
    """Table 6.8 of Tafreshian 2021."""
    result = rm.clear(rm.nguyen_dupuis_market(), "vcg")
    riders = [5.75, 4.1, 8.9, 5.45, 10.95, 0, 0, 10.85, 0, 7.5, 6.6, 5.6, 1.8, 3.3]
    drivers = [-10.4, 0, -13.4, -8, -17.5, -15.5, -19.6, -6, -9.4, -8.5, 0, -20, -9.25]
    assert (result.welfare, result.deficit) == pytest.approx((86.05, 66.75))
    assert result.outcome.payments == pytest.approx(riders + drivers)


def test_reference_market(manhattan, expected):
    result, known = rm.clear(manhattan, "vcg"), expected["subsidy-4000"]
    assert result.welfare == pytest.approx(known["best_welfare"], abs=1e-3)
    assert result.deficit == pytest.approx(known["vcg_deficit"], abs=1e-3)


def test_guarantees_are_withdrawn_when_time_runs_out():
    market = rm.nguyen_dupuis_market()
    outcome = rm.clear(market, "vcg", time_limit=0).outcome
    assert outcome.status is rm.Status.FEASIBLE
    assert outcome.withdrawn == {rm.Property.TRUTHFUL, rm.Property.EFFICIENT}
    assert outcome.bound >= 86.05


@pytest.mark.parametrize(
    "kind",
    [{"either_share": 0.6}, {"return_share": 0.6}, {"either_share": 0.3, "return_share": 0.5}],
    ids=["either roles", "ride back", "both"],
)
def test_shortcuts_agree_with_an_integer_program_per_traveler(kind):
    terms = rm.Terms(extend="both", max_extension=30)
    market = rm.synthetic_market(30, terms=terms, **kind)
    offers = market.reports().offers

    def best(without):
        kept = offers[(offers.driver != without) & (offers.rider != without)]
        return solve_program(ride_program(market.facts, kept, kept.surplus)).objective

    added = best(None) - np.array([best(who) for who in range(len(market))])
    assert added.sum() > 10
    assert rm.clear(market, "vcg").utilities == pytest.approx(added, abs=1e-5)
