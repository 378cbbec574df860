"""What each way of partitioning loses under VCG, beside the market cleared whole."""

import numpy as np
from common import reference_market, start

import ridemarket as rm
from ridemarket.experiments.partition_cost import partition_cost
from ridemarket.mechanisms.wrappers.partitioned import Partitioned


def report(name: str, market: rm.Market, methods: tuple[str, ...], sizes: tuple[int, ...]) -> None:
    rules = [Partitioned(method=method, parts=parts) for parts in sizes for method in methods]
    table = partition_cost(market, rules, time_limit=60)
    print(name, table.round(4).to_string(index=False), "", sep="\n", flush=True)


if __name__ == "__main__":
    start("Partitioning")
    fast = ("trips", "bisection", "points")
    for name in ("subsidy-4000", "roles-5000"):
        report(name, reference_market(name), fast, (2, 4, 16))
    some = np.sort(np.random.default_rng(0).permutation(4000)[:1000])
    pooled = reference_market("subsidy-4000", rm.Terms(seats=3)).take(some)
    report("1,000 of subsidy-4000, three seats", pooled, ("trips",), (2, 4, 16))
    small = rm.synthetic_market(40, slack_minutes=15)
    report("40 synthetic travelers", small, (*fast, "exact-medoids", "exact-cut"), (2,))
