import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.special import ndtri

import ridemarket as rm
from ridemarket.audit import best_welfare
from ridemarket.experiments import ceiling
from tests.builders import fixed_pairs, write_market

UNIFORM = rm.Prior(distribution="uniform", value_per_mile=0.5, spread=0.577)
# The fast road from A to C is long, so the way through B is a negative detour.
ROADS = [("A", "B", 5, 2), ("B", "C", 5, 2), ("A", "C", 9, 5), ("C", "D", 4, 3), ("B", "D", 8, 3)]
LINKS = "from,to,minutes,miles\n" + "".join(
    f"{a},{b},{minutes},{miles}\n{b},{a},{minutes},{miles}\n" for a, b, minutes, miles in ROADS
)
HEADER = "id,role,origin,destination,earliest_departure,latest_arrival"
HEADER += ",return_earliest_departure,return_latest_arrival,value_per_mile,value_per_minute\n"
SMALL = {
    "one pair": (["driver,A,B,0,60,,", "rider,A,C,0,60,,"], {}),
    "a negative detour": (["driver,A,C,0,60,,", "rider,A,B,0,60,,", "rider,B,D,0,60,,"], {}),
    "either roles": (["either,A,B,0,60,,", "either,A,C,0,60,,", "either,B,D,0,60,,"], {}),
    "return trips": (["driver,D,B,0,60,900,960", "rider,C,A,0,60,900,960"], {}),
    "extension": (["driver,A,C,0,15,,", "rider,D,C,0,60,,"], {}),
    "pooling": (["driver,A,B,0,60,,", "rider,A,C,0,60,,", "rider,B,C,0,60,,"], {"seats": 2}),
}


def small_market(folder, name):
    rows, terms = SMALL[name]
    travelers = HEADER + "".join(f"t{number},{row},2,0.2\n" for number, row in enumerate(rows))
    return rm.read_market(*write_market(folder, travelers, LINKS), rm.Terms(**terms))


def best_mechanism(facts, types, chances, budget, price=0):
    """By a linear program: the most welfare less priced deficit, and the best welfare."""
    n, k, pairs = len(facts), len(types), facts.pairs
    exposures = []
    for mask in map(np.array, itertools.product([False, True], repeat=len(pairs))):
        if np.isclose(rm.allocate(facts, pairs, np.where(mask, 1, -99)).total, mask.sum()):
            exposures.append(facts.exposure(pairs[mask]).reshape(n, 2))
    profiles = np.array(list(itertools.product(range(k), repeat=n)))
    chance = chances[profiles].prod(axis=1)
    worth = np.einsum("oiv,tv->ito", np.array(exposures), types)
    welfare = sum(worth[i, profiles[:, i]] for i in range(n)) * chance[:, None]

    def utility(i, true, said):
        given = chance * (profiles[:, i] == said) / chances[said]
        return np.append(np.outer(given, worth[i, true]), -np.eye(n * k)[i * k + said])

    rows = [np.append(np.zeros(welfare.size), -np.tile(chances, n))]
    for i, true, said in itertools.product(range(n), range(k), range(k)):
        rows.append((said != true) * utility(i, true, said) - utility(i, true, true))
    lotteries = np.kron(np.eye(len(profiles)), np.ones(len(exposures)))
    solved = linprog(
        np.append(-welfare, -price * np.tile(chances, n)),
        A_ub=np.array(rows),
        b_ub=np.append(budget, np.zeros(len(rows) - 1)),
        A_eq=np.pad(lotteries, ((0, 0), (0, n * k))),
        b_eq=np.ones(len(profiles)),
        bounds=[(0, 1)] * welfare.size + [(None, None)] * (n * k),
    )
    return -solved.fun, welfare.max(axis=1).sum()


def test_one_buyer_and_one_seller():
    table = rm.welfare_ceiling(fixed_pairs([1], [0]), prior=UNIFORM, budgets=[0, 1 / 6, 1])
    assert 27 / 32 <= table["share"][0] < 27 / 32 + 0.015
    assert table["estimate"].tolist() == pytest.approx([27 / 32, 1, 1], abs=0.007)
    assert table["share"][1:].tolist() == pytest.approx([1, 1], abs=1e-4)
    assert 9 / 64 <= table["welfare"][0] < 9 / 64 + 0.004


LEVELS = np.linspace(0.1, 3.9, 7)
SEVEN_TYPES = rm.Prior.fit(LEVELS, distribution="empirical")
TYPES, CHANCES = np.column_stack((LEVELS, np.full(7, 0.2))), np.full(7, 1 / 7)


@pytest.mark.parametrize("name", ["one pair", "return trips", "extension"])
def test_no_mechanism_with_discrete_types_keeps_more(tmp_path, name):
    market = small_market(tmp_path, name)
    exact, best = best_mechanism(market.facts, TYPES, CHANCES, 0)
    assert exact / best <= rm.welfare_ceiling(market, prior=SEVEN_TYPES)["share"][0]
    assert exact < best


