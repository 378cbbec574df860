"""The share of broken mutants of the built-in rules that a default audit refutes.

A mutant counts as broken if the search in plain_search.py says so. That search does not test
stability or the average budget.
"""

import argparse
import sys
import time
import warnings
from itertools import islice
from pathlib import Path

from common import show
from plain_search import broken_claim
from scipy.stats import binomtest

import ridemarket as rm

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.audit.mutants import MODULES, mutants, unchanged


def audited(rule: rm.Mechanism) -> tuple[list[str], float]:
    """The claims that a default audit refutes, and its seconds of processor time."""
    started = time.process_time()
    refuted = rm.audit_mechanism(rule).refuted_claims
    return [verdict.property.value for verdict in refuted], time.process_time() - started


def measure_mutants(names: list[str], sample: int | None, seed: int, audit_all: bool) -> None:
    drawn, caught, seconds, disputed = 0, [], [], []
    for label, rule in islice(mutants(names, seed), sample):
        drawn += 1
        claim = broken_claim(rule)
        refuted, spent = audited(rule) if claim or audit_all else (None, 0.0)
        print(f"{label[:130]}\n    broken: {claim}; refuted: {refuted}; {spent:.1f} s", flush=True)
        if claim:
            caught.append(bool(refuted))
            seconds.append(spent)
        elif refuted:
            disputed.append(label)
    show("Mutants confirmed as broken", f"{len(caught)} of {drawn}")
    if caught:
        share = binomtest(sum(caught), len(caught))
        low, high = share.proportion_ci()
        show("Refuted", f"{sum(caught)} of {len(caught)}", "98%", share.statistic >= 0.98)
        show("Exact 95% interval", f"{low:.1%} to {high:.1%}")
        show("Longest audit of a broken mutant", f"{max(seconds):.1f} s")
    if audit_all:
        show("Refuted by the auditor alone; read their witnesses", str(len(disputed)))


def measure_sound_rules(names: list[str]) -> None:
    for name in names:
        refuted, spent = audited(unchanged(name))
        show(f"{name}, unchanged", f"{len(refuted)} refuted, {spent:.1f} s", "none", not refuted)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rules", nargs="*", default=list(MODULES))
    parser.add_argument("--sample", type=int, help="how many mutants to draw; by default all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--audit-all", action="store_true", help="also the unconfirmed mutants")
    chosen = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)  # Mutants divide by zero.
    measure_sound_rules(chosen.rules)
    measure_mutants(chosen.rules, chosen.sample, chosen.seed, chosen.audit_all)
