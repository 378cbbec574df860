"""Social learners beside bandits, with values redrawn daily. Arguments: seeds, then markets."""

import sys

import numpy as np
from common import reference_market, show, start

import ridemarket as rm
from ridemarket.agents import Population

PRIOR = rm.Prior(distribution="lognormal", spread=0.5)


def thousands() -> dict[str, rm.Market]:
    whole = reference_market("subsidy-4000")
    orders = {
        "earliest": np.argsort(whole.travelers.earliest_departure, kind="stable"),
        "random": np.random.default_rng(0).permutation(len(whole)),
    }
    return {name: whole.take(np.sort(order[:1000])) for name, order in orders.items()}


def learned(market: rm.Market, rule: str, strategy: str, seeds: list[int]) -> np.ndarray:
    """Each seed's share of the best welfare, which both rules reach when everyone is honest."""
    # Only reports are chosen, as in the equilibrium that this is held against.
    people = Population(strategies=strategy, prior=PRIOR, decisions=["report"])
    shares = []
    for seed in seeds:
        run = rm.simulate(market, rule, days=100, population=people, seed=seed)
        end = run.learning
        shares.append(end["welfare"] / end["honest_welfare"])
        unexploring = end["welfare_without_exploration"] / end["honest_welfare"]
        print(
            f"  {rule}, {strategy}, seed {seed}: {shares[-1]:.1%} as played, "
            f"{unexploring:.1%} without exploration, "
            f"{end['lies_that_matter']:.0%} lies that matter, {end['verdict']}, "
            f"{run.seconds['clear']:.0f} s",
            flush=True,
        )
    return np.array(shares)


if __name__ == "__main__":
    start(__doc__)
    seeds = [int(seed) for seed in (sys.argv[1:] or ["0,1,2"])[0].split(",")]
    markets = thousands()
    for name in sys.argv[2:] or markets:
        for rule in ("split-surplus", "vcg"):
            social = learned(markets[name], rule, "social", seeds)
            bandit = learned(markets[name], rule, "bandit", seeds)
            show(f"{name} 1,000, {rule}, bandit", f"{bandit.mean():.1%}")
            if rule == "vcg":
                target = "over 99%", social.min() > 0.99
            else:
                share = rm.equilibrium(markets[name], rule, prior=PRIOR, seed=0).welfare_share
                target = f"{share:.1%} ± 1.5", np.abs(social - share).max() <= 0.015
            show(f"{name} 1,000, {rule}, social", f"{social.mean():.1%}", *target)
