"""Equilibria with lognormal values of spread 0.5. Arguments: seeds, then markets."""

import sys
import time
from pathlib import Path

from common import reference_market, show, start
from learning import PRIOR, thousands

import ridemarket as rm

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.equilibrium_twin import exact_epsilon

if __name__ == "__main__":
    start(__doc__)
    seeds = [int(seed) for seed in (sys.argv[1:] or ["0,1"])[0].split(",")]
    markets = thousands() | {"all": reference_market("subsidy-4000")}
    markets["thin"] = markets["earliest"].take(range(0, 1000, 5))
    for name in sys.argv[2:] or markets:
        market, limit = markets[name], 300 if name == "all" else 60
        for rule, seed in ((r, s) for r in ("split-surplus", "fixed-fare") for s in seeds):
            started = time.perf_counter()
            found = rm.equilibrium(market, rule, prior=PRIOR, seed=seed, time_limit=limit)
            seconds, (low, high) = time.perf_counter() - started, found.epsilon_interval
            show(
                f"{name} {len(market):,}, {rule}, seed {seed}",
                f"keeps {found.welfare_share:.1%} (honest {found.honest_welfare_share:.1%}); "
                f"epsilon {found.epsilon:.1%} ({low:.1%} to {high:.1%}); {seconds:.0f} s",
                f"2% in {limit} s",
                found.epsilon <= 0.02 and seconds <= limit,
            )
            for label, strategy in (("found", found.reports), ("honest", lambda values: values)):
                draws = 200 if label == "found" else 40
                exact = exact_epsilon(market, rule, PRIOR, strategy, travelers=80, draws=draws)
                show(f"  epsilon of the {label} strategies, by exact responses", f"{exact:.1%}")
        for rule in (rm.BankedVCG(prior=PRIOR), rm.PostedFare()):
            kept = rm.equilibrium(market, rule, prior=PRIOR, effort=0.2).welfare_share
            show(f"{name} {len(market):,}, {rule.name}", f"keeps {kept:.1%}")
