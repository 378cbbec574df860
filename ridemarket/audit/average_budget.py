"""Whether the mean deficit is within the budget when values follow the mechanism's prior.

A t-test would refute a sound rule whose rare, large surpluses the sample missed. So refutation
uses a betting test, which assumes only that the operator never takes in more than rides are
worth: if the claim is true, a gambler staking on overruns multiplies their money by 1/level
with probability at most `level` (Ville's inequality).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ridemarket._support.arrays import Floats
from ridemarket._support.progress import track
from ridemarket.audit.trial import Trial
from ridemarket.audit.violation import Violation
from ridemarket.errors import UnsupportedMarketError
from ridemarket.market.money import money
from ridemarket.market.prior import Prior
from ridemarket.mechanisms.allocation.best_rides import allocate
from ridemarket.mechanisms.protocol import prior_of

LEVEL = 1e-6
"""The most likely that a whole audit refutes a true statistical claim."""
MOST_MARKETS = 16
_BATCH, _MOST_BATCHES = 50, 60
MOST_DRAWS = _BATCH * _MOST_BATCHES
_STAKES = np.array([0.99, 0.7, 0.4, 0.2, 0.1, 0.03])


@dataclass(frozen=True)
class MeanDeficit:
    mean: float
    low: float
    high: float
    """With `low`, a 95% t-interval."""
    draws: int
    violation: Violation | None


def mean_deficit(trial: Trial) -> MeanDeficit:
    """Redraw values and coins until the claim is refuted or further draws are unlikely to."""
    if not trial.facts.has_trips:
        raise UnsupportedMarketError("a prior describes trips, not bare bids and asks")
    prior = prior_of(trial.subject.mechanism)
    budget, pairs = trial.case.budget, trial.facts.pairs
    most_intake = allocate(trial.facts, pairs, prior.largest_surplus(pairs)).total
    rng = np.random.default_rng([trial.case.seed, 1])
    deficits = np.zeros(0)
    for _ in track(range(_MOST_BATCHES), "Drawing values from the prior"):
        batch = [_deficit(trial, prior, rng) for _ in range(_BATCH)]
        deficits = np.concatenate((deficits, batch))
        mean, error = deficits.mean(), deficits.std(ddof=1) / np.sqrt(len(deficits))
        refuted = _gambler_wins(deficits, budget + trial.tolerance, most_intake)
        if refuted or mean - budget <= error + trial.tolerance:
            break

    margin = special.stdtrit(len(deficits) - 1, 0.975) * error
    story = (
        f"Over {len(deficits):,} draws of values from the prior, the deficit averages "
        f"{money(mean)} (95% interval {money(mean - margin)} to {money(mean + margin)}), against "
        f"a budget of {money(budget)}. Chance explains this with probability under {LEVEL:g}."
    )
    violation = Violation(trial.case, (), mean - budget, story) if refuted else None
    return MeanDeficit(mean, mean - margin, mean + margin, len(deficits), violation)


def _deficit(trial: Trial, prior: Prior, rng: np.random.Generator) -> float:
    case = replace(trial.case, seed=int(rng.integers(2**32)))
    return -float(
        Trial(trial.subject, case).respond(prior.draws(trial.facts, 1, rng)[0]).payments.sum()
    )


def _gambler_wins(deficits: Floats, budget: float, most_intake: float) -> bool:
    if deficits.min() < -most_intake:
        return False
    returns = (deficits + most_intake) / (budget + most_intake) - 1
    log_wealth = np.log1p(np.outer(_STAKES, returns)).sum(axis=1)
    needed = np.log(len(_STAKES) * MOST_MARKETS / LEVEL)
    return bool(special.logsumexp(log_wealth) >= needed)
