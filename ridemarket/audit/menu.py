"""Maps what one traveler can get by varying their report, others' reports held fixed.

Reports are probed along a few lines. Where two neighbouring probes get different outcomes, the
threshold between them is located: first where a truthful rule would have to put it, which
settles most in two probes, and failing that by bisection.
"""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from ridemarket._support.arrays import Floats
from ridemarket.audit.trial import Trial

RESOLUTION = 1e-5
"""Thresholds are located to this fraction of a typical value."""
_PROBES_PER_LINE = 40
_FAR = 30.0
_MOST_SINGLE_VALUE_LINES = 3
# Halvings spent where only the payment, or only other people's rides, differ.
_PAYMENT_DEPTH, _BYSTANDER_DEPTH = 4, 2


class _Probe(NamedTuple):
    report: Floats
    exposure: Floats
    payment: float
    own_rides: bytes
    all_rides: bytes


@dataclass(frozen=True)
class Menu:
    """Row k: reporting `reports[k]` is worth `exposures[k] @ values - payments[k]`."""

    traveler: int
    reports: Floats
    """Row 0 is the truth."""
    exposures: Floats
    payments: Floats
    scale: Floats
    """The typical size of each value."""

    def utilities(self) -> Floats:
        """Entry [j, k]: the utility of reporting row k to someone whose true values are row j."""
        return self.reports @ self.exposures.T - self.payments


def explore(
    trial: Trial, traveler: int, rng: np.random.Generator, *, thorough: bool = True, nearby: int = 0
) -> Menu:
    """Unless `thorough`, try only `nearby` multiples of the truth, and the keenest report.

    That is a driver's lowest, and a rider's highest.
    """
    slots = trial.facts.slots(traveler)
    truth = trial.market.values[slots]
    probes: dict[bytes, _Probe] = {}

    def probe(report: Floats) -> _Probe:
        key = report.tobytes()
        if key not in probes:
            values = trial.market.values.copy()
            values[slots] = report
            exposure, payments = trial.respond(values)
            own = exposure[slots]
            payment = float(payments[traveler])
            probes[key] = _Probe(report, own, payment, own.tobytes(), exposure.tobytes())
        return probes[key]

    probe(truth)
    peers = _peer_values(trial, len(truth))
    scale = np.array(
        [max(own, np.mean(column)) or 1.0 for own, column in zip(truth, peers, strict=True)]
    )
    if thorough:
        for line in _lines(truth, scale, peers, rng):
            _refine([probe(report) for report in line], probe, scale)
    else:
        probe(0 * scale if trial.facts.can_drive[traveler] else _FAR * scale)
        for _ in range(nearby):
            probe(truth * np.round(rng.lognormal(0, 0.3), 3))
    found = list(probes.values())
    return Menu(
        traveler,
        np.array([entry.report for entry in found]),
        np.array([entry.exposure for entry in found]),
        np.array([entry.payment for entry in found]),
        scale,
    )


def _peer_values(trial: Trial, dimensions: int) -> list[Floats]:
    values = trial.market.values
    return [values[0::2], values[1::2]] if trial.facts.has_trips else [values] * dimensions


def _lines(
    truth: Floats, scale: Floats, peers: list[Floats], rng: np.random.Generator
) -> Iterator[Floats]:
    """Rows of reports: each value moved alone, all scaled together, and one against the rest."""
    for value in rng.permutation(len(truth))[:_MOST_SINGLE_VALUE_LINES]:
        spread = scale[value] * np.round((np.arange(4) + rng.random(4)) * 0.75, 2)
        knots = np.unique([0, truth[value], *spread, rng.choice(peers[value]), _FAR * scale[value]])
        line = np.tile(truth, (len(knots), 1))
        line[:, value] = knots
        yield line
    if len(truth) > 1:
        yield np.outer(np.array([0.0, 1.0, _FAR]), np.where(truth > 0, truth, scale))
        first = np.arange(len(truth)) == rng.integers(len(truth))
        yield np.array([4 * scale * first, 4 * scale * ~first])


class _Gap(NamedTuple):
    """Two neighbouring probes. Those where the traveler's own rides differ are halved first."""

    same_own_rides: bool
    depth: int
    order: int
    low: _Probe
    high: _Probe
    predictable: bool


def _refine(line: list[_Probe], probe: Callable[[Floats], _Probe], scale: Floats) -> None:
    order = count()
    gaps: list[_Gap] = []

    def add_gaps(probes: list[_Probe], depth: int, predictable: bool) -> None:
        for low, high in pairwise(probes):
            same = low.own_rides == high.own_rides
            repriced = abs(low.payment - high.payment) > 1e-9
            limit = (
                _PAYMENT_DEPTH if repriced else _BYSTANDER_DEPTH * (low.all_rides != high.all_rides)
            )
            if not same or depth < limit:
                heapq.heappush(gaps, _Gap(same, depth, next(order), low, high, predictable))

    add_gaps(line, 0, True)
    spent = 0
    while gaps and spent < _PROBES_PER_LINE:
        same, depth, _, low, high, predictable = heapq.heappop(gaps)
        step = high.report - low.report
        width = float(np.abs(step / scale).max())
        if width <= 1.01 * RESOLUTION:
            continue
        predicted = (
            _around_indifference(low, high, RESOLUTION / width) if predictable and not same else []
        )
        inner = [probe(np.maximum(0.0, low.report + share * step)) for share in predicted or [0.5]]
        spent += len(inner)
        found = {entry.own_rides for entry in inner}
        missed = bool(predicted) and found in ({low.own_rides}, {high.own_rides})
        add_gaps([low, *inner, high], depth + 1, predictable and not missed)


def _around_indifference(low: _Probe, high: _Probe, span: float) -> list[float]:
    """Shares of the way from low to high, either side of where both outcomes are worth the same."""
    change = high.exposure - low.exposure
    slope = float(change @ (high.report - low.report))
    if slope <= 0:
        return []
    share = (high.payment - low.payment - float(change @ low.report)) / slope
    near = (share - span / 2, share + span / 2)
    return [at for at in near if span / 4 < at < 1 - span / 4]
