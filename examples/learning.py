"""Which mechanism holds up once travelers learn?

Each rule runs once with honest travelers, and once with travelers who try out reports and keep
what pays. Trying things costs some welfare under any rule.
"""

import ridemarket as rm
from ridemarket.agents import Business, Population

if __name__ == "__main__":
    market = rm.synthetic_market(400)
    learners = Population(strategies="bandit", decisions=["report"], regret_sample=0)
    print("mechanism        welfare: honest  learned   kept  shading  deficit")
    for name in ("vcg", "fee-vcg", "posted-fare", "split-surplus", "fixed-fare"):
        honest = rm.clear(market, name, budget=80).welfare
        run = rm.simulate(
            market, Business(mechanism=name, budget=80), days=300, population=learners
        )
        end = run.settled()
        print(
            f"{name:<16} {honest:>15,.0f} {end['welfare']:>8,.0f} {end['welfare'] / honest:>6.0%} "
            f"{end['mean_shading']:>8.0%} {end['deficit']:>8,.0f}"
        )
