"""Bandit learners under VCG, day after day, beside truthful agents."""

from common import LINKS, MARKETS, run_command, show, start

if __name__ == "__main__":
    start(__doc__)
    line = ("simulate", MARKETS / "subsidy-4000.csv", "--network", LINKS, "--mechanism", "vcg")
    run_command(*line, "--days", 10)
    for strategy, days in (("truthful", 200), ("bandit", 50), ("bandit", 200), ("bandit", 400)):
        seconds, gigabytes, summary = run_command(*line, "--strategy", strategy, "--days", days)
        daily = 1e3 * summary["seconds"]["clear"] / days
        target = ("30 s", seconds <= 30) if (strategy, days) == ("bandit", 200) else ()
        show(
            f"4,000 {strategy} agents, {days} days",
            f"{seconds:.1f} s, {daily:.0f} ms a day, {gigabytes:.2f} GB",
            *target,
        )
