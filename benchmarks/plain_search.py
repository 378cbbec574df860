"""A slow, plain search for a broken claim. It shares no code with the auditor.

Markets lie on random maps, and lies are drawn at random.
"""

import numpy as np

import ridemarket as rm
from ridemarket.market.score import score, valuations

MARKETS, DRAWS, LIES = 700, 5, 8
"""Each market has its values drawn `DRAWS` times, and each draw meets `LIES` lies."""
_NOISE = 1e-5


def broken_claim(rule: rm.Mechanism, markets: int = MARKETS) -> str | None:
    """The first claim that is found to be false."""
    rng = np.random.default_rng(2024)
    for number in range(markets):
        if number % 20 == 0:
            town = _town(rng)
        trips = _market(rng, *town, set(getattr(rule, "accepts", ())), large=number % 50 == 49)
        for seed in range(DRAWS):
            market = trips.with_values(_values(rng, len(trips)))
            budget = float(rng.choice([0, 0.1, 0.5, 3]) * rng.random() * len(market))
            try:
                if claim := _broken_in(rule, market, budget, seed, rng):
                    return claim
            except rm.UnsupportedMarketError:
                break
            except Exception:
                return "feasible"
    return None


def _town(rng):
    places = rng.random((5, 2)) * np.exp(rng.uniform(0, 3.5))
    miles = np.linalg.norm(places[:, None] - places, axis=2)
    miles = np.ceil(miles) if rng.random() < 0.5 else miles
    minutes = miles * rng.choice([1.5, 2, 2, 3], miles.shape)
    start, end = np.nonzero(miles)
    network = rm.Network(start, end, minutes[start, end], miles[start, end])
    return network, network.travel_table(network.locate(list("01234"))).minutes


def _market(rng, network, minutes, accepted, *, large):
    count = int(rng.integers(60, 300) if large else rng.integers(0, rng.choice([8, 20, 50])))
    options = [each for each in rm.Feature if each in accepted - {rm.Feature.BIDS_AND_ASKS}]
    special = options and count < 12 and rng.random() < 0.7
    feature = options[rng.integers(len(options))] if special else None
    origin, destination = rng.integers(0, 2, count), rng.integers(2, 5, count)
    leaves = rng.integers(0, 300) + rng.integers(0, count + 1, count)
    slack = rng.choice([0, 0.2, 1], count) * minutes.mean()
    returns = (feature is rm.Feature.RETURN_TRIPS) & (rng.random(count) < 0.6)
    back = np.where(returns, leaves + 720, np.nan)
    roles = ["rider", "driver"] + ["either"] * (feature is rm.Feature.EITHER_ROLES)
    travelers = rm.Travelers(
        id=[f"t{number}" for number in range(count)],
        role=rng.choice(roles, count).tolist(),
        origin=origin,
        destination=destination,
        earliest_departure=leaves,
        latest_arrival=leaves + minutes[origin, destination] + slack,
        value_per_mile=np.ones(count),
        value_per_minute=np.ones(count),
        return_earliest_departure=back,
        return_latest_arrival=back + minutes[destination, origin] + slack,
    )
    terms = rm.Terms(
        extend="both" if feature is rm.Feature.RIDER_EXTENSION else "drivers",
        max_extension=float(rng.choice([2, 5, 15])),
        detour_time=bool(rng.random() < 0.3),
        seats=2 if feature is rm.Feature.POOLING else 1,
    )
    return rm.Market.from_trips(travelers, network, terms)


def _values(rng, count):
    values = rng.lognormal(0.5, rng.choice([0.2, 0.6, 1.2]), (count, 2))
    values = np.round(2 * values) / 2 if rng.random() < 0.4 else values
    return (values * [1, rng.choice([0.1, 0.5])]).ravel()


def _broken_in(rule, market, budget, seed, rng):
    claims = set(map(str, rule.claims))
    truth = rm.clear(market, rule, budget=budget, seed=seed)
    breaches = {
        "individually-rational": lambda: -truth.utilities.min(initial=0),
        "within-budget": lambda: truth.deficit - budget,
        "weakly-balanced": lambda: truth.deficit,
        "strongly-balanced": lambda: abs(truth.deficit),
        "efficient": lambda: rm.clear(market, "split-surplus").welfare - truth.welfare,
        "truthful": lambda: _best_gain(rule, truth, budget, seed, rng),
    }
    return next((c for c, breach in breaches.items() if c in claims and breach() > _NOISE), None)


def _best_gain(rule, truth, budget, seed, rng):
    market, best = truth.market, 0.0
    for liar in rng.integers(len(market), size=LIES) if len(market) else ():
        said = market.values.copy()
        if rng.random() < 0.2:
            said[2 * liar : 2 * liar + 2] = rng.choice(said.reshape(-1, 2))
        else:
            said[2 * liar : 2 * liar + 2] *= rng.lognormal(0, rng.choice([0.05, 0.4, 2]), 2)
        context = rm.Context(budget=budget, rng=np.random.default_rng(seed))
        outcome = rule.clear(market.reports(np.minimum(said, 1e6)), context)
        worth = valuations(market.facts.price(outcome.rides, market.values), len(market))
        if worth[liar] - outcome.payments[liar] > truth.utilities[liar] + _NOISE:
            best = max(best, score(market, outcome).utilities[liar] - truth.utilities[liar])
    return best
