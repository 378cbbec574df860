"""Incentive budgets with a ride back, beside the plain HiGHS program."""

import tempfile
import time
from pathlib import Path

import numpy as np
from common import LINKS, MARKETS, expected, redrawn, reference_market, run_command, show, start

import ridemarket as rm
from ridemarket.mechanisms.allocation.budgeted_rides import RideKnapsack
from ridemarket.mechanisms.rules.incentive import Subsidies
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.mip import solve_program

FLAGS = "--mechanism incentive --extend both --max-extension inf --detour-time --budget 1000"
BASELINE_SECONDS = 120


def command(name: str, travelers: Path, bound: float | None = None) -> None:
    seconds, gigabytes, summary = run_command(
        "clear", travelers, "--network", LINKS, *FLAGS.split()
    )
    gap = 1 - summary["welfare"] / (bound or summary["bound"])
    met = gap <= 0.0005 and seconds <= 20 and gigabytes <= 2
    show(name, f"gap {gap:.4%}, {seconds:.1f} s, {gigabytes:.2f} GB", "0.05%, 20 s, 2 GB", met)


def against_highs() -> None:
    market = reference_market(
        "commute-6000", rm.Terms(extend="both", max_extension=np.inf, detour_time=True)
    )
    offers = market.reports().gainful_offers
    knapsack = RideKnapsack(
        market.facts, offers, offers.surplus, Subsidies(offers, market.values).total
    )
    knapsack.solve(1000, "auto", Deadline())  # Loads the kernels.
    started = time.perf_counter()
    ours = knapsack.solve(1000, "auto", Deadline())
    seconds = time.perf_counter() - started
    show(f"solving commute-6000, {len(offers):,} pairs", f"{ours.value:,.2f} in {seconds:.2f} s")
    program, nobody = knapsack.program(np.arange(len(offers)), 1000), np.zeros(len(offers))
    for limit in (20 * seconds, BASELINE_SECONDS):
        deadline = Deadline(limit)
        theirs = solve_program(program, deadline=deadline, start=nobody)
        measured = f"{theirs.objective:,.2f} in {deadline.elapsed:.1f} s ({theirs.status})"
        if limit == BASELINE_SECONDS:
            show("plain HiGHS program", measured)
        else:
            show(
                "plain HiGHS program, given 20 times as long",
                measured,
                "still behind",
                theirs.objective < ours.value,
            )


if __name__ == "__main__":
    start(__doc__)
    for name in ("commute-6000", "commute-12000"):
        command(name, MARKETS / f"{name}.csv", expected(name)["welfare_bound_at_budget_1000"])
        with tempfile.TemporaryDirectory() as folder:
            for seed in (1, 2):
                redrawn(name, int(name.split("-")[1]), seed).to_csv(
                    path := Path(folder, "draw.csv"), index=False
                )
                command(f"  draw {seed}", path)
    against_highs()
