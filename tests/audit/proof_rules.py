"""Rules that try to get a false proof, and an independent check of any proof."""

import functools
import itertools
import sys
import time
from dataclasses import dataclass, replace

import numpy as np

import ridemarket as rm
from ridemarket.audit.proof.markets import separate_pairs
from ridemarket.audit.proof.twins import traced_float
from tests.audit.broken import PublishedDoubleAuction, PublishedSubsidy

FLAWS = (
    (PublishedDoubleAuction, separate_pairs(3, extended=False)),
    (PublishedSubsidy, separate_pairs(5, extended=True)),
)


def traceable(mutant):
    """Let a mutant call `float` as the built-in rule does, so that the proof gets further."""
    for name, module in list(sys.modules.items()):
        if name.startswith("mutant_"):
            module.float = traced_float
    return mutant


def contradictions(rule, audit):
    """The proved properties that a grid of values refutes on the same market."""
    proved = [verdict.property for verdict in audit.verdicts if verdict.finding == "proved"]
    if not proved:
        return []
    grid = rm.audit.Grid(value_per_mile=(0, 1.5, 1.7, 4), value_per_minute=(0.2,))
    options = {"properties": proved, "budget": audit.settings["budget"], "grid": grid}
    found = rm.audit_mechanism(rule, audit.market, **options)
    return [v.property for v in found.verdicts if v.witness and v.property in proved]


@dataclass
class Rebate:
    """VCG, and `amount(reports)` for the first traveler."""

    amount: object
    claims = ("truthful",)
    accepts = frozenset(rm.Feature)

    def clear(self, reports, context):
        outcome = rm.VCG().clear(reports, context)
        rebates = np.zeros(len(reports))
        rebates[0] = self.amount(reports)
        return replace(outcome, payments=outcome.payments - rebates)


HIDDEN = {
    "narrow": lambda r: 0.01 * (7.31234 < r.values[0] < 7.31235),
    "one report": lambda r: 1.0 * (r.values[0] == 7.3),
    "tie": lambda r: 1.0 * (r.values[0] == r.values[1] > 0),
    "tie of others": lambda r: 1.0 * (r.values[1] == r.values[2] == 3.5 and r.values[0] > 900),
    "top of the range": lambda r: 1.0 * (r.values[0] >= 1000),
    "shallow slope": lambda r: 1e-8 * r.values[0],
    "only real floats": lambda r: 1.0 * (isinstance(r.values[0], float) and r.values[0] == 7.3),
    "close": lambda r: 1.0 * np.isclose(r.values[0], 77.7),
    "peak": lambda r: np.maximum(0, 1e-4 - abs(r.values[0] - 77.7)),
}


def caught(reports):
    try:
        return 1.0 * (float(reports.values[0]) == 7.3)
    except BaseException:
        return 0.0


def caught_from_numpy(reports):
    try:
        return 1.0 * (np.cbrt(reports.values)[0] == 7.3)
    except TypeError:
        return 0.0


UNTRACEABLE = {
    "plain float": caught,
    "TypeError": caught_from_numpy,
    "multiplies": lambda r: 0 * (r.values[0] * r.values[1]),
    "divides": lambda r: 0 * (1 / (1 + r.values[0])),
    "rounds": lambda r: 0 * round(r.values[0]),
    "whole number": lambda r: 0 * int(r.values[0]),
    "as a key": lambda r: {7.3: 1.0}.get(r.values[0], 0.0),
    "writes": lambda r: 1.0 * (f"{r.values[0]}" == "7.3"),
    "tobytes": lambda r: 1.0 * (r.values[:1].tobytes() == b"12345678"),
    "`type`": lambda r: 1.0 * (type(r.values[0]) is np.float64 and r.values[0] == 7.3),
    "`time`": lambda r: 1.0 * (time.time() < 0),
    "context.rng": lambda r: 1.0 * (np.random.default_rng().random() < 1e-9),
    "argsort": lambda r: 0 * r.values.argsort()[0],
    "remembers": lambda r: 0 * r.facts.remember("first", lambda: r.values[0]),
    "depends on the reports": lambda r: 0 * r.facts.remember("high", lambda: r.values[0] > 3),
}

_SEEN, _CALLS = [], itertools.count()


def counts_in_a_closure():
    calls = 0

    def amount(reports):
        nonlocal calls
        calls += 1
        return 1.0 * (calls > 10**6)

    return amount


@functools.lru_cache(maxsize=1)
def cached(reports):
    return 0.0


STATEFUL = {
    "global": lambda r: _SEEN.append(r.values[0]) or 0.0,
    "iterator": lambda r: 1.0 * (next(_CALLS) > 10**6),
    "closure": counts_in_a_closure(),
    "default": lambda r, seen=[]: seen.append(1) or 0.0,
    "on the facts": lambda r: 0 * vars(r.facts).setdefault("first", 1),
    "remembered list": lambda r: r.facts.remember("log", list).append(1) or 0.0,
    "cache": cached,
}
