"""Puts a comparison of dispatch policies into words."""

from ridemarket._support.wording import counted, listed
from ridemarket.experiments.policy_comparison import PolicyComparison
from ridemarket.market.money import money


def conclude(comparison: PolicyComparison) -> list[str]:
    runs = comparison.runs
    label, run = max(runs.items(), key=lambda each: each[1].profit)
    tied = [name for name, other in runs.items() if other.profit >= run.profit - 1e-6]
    if len(tied) > 1:
        opening = f"{listed(tied)} tie for the most profit in this run: {label} serves"
    elif len(runs) > 1:
        opening = f"{label} earns the most in this run: it serves"
    else:
        opening = f"{label} serves"
    sentences = [
        f"{opening} {run.served:,} of {counted(len(run.problem.requests), 'request')} with "
        f"{counted(len(run.problem.vehicles), 'vehicle')}, for a profit of {money(run.profit)}."
    ]
    if hurried := [name for name, other in runs.items() if other.stopped_by_time]:
        sentences.append(f"The time limit cut short {listed(hurried)}; more time may earn more.")
    return sentences
