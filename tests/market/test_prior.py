import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import ridemarket as rm
from ridemarket._support.options import configured, options_of
from ridemarket.audit import Witness, audit_mechanism
from ridemarket.mechanisms.wrappers.rolling import RollingHorizon

MILES = np.random.default_rng(0).gamma(3, 1, 3000)
MINUTES = MILES * np.random.default_rng(1).uniform(0, 0.2, 3000)
EMPIRICAL = rm.Prior.fit(MILES, MINUTES, distribution="empirical")
BY_INCOME = rm.Prior(
    spread=0, by="Income", groups={"very_low": {"value_per_mile": 1}, "3": {"value_per_mile": 5}}
)


def sample(prior):
    return prior.draw(200_000, np.random.default_rng(2)).reshape(-1, 2)


def with_income(count=40):
    city = rm.synthetic_market(count)
    attributes = {"income": (["Very-Low", 3.0, None, "mid"] * count)[:count], "name": ["x"] * count}
    return rm.Market.from_trips(city.travelers.replace(attributes=attributes), city.network)


def test_the_released_draws_are_unchanged():
    multiples = np.maximum(0, np.random.default_rng(5).normal(1, 0.7, 60))
    released, market = np.tile((2, 0.2), 30) * multiples, rm.synthetic_market(30)
    for travelers in (30, market, market.facts):
        assert (rm.Prior(spread=0.7).draw(travelers, np.random.default_rng(5)) == released).all()


@pytest.mark.parametrize("correlation", [-0.6, 0, 0.5, 1])
@pytest.mark.parametrize(
    "prior",
    [
        rm.Prior(spread=0.3),
        rm.Prior(distribution="lognormal", spread=0.7),
        rm.Prior(distribution="uniform", spread=0.5),
        rm.Prior.fit(MILES, distribution="empirical"),
        replace(rm.Prior.fit(MILES, distribution="empirical"), spread=0.3, value_per_mile=9),
    ],
)
def test_means_spread_and_correlation_mean_the_same_in_every_distribution(prior, correlation):
    values = sample(replace(prior, correlation=correlation))
    assert values.min() >= 0
    assert values.mean(0) == pytest.approx([prior.value_per_mile, 0.2], rel=0.01)
    assert values.std(0) / values.mean(0) == pytest.approx([prior.spread] * 2, rel=0.02)
    assert np.corrcoef(values.T)[0, 1] == pytest.approx(correlation, abs=0.01)


@pytest.mark.parametrize("spread", [0.577, 3**-0.5, 0.58])
def test_the_widest_uniform_runs_from_zero_to_twice_the_mean(spread):
    bids = rm.Market.from_bids({"a": 1, "b": 1}, {"c": {"a": 1}})
    prior = rm.Prior(distribution="uniform", spread=spread)
    assert prior.values_at(bids.facts, special.ndtri([0, 0.25, 1])) == pytest.approx([0, 1, 4])


def test_lognormal_quantiles_agree_with_scipy():
    levels, facts = np.array([0.01, 0.5, 0.99]), rm.synthetic_market(3).facts
    prior = rm.Prior(distribution="lognormal", spread=0.5)
    outside = stats.lognorm(np.sqrt(np.log(1.25)), scale=2 / np.sqrt(1.25))
    assert (outside.mean(), outside.std()) == pytest.approx((2, 1))
    values = prior.values_at(facts, special.ndtri(levels).repeat(2))
    assert values[0::2] == pytest.approx(outside.ppf(levels))


@pytest.mark.parametrize("distribution", ["lognormal", "empirical"])
def test_a_fit_has_the_moments_of_the_complete_rows(distribution):
    miles, minutes = pd.Series([*MILES, 900, None]), pd.Series([*MINUTES, pd.NA, 5])
    values = sample(rm.Prior.fit(miles, minutes, distribution=distribution))
    assert values.mean(0) == pytest.approx([MILES.mean(), MINUTES.mean()], rel=0.01)
    assert values[:, 0].std() == pytest.approx(MILES.std(), rel=0.02)
    assert np.corrcoef(values.T)[0, 1] == pytest.approx(np.corrcoef(MILES, MINUTES)[0, 1], abs=0.03)


