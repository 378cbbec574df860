"""The auditor's power and speed at default effort, over ten seeds."""

import sys
import time
from pathlib import Path

from common import show

import ridemarket as rm

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.audit.broken import BROKEN

SEEDS = range(int(sys.argv[1]) if len(sys.argv) > 1 else 10)


def audits(rule: rm.Mechanism) -> tuple[int, float]:
    """On how many seeds a claim was refuted, and the longest audit."""
    refuted, longest = 0, 0.0
    for seed in SEEDS:
        started = time.perf_counter()
        refuted += bool(rm.audit_mechanism(rule, seed=seed).refuted_claims)
        longest = max(longest, time.perf_counter() - started)
    return refuted, longest


if __name__ == "__main__":
    print(__doc__)
    for name, kind in BROKEN.items():
        refuted, longest = audits(kind())
        limit = 10 if name.startswith("Published") else float("inf")
        target = "all, in 10 s" if limit == 10 else "all"
        show(
            name,
            f"{refuted} refuted, {longest:.1f} s",
            target,
            refuted == len(SEEDS) and longest <= limit,
        )
    for name in sorted(set(rm.mechanism_names()) - {"subsidy-scheme-published"}):
        refuted, longest = audits(rm.get_mechanism(name))
        show(name, f"{refuted} refuted, {longest:.1f} s", "none", refuted == 0)
