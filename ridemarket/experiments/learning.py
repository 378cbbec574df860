"""What travelers had learned by the end of a simulation, and how sure that is."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from ridemarket._support.arrays import Floats

if TYPE_CHECKING:
    from ridemarket.agents.review import Review

TOLERANCE = 0.02
"""A share that moves by less than this between the last two quarters has settled."""
_BATCHES = 5
_NOISE = 1e-7


def learning_figures(review: "Review", days: pd.DataFrame) -> dict[str, Any]:
    """The figures of `Simulation.learning`."""
    half = days.merge(pd.DataFrame(review.daily), on="day")
    last = half.dropna(subset="welfare_without_exploration")
    samples = pd.DataFrame(
        review.samples, columns=["measure", "value", "weight", "exact", "strategy"]
    )
    regrets, lies, gains = (samples[samples["measure"] == m] for m in ("regret", "lie", "gain"))
    used = sum(review.days_used.values())
    stake = abs(last["honest_welfare"].sum()) / max(1, 2 * last["matches"].sum())
    figures: dict[str, Any] = {
        name: float(last[name].mean())
        for name in ("welfare", "welfare_without_exploration", "honest_welfare", "misreporting")
    }
    figures |= _estimate("regret", regrets, round(regrets["weight"].sum()), stake, (0, np.inf))
    most = sum(review.days_deviating.values()) / max(1, used)
    figures |= _estimate("lies_that_matter", lies, used, 1.0, (0, most))
    strategies = {}
    for label, count in review.days_used.items():
        # Others' cases are zeros here: they say how likely it was that none of these was drawn.
        own = gains.assign(value=gains["value"].where(gains["strategy"] == label, 0.0))
        own = own if review.days_deviating[label] else own.iloc[:0]
        strategies[label] = _estimate("gain_over_honesty", own, count, stake) | {
            "gain_over_honesty_sample": int((gains["strategy"] == label).sum())
        }
    return settling(half) | figures | {"strategies": strategies}


def _estimate(
    name: str,
    cases: pd.DataFrame,
    among: int,
    typical: float,
    limits: tuple[float, float] = (-np.inf, np.inf),
) -> dict[str, Any]:
    values, weights = (cases[column].to_numpy(float) for column in ("value", "weight"))
    values = np.where(np.abs(values) > _NOISE, values, 0.0)
    exact = cases["exact"].to_numpy(bool)
    drawn = sampled_total(values[~exact], weights[~exact], typical, signed=limits[0] < 0)
    total = drawn + values[exact].sum()
    mean, low, high = np.clip(total / (among or np.nan), *limits).tolist()
    return {name: mean, f"{name}_interval": [low, high], f"{name}_sample": len(cases)}


def sampled_total(values: Floats, weights: Floats, typical: float, *, signed: bool) -> Floats:
    """A total and its 95% interval, from cases that each stand for `weights` of their kind.

    Most cases are zero and a few are large, which a t-interval covers badly. So gains and losses
    each get a gamma interval, with room for one more case as large as their largest. A small
    sample may have met only small ones, so that case is at least of `typical` size.
    """
    if not len(values):
        return np.zeros(3)
    terms = values * weights
    least = max(typical * weights.max(), _NOISE)

    def quantile(total: float, variance: float, level: float) -> float:
        return total and variance / total * float(special.gammaincinv(total**2 / variance, level))

    def margins(part: Floats) -> tuple[float, float]:
        total, variance, unseen = float(part.sum()), float(part @ part), max(part.max(), least)
        high = quantile(total + unseen, variance + unseen**2, 0.975)
        return total - quantile(total, variance, 0.025), high - total

    gains = margins(np.maximum(terms, 0))
    losses = margins(np.maximum(-terms, 0)) if signed else (0.0, 0.0)
    down, up = np.hypot(gains[0], losses[1]), np.hypot(gains[1], losses[0])
    return np.asarray(terms.sum() + np.array([0, -down, up]))


def settling(half: pd.DataFrame) -> dict[str, Any]:
    """Whether the last two quarters of a run differ: "settled", "not settled" or "unclear".

    Settled needs every change's interval inside the tolerance, so a short or noisy run is unclear.
    """
    if len(half) < 2 * _BATCHES:
        return {"verdict": "unclear", "moving": [], "changes": {}}
    honest, scale = half["honest_welfare"], half["honest_welfare"].abs().mean() or 1.0
    series = {
        # Measuring against the same day's honest welfare takes out the luck of the day.
        "welfare": (half["welfare"] - honest) / scale,
        **{name: half[name] for name in ("mean_shading", "withholding", "participation")},
        "honest_welfare": honest / scale,
    }
    quarter = len(half) // 2
    batches = {name: [_batched(s[:quarter]), _batched(s[quarter:])] for name, s in series.items()}
    batches["exploring"] = [np.zeros(_BATCHES), _batched(half["exploring"][quarter:])]
    changes, moving, sure = {}, [], True
    for name, (before, after) in batches.items():
        change = float(after.mean() - before.mean())
        error = np.sqrt((before.var(ddof=1) + after.var(ddof=1)) / _BATCHES)
        freedom = (_BATCHES - 1) * (1 if name == "exploring" else 2)
        margin = float(special.stdtrit(freedom, 0.975) * error)
        changes[name] = {"change": change, "interval": [change - margin, change + margin]}
        # Honest welfare moves with the operators' terms, but is too noisy to be shown steady.
        if name == "honest_welfare":
            moving += [name] * (abs(change) - margin > TOLERANCE)
        else:
            moving += [name] * (abs(change) > max(TOLERANCE, margin))
            sure &= abs(change) + margin <= TOLERANCE
    verdict = "not settled" if moving else "settled" if sure else "unclear"
    return {"verdict": verdict, "moving": moving, "changes": changes}


def _batched(daily: "pd.Series[float]") -> Floats:
    """Means of runs of days, which depend on each other less than single days do."""
    return np.array([run.mean() for run in np.array_split(daily.fillna(0).to_numpy(), _BATCHES)])
