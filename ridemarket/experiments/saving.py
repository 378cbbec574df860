"""The result files of one clearing."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from ridemarket import __version__
from ridemarket.market.groups import group_table
from ridemarket.market.io.writing import csv_text, json_text
from ridemarket.market.market import Market
from ridemarket.market.result import Result


def market_settings(market: Market) -> dict[str, Any]:
    """What a reader needs to know about the market and the software behind a result."""
    settings: dict[str, Any] = {"ridemarket": __version__, "market": market.name}
    if market.travelers is not None and market.network is not None:
        if market.intake is not None:
            settings |= {
                "travelers": market.travelers.source.name,
                "network": market.network.source.name,
            }
        settings |= asdict(market.facts.terms)
    if market.intake is not None:
        settings |= {
            "rows_read": market.intake.rows_read,
            "rows_dropped": dict(market.intake.counts),
            "assumptions": list(market.intake.notes),
        }
    return settings


def result_files(
    result: Result,
    *,
    seconds: Mapping[str, float],
    settings: Mapping[str, Any],
    groups: Sequence[str] = (),
) -> dict[str, str | bytes]:
    """By file name. The summary comes last, so it is never newer than its tables."""
    summary = result.summary() | {
        "seconds": {phase: round(spent, 4) for phase, spent in seconds.items()},
        "settings": market_settings(result.market) | {"budget": result.budget, **settings},
    }
    return {
        **intake_files(result.market),
        **_convergence_files(result),
        **_group_files(result, groups),
        "matches.csv": csv_text(result.matches_table()),
        "payments.csv": csv_text(result.payments_table()),
        "summary.json": json_text(summary),
    }


def intake_files(market: Market) -> dict[str, str]:
    """Each input row that was left out, and why."""
    intake = market.intake
    return (
        {}
        if intake is None or intake.dropped.empty
        else {"dropped_rows.csv": csv_text(intake.dropped)}
    )


def _convergence_files(result: Result) -> dict[str, str | bytes]:
    history = result.outcome.details.get("history", ())
    if not isinstance(history, list) or len(history) < 2:
        return {}
    table = pd.DataFrame(history)
    if not {"step", "lower", "upper"} <= set(table.columns):
        return {}
    from ridemarket.experiments.convergence import convergence_chart
    from ridemarket.experiments.figures import export

    chart = convergence_chart(table, result.mechanism)
    return {"bounds.csv": csv_text(table), "convergence.svg": export(chart, "svg")}


def _group_files(result: Result, groups: Sequence[str]) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {}
    if result.outcome.subsidies is not None and result.market.travelers is not None:
        from ridemarket.experiments.figures import export
        from ridemarket.experiments.maps import subsidy_map

        groups = ["role", "zone", *groups]
        if (chart := subsidy_map(result)) is not None:
            files["subsidy-map.svg"] = export(chart, "svg")
    if groups:
        tables = {by: group_table(result, by) for by in groups}
        files["groups.csv"] = csv_text(pd.concat(tables, names=["by"]).reset_index("by"))
    return files
