"""What is it worth to let travelers either drive or ride?

The study of Tafreshian 2021, chapter 5, on a synthetic city. Each flexible market is compared
with the same people given fixed roles at random. Everyone values a mile at 1, so welfare is
miles saved.
"""

import numpy as np
import pandas as pd

import ridemarket as rm

BASE = {"travelers": 1000, "slack_minutes": 10, "either_share": 0.5}
CHANGES = [
    {},
    {"travelers": 500},
    {"travelers": 1500},
    {"slack_minutes": 5},
    {"slack_minutes": 15},
    {"either_share": 0.25},
    {"either_share": 1.0},
]
TERMS = rm.Terms(extend="none")
MILES = rm.Prior(value_per_mile=1, value_per_minute=0, spread=0)


def study(settings: dict, draws: int = 10) -> dict:
    market = rm.synthetic_market(**settings, terms=TERMS, prior=MILES)
    flexible = rm.clear(market, "stable")
    rng, either = np.random.default_rng(0), market.facts.roles == "either"
    fixed = []
    for _ in range(draws):
        roles = np.where(either, rng.choice(["rider", "driver"], len(market)), market.facts.roles)
        assigned = rm.Market.from_trips(market.travelers.replace(role=roles), market.network, TERMS)
        fixed.append(rm.clear(assigned, "stable"))
    gain = flexible.utilities - np.mean([result.utilities for result in fixed], axis=0)
    return {
        "welfare": flexible.welfare,
        "if fixed": np.mean([result.welfare for result in fixed]),
        "matched": flexible.matching_rate,
        "matched if fixed": np.mean([result.matching_rate for result in fixed]),
        "subsidy": flexible.deficit,
        "gain: flexible": gain[either].mean(),
        "gain: others": gain[~either].mean() if (~either).any() else np.nan,
        "worse off": (gain < -1e-9).mean(),
    }


if __name__ == "__main__":
    table = pd.DataFrame(BASE | change | study(BASE | change) for change in CHANGES)
    print(table.round(2).to_string(index=False, na_rep="-"))
    print("\nGains are per traveler, against their mean utility under fixed roles.")
