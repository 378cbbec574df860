"""Share of the best welfare that each budget-minded rule keeps, with right and wrong priors."""

import numpy as np
from common import network, redrawn, reference_market, show, start

import ridemarket as rm
from ridemarket.audit import best_welfare

TARGETS = {("posted-fare", 0): 0.95, ("posted-fare", 500): 0.965, ("fee-vcg", 500): 0.985}
WITH_PRIORS = ("posted-fare", "fee-vcg", "subsidy-scheme", "subsidy-scheme-published")
PRIORS = {
    "right prior": rm.Prior(),
    "prior mean 50% low": rm.Prior(value_per_mile=1, value_per_minute=0.1),
    "prior mean 50% high": rm.Prior(value_per_mile=3, value_per_minute=0.3),
    "prior spread doubled": rm.Prior(spread=0.4),
}


def report(label: str, rule: rm.Mechanism, budget: float, markets: list[rm.Market], target=None):
    results = [rm.clear(market, rule, budget=budget) for market in markets]
    shares = [result.welfare / best_welfare(result.market) for result in results]
    deficits = [result.deficit for result in results]
    show(
        f"  {label}, budget {budget}",
        f"{shares[0]:.1%} ({min(shares):.1%} to {max(shares):.1%}); "
        f"deficit mean {np.mean(deficits):6,.0f}, largest {max(deficits):6,.0f}",
        "" if target is None else f"{target:.1%}",
        None if target is None else min(shares) >= target,
    )


def ceilings(title: str, market: rm.Market, prior: rm.Prior) -> None:
    print(f"{title}: the ceiling, and mean shares on ten draws from the true prior")
    for row in rm.welfare_ceiling(market, prior=prior, budgets=(0, 500)).itertuples():
        show(f"  ceiling, budget {row.budget}", f"{row.share:.2%} (margin {row.margin:.2%})")
    rng = np.random.default_rng(1)
    drawn = [market.with_values(prior.draw(market, rng)) for _ in range(10)]
    best = sum(map(best_welfare, drawn))
    for label, rule in {
        "posted-fare, default prior": rm.PostedFare(),
        "posted-fare": rm.PostedFare(prior=prior),
        "fee-vcg": rm.FeeVCG(prior=prior),
        "fee-vcg per mile": rm.FeeVCG(prior=prior, per="mile"),
    }.items():
        kept = [sum(rm.clear(each, rule, budget=b).welfare for each in drawn) for b in (0, 500)]
        show(f"  {label}, budgets 0 and 500", "; ".join(f"{each / best:.1%}" for each in kept))


if __name__ == "__main__":
    start(__doc__ + "\nsubsidy-4000 first; then the range over it and nine other draws.")
    markets = [reference_market("subsidy-4000")]
    markets += [rm.read_market(redrawn("subsidy-4000", 4000, s), network()) for s in range(1, 10)]
    for title, prior in PRIORS.items():
        print(title)
        for name in WITH_PRIORS:
            for budget in (0, 500):
                target = TARGETS.get((name, budget)) if prior == rm.Prior() else None
                report(name, rm.get_mechanism(name, prior=prior), budget, markets, target)
    print("true spread doubled, default prior")
    rng = np.random.default_rng(0)
    varied = [market.with_values(rm.Prior(spread=0.4).draw(len(market), rng)) for market in markets]
    for name in WITH_PRIORS:
        report(name, rm.get_mechanism(name), 500, varied)
    print("baselines")
    for name in ("reserve-vcg", "fixed-fare", "cost-sharing"):
        report(name, rm.get_mechanism(name), 0, markets)
    ceilings("subsidy-4000", markets[0], rm.Prior())
    diverse = reference_market("diverse-4000")
    ceilings("diverse-4000", diverse, rm.Prior(distribution="lognormal", spread=0.5))
    ceilings("a lognormal spread of 1", diverse, rm.Prior(distribution="lognormal", spread=1))