def test_an_empirical_prior_resamples_whole_rows_and_keeps_few():
    prior = rm.Prior.fit([4, 1, 1, 0], [0.1, 0.5, 0.2, 0.3], distribution="empirical")
    rows, counts = np.unique(sample(prior).round(9), axis=0, return_counts=True)
    assert rows.tolist() == [[0, 0.3], [1, 0.2], [1, 0.5], [4, 0.1]]
    assert counts / counts.sum() == pytest.approx([0.25] * 4, abs=0.01)
    assert len(EMPIRICAL.observed_per_mile) == 1000
    assert len(repr(EMPIRICAL)) < 300


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: rm.Prior(distribution="uniform", spread=0.6), "negative"),
        (lambda: rm.Prior(distribution="empirical"), "needs observed"),
        (lambda: rm.Prior(distribution="lognormal", spread=1, correlation=-0.6), "-0.5 or more"),
        (lambda: replace(EMPIRICAL, correlation=-0.2), "of their own"),
        (lambda: replace(EMPIRICAL, spread=500), "cannot be given"),
        (lambda: rm.Prior(groups={"rider": {"mean": 1}}), "no option 'mean'"),
        (lambda: rm.Prior(groups={"rider": 3}), "the group 'rider' is 3"),
        (lambda: rm.Prior(groups={"a b": {}, "A-B": {}}), "twice"),
        (lambda: rm.Prior(groups={"rider": BY_INCOME}), "of its own"),
        (lambda: BY_INCOME.means(3), "Pass the market"),
        (lambda: BY_INCOME.means(rm.synthetic_market(5)), "no such column"),
        (lambda: rm.synthetic_market(9, prior={"groups": {"riders": {}}}), "no traveler has"),
        (lambda: rm.Prior.fit([1, "lots"]), "not a number"),
        (lambda: rm.Prior.fit([1, -99]), "negative"),
        (lambda: rm.Prior.fit([1, np.inf]), "too large"),
        (lambda: rm.Prior.fit([1, None]), "two or more"),
        (lambda: rm.Prior.fit([1, 2], [1]), "differ in length"),
        (lambda: rm.Prior.fit("answers.csv"), "one column"),
    ],
)
def test_bad_priors_are_explained(make, words):
    with pytest.raises(rm.InputError, match=words):
        make()


@pytest.mark.parametrize("prior", [EMPIRICAL, BY_INCOME, rm.Prior(groups={"rider": EMPIRICAL})])
def test_a_prior_survives_json_and_pickling_as_the_same_key(prior):
    saved = configured(rm.Prior, json.loads(json.dumps(options_of(prior))), "the prior")
    assert len({prior, saved, pickle.loads(pickle.dumps(prior)), rm.Prior()}) == 2


def test_groups_follow_travelers_into_every_part_of_a_market():
    facts, rng = with_income().facts, np.random.default_rng(0)
    assert BY_INCOME.draws(facts, 3, rng)[:, 0::2].tolist() == [[1, 5, 2, 2] * 10] * 3
    part = facts.narrowed(flexibility=1).with_commission(1).take(np.array([1, 2]))
    assert BY_INCOME.means(part).tolist() == [5, 0.2, 2, 0.2]
    with pytest.raises(rm.InputError, match="no traveler has"):
        replace(BY_INCOME, groups={"top": {}}).means(part)


def test_groups_by_role_change_only_their_own_values():
    plain = rm.synthetic_market(50)
    richer = rm.synthetic_market(50, prior={"groups": {"Rider": {"value_per_mile": 4}}})
    assert (richer.facts.roles == plain.facts.roles).all()
    expected = plain.values[0::2] * np.where(plain.facts.can_ride, 2, 1)
    assert richer.values[0::2] == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    "prior",
    [
        rm.Prior(distribution="lognormal", spread=2),
        rm.Prior(groups={"rider": {"value_per_mile": 50}}),
        rm.Prior.fit([1] * 200 + [500], distribution="empirical"),
    ],
)
def test_no_draw_exceeds_the_largest_surplus(prior):
    facts = rm.synthetic_market(60).facts
    drawn = facts.surpluses(prior.draws(facts, 3000, np.random.default_rng(0)))
    assert drawn.size
    assert (drawn <= prior.largest_surplus(facts.pairs) + 1e-9).all()


@pytest.mark.parametrize("name", ["posted-fare", "fee-vcg", "subsidy-scheme"])
def test_a_rule_reads_a_prior_by_group_as_the_plain_one_it_amounts_to(name):
    market, own = rm.synthetic_market(150), {"value_per_mile": 1.5, "distribution": "lognormal"}
    grouped = {"value_per_mile": 0, "groups": {"rider": own, "driver": own}}
    first, second = (rm.clear(market, rm.get_mechanism(name, prior=p)) for p in (own, grouped))
    assert first.welfare > 0
    assert (second.welfare, second.deficit) == pytest.approx((first.welfare, first.deficit))


def test_a_rule_needs_its_groups_only_in_the_whole_market():
    rule = RollingHorizon(mechanism=rm.PostedFare(prior=BY_INCOME))
    assert rm.clear(with_income(200), rule).welfare > 0
    with pytest.raises(rm.InputError, match="no such column"):
        rm.clear(rm.synthetic_market(200), rule)


@pytest.mark.parametrize("market", [None, with_income(60)])
def test_a_witness_replays_with_only_the_column_that_the_prior_names(market):
    rule = rm.PostedFare(prior=BY_INCOME)
    audit = audit_mechanism(rule, market, properties=["efficient"], effort=0.05)
    (witness,) = [verdict.witness for verdict in audit.verdicts if verdict.witness]
    data = json.loads(witness.to_json())
    assert [name.lower() for name in data["attributes"]] == ["income"]
    assert Witness.from_data(data).replay().amount == pytest.approx(witness.amount)


def test_a_rule_cannot_move_travelers_between_groups():
    class Meddler:
        claims = ()

        def clear(self, reports, context):
            reports.facts.columns["income"] = reports.facts.ids
            return rm.VCG().clear(reports, context)

    market = with_income()
    with pytest.raises(rm.MechanismError, match=r"columns\.income"):
        rm.clear(market, Meddler())
    assert BY_INCOME.means(market)[0] == 1
