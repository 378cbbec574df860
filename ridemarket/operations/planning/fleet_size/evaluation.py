"""A fleet on days it was not sized for. Everything here is an estimate, not a proof."""

from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import special

from ridemarket._support.arrays import Floats, Ints
from ridemarket._support.progress import track
from ridemarket.errors import TimeLimitError
from ridemarket.operations.planning.fleet_size.accounts import daily_accounts, service_shares
from ridemarket.operations.planning.fleet_size.day import SampledDay, StationService
from ridemarket.operations.planning.fleet_size.demand import DailyDemand
from ridemarket.operations.planning.fleet_size.rolling import RollingOperator
from ridemarket.operations.planning.fleet_size.sizing import Sample
from ridemarket.solvers.deadline import Deadline

WHOLE_DAY, WINDOW, NO_FORESIGHT = "whole day", "window", "none"


def margin(values: Floats, confidence: float) -> float:
    """How far one-sided Student confidence limits lie from the mean."""
    if len(values) < 2:
        return np.nan
    error = values.std(ddof=1) / np.sqrt(len(values))
    return float(special.stdtrit(len(values) - 1, confidence) * error)


def least_share(successes: int, trials: int, confidence: float) -> float:
    """The exact lower confidence limit of Clopper and Pearson."""
    if successes == 0:
        return 0.0
    return float(special.betaincinv(successes, trials - successes + 1, 1 - confidence))


def operate(
    service: StationService, stock: Floats, history: Ints, fresh: DailyDemand, deadline: Deadline
) -> pd.DataFrame | None:
    """Each fresh day's accounts under each degree of foresight, for as many as time allows."""
    windowed, blind = (RollingOperator(service, stock, history) for _ in range(2))
    runs = []
    with suppress(TimeLimitError):
        for requests in track(list(fresh.counts), "Operating on fresh days"):
            best = np.round(SampledDay(service, requests).cheapest(stock, deadline).flows)
            rolled = windowed.by_windows(requests, deadline)
            runs.append((best, rolled, blind.without_foresight(requests, deadline)))
    if not runs:
        return None
    tables = []
    for name, flows in zip((WHOLE_DAY, WINDOW, NO_FORESIGHT), zip(*runs, strict=True), strict=True):
        table = daily_accounts(service, stock, np.array(flows), fresh.counts[: len(runs)])
        table.insert(0, "foresight", name)
        table.insert(0, "day", list(fresh.days[: len(runs)]))
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def summarise(days: pd.DataFrame, floor: float, confidence: float) -> pd.DataFrame:
    rows = []
    for name, table in days.groupby("foresight", sort=False):
        cost = table["cost"].to_numpy()
        half = margin(cost, (1 + confidence) / 2)
        row = {"foresight": name, "days": len(table), "mean_cost": cost.mean()}
        row |= {"interval_low": cost.mean() - half, "interval_high": cost.mean() + half}
        row |= service_shares(table)
        if floor > 0:
            met = int((table["served"] >= floor * table["requests"] - 1e-9).sum())
            row["floor_met_share"] = met / len(table)
            row["floor_met_lower_limit_share"] = least_share(met, len(table), confidence)
        rows.append(row)
    return pd.DataFrame(rows)


def statistical_bounds(
    service: StationService, stock: Floats, counts: Ints, costs: Floats, deadline: Deadline
) -> dict[str, float]:
    """One-sided limits after Mak, Morton and Wood (1999), for the problem with no floor.

    A sample's optimum is on average no more than the true one. `costs` are those of `stock` on the
    same days, so their difference from it, batch by batch, limits what `stock` loses.
    """
    settings = service.settings
    batches = min(settings.batches, len(costs))
    if batches < 2:
        return {}
    size, optima = len(costs) // batches, []
    for batch in track(range(batches), "Solving fresh samples"):
        days = [
            SampledDay(service, requests) for requests in counts[batch * size : (batch + 1) * size]
        ]
        try:
            optima.append(
                Sample(days).benders(0.0, deadline.part(1 / (batches - batch)), stock).bound
            )
        except TimeLimitError:
            return {}
    lower = np.array(optima)
    gaps = costs[: batches * size].reshape(batches, size).mean(axis=1) - lower
    return {
        "statistical_lower_bound": float(lower.mean()) - margin(lower, settings.confidence),
        "statistical_upper_bound": float(costs.mean()) + margin(costs, settings.confidence),
        "statistical_gap_bound": float(gaps.mean()) + margin(gaps, settings.confidence),
    }