@pytest.mark.parametrize("name", SMALL)
def test_no_mechanism_escapes_the_rents_whatever_the_anchors(tmp_path, name):
    """Over every profile of types, so with no sampling error, and with a price on the deficit."""
    facts, clock = small_market(tmp_path, name).facts, rm.Deadline()
    assert name != "a negative detour" or facts.pairs.detour_miles.min() < 0
    assert name != "extension" or facts.pairs.driver_extension.any()
    scores = np.zeros((7 ** len(facts), 2 * len(facts)))
    scores[:, ::2] = list(itertools.product(ndtri(np.arange(0.5, 7) / 7), repeat=len(facts)))
    exact, _ = best_mechanism(facts, TYPES, CHANCES, 1e6, price=1)
    own = ceiling._anchors(facts, SEVEN_TYPES.values_at(facts, scores[::5]), clock)
    for anchors in (own, np.random.default_rng(0).random(len(own))):
        welfare, deficit = ceiling._Batch.at(facts, SEVEN_TYPES, scores, anchors, clock).best(1)
        assert exact <= welfare - deficit + 1e-7
        assert anchors is not own or welfare - deficit < 1.2 * exact


def test_the_bound_is_exact_for_one_pair_with_discrete_types(tmp_path):
    market, levels = small_market(tmp_path, "one pair"), np.linspace(0.2, 3.8, 12)
    types = np.column_stack((levels, np.zeros(12)))
    exact = np.divide(*best_mechanism(market.facts, types, np.full(12, 1 / 12), 0))
    found = rm.welfare_ceiling(market, prior=rm.Prior.fit(levels, distribution="empirical"))
    assert exact < 0.95
    assert found["estimate"][0] == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize("correlation", [0, 0.6, -0.4])
@pytest.mark.parametrize(
    "shape",
    [
        {"spread": 1},
        {"distribution": "lognormal", "spread": 0.7},
        {"distribution": "uniform", "spread": 0.4},
        {"distribution": "empirical", "spread": 0.6, "observed_per_mile": [1, 1, 2, 3, 3, 7]},
    ],
)
def test_rents_are_the_utilities_at_a_posted_price(tmp_path, shape, correlation):
    facts = small_market(tmp_path, "one pair").facts
    prior = rm.Prior(correlation=correlation, groups={"rider": {"value_per_mile": 3}}, **shape)
    scores = np.random.default_rng(0).standard_normal((200_000, 4))
    values = prior.values_at(facts, scores)
    rates = prior.rent_rates(facts, scores, np.array([1.0, 1, 0, 0]))
    assert not rates[:, 1::2].any()
    for slot, sign in ((0, -1), (2, 1)):
        # A price that some type has, so that discrete types get no more than they must.
        gain = sign * (values[:, slot] - np.sort(values[:, slot])[110_000])
        assert (sign * rates[:, slot] * (gain >= 0)).mean() == pytest.approx(
            np.maximum(0, gain).mean(), rel=0.03
        )


@pytest.mark.parametrize("spread", [1, 1.5])
def test_fee_vcg_stays_below_the_ceiling(spread):
    prior = rm.Prior(distribution="lognormal", spread=spread)
    city, rng = rm.synthetic_market(200), np.random.default_rng(5)
    markets = [city.with_values(prior.draw(city, rng)) for _ in range(20)]
    table = rm.welfare_ceiling(city, prior=prior, budgets=[0, 15])
    assert table["share"][0] < 1
    for per, row in itertools.product(("ride", "mile"), table.itertuples()):
        rule = rm.FeeVCG(prior=prior, per=per)
        kept = sum(rm.clear(market, rule, budget=row.budget).welfare for market in markets)
        assert kept / sum(map(best_welfare, markets)) < row.share


def test_known_values_and_empty_markets_lose_nothing():
    assert rm.welfare_ceiling(rm.synthetic_market(30), prior={"spread": 0})["share"][0] == 1
    assert rm.welfare_ceiling(rm.Market.from_bids({"a": 1}, {}), prior=UNIFORM)["share"][0] == 1


def test_bad_input_and_time_outs_are_errors():
    with pytest.raises(rm.InputError, match="budget"):
        rm.welfare_ceiling(rm.synthetic_market(30), budgets=[-1])
    with pytest.raises(rm.TimeLimitError):
        rm.welfare_ceiling(rm.synthetic_market(30), time_limit=0)


@pytest.mark.slow
def test_a_comparison_saves_the_ceiling_under_its_prior(tmp_path):
    market, prior = rm.synthetic_market(60), rm.Prior(spread=0.5)
    rm.save(rm.compare(market, "vcg", budgets=[5], prior=prior, audit_effort=0), tmp_path)
    alone = rm.welfare_ceiling(market, prior=prior, budgets=[0, 5])
    assert pd.read_csv(tmp_path / "ceiling.csv")["share"].tolist() == pytest.approx(alone["share"])
    assert prior.describe() in json.loads((tmp_path / "summary.json").read_text())["ceiling_note"]


@pytest.mark.parametrize(
    ("market", "time_limit", "reason"),
    [
        (lambda: fixed_pairs([3], [1]), None, "need a prior"),
        (lambda: rm.synthetic_market(20, terms=rm.Terms(seats=2)), None, "could be slow"),
        (lambda: rm.synthetic_market(20).with_values(np.zeros(40)), None, "a fit needs"),
        (lambda: rm.synthetic_market(30), 0, "time ran out"),
    ],
)
def test_a_comparison_says_why_it_has_no_ceiling(market, time_limit, reason):
    found = rm.compare(market(), "vcg", budgets=[5], audit_effort=0, time_limit=time_limit)
    assert found.ceiling.empty
    assert reason in found.ceiling_note
