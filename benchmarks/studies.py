"""From raw taxi records to a report; and a sweep on one worker against two."""

import statistics
import tempfile
from pathlib import Path

from common import LINKS, REFERENCE, run_command, show, start

RAW_HOUR = f"""
budget = 2000
mechanisms = ["vcg", "posted-fare", "subsidy-scheme"]
[market]
travelers = '{REFERENCE / "data/nyc-taxi-coords/yellow_2015-01-10_00h.csv.gz"}'
network = '{LINKS}'
demand = {{ start = "2015-01-10 00:00", end = "2015-01-10 01:00" }}
"""
SWEEP = """
mechanisms = ["vcg", "posted-fare", "subsidy-scheme"]
replications = {replications}
market.synthetic.travelers = 3000
audit.effort = 0
sweep.budget = [0, 200, 400]
"""

if __name__ == "__main__":
    start(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        (scenario := Path(folder, "study.toml")).write_text(RAW_HOUR)
        seconds, gigabytes, _ = run_command("run", scenario)
        measured = f"{seconds:.0f} s, {gigabytes:.2f} GB"
        show(
            "raw hour to an audited report",
            measured,
            "60 s, 2 GB",
            seconds <= 60 and gigabytes <= 2,
        )
        for replications, repeats in ((40, 3), (160, 1)):
            scenario.write_text(SWEEP.format(replications=replications))
            rounds = [
                [run_command("run", scenario, "--workers", count)[0] for count in (1, 2)]
                for _ in range(repeats)
            ]
            one, two = map(statistics.median, zip(*rounds, strict=True))
            show(
                f"{3 * replications} runs on one worker, then two; median of {repeats}",
                f"{one:.0f} s, {two:.0f} s: {one / two:.2f} times",
                "1.7 times",
                one >= 1.7 * two,
            )
