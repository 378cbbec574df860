"""Car-and-ride sharing at 60 renters, 80 rides and 500 scenarios: a 1% gap within 2 minutes.

`--baselines SECONDS` is the time that each published method gets on the hardest setting.
"""

import argparse
import time

from common import show

from ridemarket.errors import InputError
from ridemarket.operations.planning import CarAndRide

# With no wage the first phase accepts nearly everyone, as in the published runs.
ALL_DRIVE = {"wage_per_hour": 0}
CASES = {"all drive": ALL_DRIVE, "defaults": {}, "integrated": {"integrated": True}}


def measure(name: str, options: dict, seed: int, limit: float | None = None) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    try:
        plan = CarAndRide(**options).solve(seed=seed, time_limit=limit)
    except InputError as error:
        print(f"{name}: {error}")
        return
    wall, cpu, figures = time.perf_counter() - wall, time.process_time() - cpu, plan.figures
    what = f"{name}, seed {seed}: {plan.objective:.2f}, {figures['renters_accepted']} renters"
    target = ("1% in 120 s", plan.gap <= 0.01 and wall <= 120) if limit is None else ()
    show(what, f"{plan.gap:.2%} in {wall:.1f} s", *target)
    print(
        f"    {cpu:.1f} s of CPU in this process; {figures['rides_served']} rides; profit "
        f"{figures['profit']:.2f}; waiting {figures['mean_waiting_minutes']:.2f} minutes; "
        f"first phase gap {figures.get('first_phase_gap_share', 0):.1%}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--baselines", type=float, default=20, metavar="SECONDS")
    arguments = parser.parse_args()
    for seed in range(arguments.seeds):
        for name, options in CASES.items():
            measure(name, options, seed)
    for method in ("l-shaped", "benders", "extensive") if arguments.baselines else ():
        measure(f"all drive, {method}", ALL_DRIVE | {"method": method}, 0, arguments.baselines)
