"""Mean share of the best welfare under `banked-vcg`. Arguments: draws, then cases.

The case `audit` audits it and `online-auction` on ten seeds.
"""

import sys
import time
from dataclasses import replace

import numpy as np
from common import reference_market, show, start

import ridemarket as rm
from ridemarket.audit import best_welfare
from ridemarket.mechanisms.allocation.settling import settled
from ridemarket.mechanisms.rules.banked_vcg import _bounded

USUAL, VARIED = rm.Prior(), rm.Prior(distribution="lognormal", spread=0.5)
LOOSE = rm.Terms(extend="both", max_extension=np.inf, detour_time=True)


def off_by(factor: float) -> rm.Prior:
    return replace(VARIED, value_per_mile=2 * factor, value_per_minute=0.2 * factor)


# The trips, true values, the rule's prior if it differs, and targets at the two budgets.
CASES = {
    "usual": ("subsidy-4000", USUAL, None, (0.98, 0.99)),
    "varied": ("diverse-4000", VARIED, None, (0.96, 0.975)),
    "spread-1": ("diverse-4000", replace(VARIED, spread=1.0), None, (0.93, 0.95)),
    "mean-low": ("diverse-4000", VARIED, off_by(0.5), (0.92, 0.92)),
    "mean-high": ("diverse-4000", VARIED, off_by(1.5), (0.92, 0.92)),
    "default-prior": ("diverse-4000", VARIED, USUAL, (0, 0)),
    "thin": ("diverse-4000", VARIED, None, (0, 0)),
    "roles": ("roles-5000", USUAL, None, (0.9, 0.9)),
    "commute": ("commute-6000", USUAL, None, (0.9, 0.9)),
}


def settling_cost(market: rm.Market, prior: rm.Prior) -> None:
    draws = prior.draws(market.facts, 16, np.random.default_rng(0))
    facts = settled(market.facts, draws, rm.Deadline())
    offers = facts.gainful_offers(market.values)
    for label, own in (
        ("fixed roles and schedules", offers),
        ("no negative detours", _bounded(facts, offers)),
    ):
        best = rm.allocate(facts, own, own.surplus).total
        show(f"  the best with {label}", f"{best / best_welfare(market):.1%}")


def audits() -> None:
    """On small generated markets, and on one large enough for many slices and rounds."""
    rules = rm.BankedVCG(prior=VARIED, slice_size=3), rm.OnlineAuction(prior=VARIED)
    for small, large in zip(rules, (replace(rules[0], slice_size=30), rules[1]), strict=True):
        refuted = 0
        for seed in range(10):
            market = rm.synthetic_market(300, seed=seed)
            market = market.with_values(VARIED.draw(market, np.random.default_rng(seed)))
            found = [
                rm.audit_mechanism(small, seed=seed, effort=0.1),
                rm.audit_mechanism(large, market, budget=5 * seed, seed=seed, effort=0.1),
            ]
            refuted += any(audit.refuted_claims for audit in found)
        show(f"{small.name}, seeds with a refuted claim", str(refuted), "none", not refuted)


if __name__ == "__main__":
    start(__doc__)
    draws = int((sys.argv[1:] or [10])[0])
    for case in sys.argv[2:] or [*CASES, "audit"]:
        if case == "audit":
            audits()
            continue
        name, true, belief, targets = CASES[case]
        trips = reference_market(
            name, {"roles": rm.Terms(extend="none"), "commute": LOOSE}.get(case)
        )
        if case == "thin":
            trips = trips.take(np.sort(np.random.default_rng(0).choice(4000, 200, replace=False)))
        rngs = map(np.random.default_rng, range(100, 100 + draws * (10 if case == "thin" else 1)))
        markets = [trips.with_values(true.draw(trips, rng)) for rng in rngs]
        best = sum(map(best_welfare, markets))
        for budget, target in zip((0, 25 if case == "thin" else 500), targets, strict=True):
            for rule in (rm.BankedVCG, rm.PostedFare)[: 1 + (not trips.facts.features)]:
                started, own = time.perf_counter(), rule(prior=belief or true)
                results = [rm.clear(markets[0], own, budget=budget)]
                first = time.perf_counter() - started
                results += [rm.clear(market, own, budget=budget) for market in markets[1:]]
                share, aim = sum(r.welfare for r in results) / best, target * (rule is rm.BankedVCG)
                assert not any(result.overrun for result in results)
                verdict = (f"{aim:.1%}", share >= aim) if aim else ()
                show(
                    f"{case}, {own.name}, budget {budget}",
                    f"{share:.1%}; first {first:.1f} s",
                    *verdict,
                )
        if trips.facts.features:
            settling_cost(markets[0], true)
