"""How long must a subsidy last for the market to sustain itself?

Nobody expects much of a new service, and taking part is a bother. A bonus on each ride draws
people in; once there are enough of them, matches are likely enough to keep them.
"""

import ridemarket as rm
from ridemarket.agents import Business, Population

if __name__ == "__main__":
    market = rm.synthetic_market(600)
    people = Population(
        attendance=0.6,
        outside_option=1.2,
        initial_expectation=0.9,
        choice_noise=0.1,
        word_of_mouth=0.3,
        regret_sample=0,
    )
    print("funded days     cost   taking part: when it ends   80 days later")
    for funded in (1, 5, 10, 20, 40):
        bonus = Business(mechanism="split-surplus", commission=-5, budget=1500, funded_days=funded)
        run = rm.simulate(market, bonus, days=funded + 80, population=people)
        share, cost = run.days["participation"], run.operators["grant"].sum()
        print(f"{funded:>11} {cost:>8,.0f} {share[funded - 1]:>27.0%} {share.iloc[-1]:>15.0%}")
