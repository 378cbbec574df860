"""The mixed car-sharing fleet at its published size: 60 zones, 11 hours, 1,000 rentals.

The baseline hands HiGHS the whole program, which it tries to solve exactly.
Pass --tight to add a cap of 3 tonnes, under which first come, first served binds.
"""

import sys
import time

import numpy as np
from common import show

from ridemarket.errors import TimeLimitError
from ridemarket.operations.planning import plan
from ridemarket.operations.planning.mixed_fleet import MixedFleet
from ridemarket.operations.planning.mixed_fleet.demand import generate_demand
from ridemarket.operations.planning.mixed_fleet.formulation import formulate
from ridemarket.operations.planning.zones import generate_zones
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.mip import solve_program

GAP = 0.001


def measure(label: str, **options) -> None:
    for rule, target in ((False, 5), (True, 60)):
        started = time.process_time()
        found = plan(
            "mixed-fleet",
            first_come_first_served=rule,
            frontier_points=0,
            time_limit=target,
            **options,
        )
        seconds = f"{found.seconds['solve']:.1f} s (CPU {time.process_time() - started:.1f})"
        what = f"{label}{', first come' * rule}: {found.objective:,.2f}, gap {found.gap:.3%}"
        show(
            what,
            seconds,
            f"{target} s, {GAP:.1%}",
            found.seconds["solve"] <= target and found.gap <= GAP,
        )


def baseline(seconds: float) -> None:
    settings, rng = MixedFleet(), np.random.default_rng(0)
    zones = generate_zones(settings.zone_count, rng)
    deadline = Deadline(seconds)
    program = formulate(zones, generate_demand(zones, settings, rng), settings).program
    try:
        found = solve_program(program, deadline=deadline)
        result = f"{found.objective:,.2f}, gap {found.gap:.3%}"
    except TimeLimitError:
        result = "no plan"
    show(f"Baseline, 40% one-way: {result}", f"{deadline.elapsed:.1f} s")


if __name__ == "__main__":
    for share in (0, 0.4, 0.8, 1):
        measure(f"{share:.0%} one-way", one_way_share=share)
    baseline(20)
    if "--tight" in sys.argv:
        measure("3 tonnes", carbon_cap_grams=3e6)
