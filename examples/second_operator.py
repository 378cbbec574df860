"""What does a second operator do to prices?

Each operator seeks profit by trial and error. Travelers go where they expect to do best.
"""

import numpy as np

import ridemarket as rm
from ridemarket.agents import Business, Population

SEEKER = {"mechanism": "split-surplus", "commission": 3, "objective": "profit", "step": 0.5}

if __name__ == "__main__":
    market = rm.synthetic_market(600)
    people = Population(memory=0.5, word_of_mouth=0.5, choice_noise=0.3, regret_sample=0)
    print("operators  seed  commission   fare  rides  welfare  largest's share")
    for names in (["alone"], ["first", "second"]):
        rivals = [Business(**SEEKER, name=name, review_days=20) for name in names]
        for seed in range(len(names)):
            run = rm.simulate(market, rivals, days=300, population=people, seed=seed)
            late, end = run.operators.query("day > 225 and matches > 0"), run.settled()
            fee, fare = np.average(late[["commission", "mean_fare"]], 0, late["matches"])
            share = late.groupby("operator")["matches"].sum().max() / late["matches"].sum()
            print(
                f"{len(names):>9} {seed:>5} {fee:>11.2f} {fare:>6.2f} {end['matches']:>6.0f} "
                f"{end['welfare']:>8,.0f} {share:>16.0%}"
            )
    print("\nA rival competes on price, but also splits the travelers into thinner markets.")
