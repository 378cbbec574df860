"""Everything that a comparison saves."""

import re
from collections.abc import Sequence
from functools import lru_cache

from matplotlib.figure import Figure

from ridemarket.audit import Audit
from ridemarket.experiments import comparison_charts
from ridemarket.experiments.comparison import Comparison
from ridemarket.experiments.figures import figure_files
from ridemarket.experiments.maps import match_map
from ridemarket.experiments.pages import render
from ridemarket.experiments.saving import result_files
from ridemarket.market.io.writing import csv_text, json_text
from ridemarket.mechanisms.registry import options_of


def comparison_files(comparison: Comparison) -> dict[str, str | bytes]:
    entries, table = comparison.entries, comparison.table()
    folders = folder_names([entry.label for entry in entries])
    charts = {"trade-off": comparison_charts.trade_off(comparison)}
    files: dict[str, str | bytes] = {"comparison.csv": csv_text(table)}
    if not comparison.by_budget.empty:
        charts["welfare-by-budget"] = comparison_charts.welfare_by_budget(comparison)
        files["by_budget.csv"] = csv_text(comparison.by_budget)
    files |= figure_files(charts | _map_of(comparison))

    files["gains.csv"] = csv_text(comparison.gains_table())
    for entry, folder in zip(entries, folders, strict=True):
        settings = {**comparison.settings, "options": options_of(entry.mechanism)}
        own = result_files(
            entry.result, seconds=entry.seconds, settings=settings, groups=comparison.groups
        )
        if entry.verdicts:
            own = (
                Audit(entry.result.mechanism, tuple(entry.verdicts.values())).files(settings) | own
            )
        files |= {f"{folder}/{name}": text for name, text in own.items()}

    details = comparison_details(comparison, "")
    files["report.html"] = render(
        "comparison.html", comparison=comparison, charts=charts, details=details
    )
    files["summary.json"] = json_text(
        {
            "title": comparison.title,
            "conclusion": comparison.conclusion(),
            "best_welfare": comparison.best_welfare,
            "mechanisms": [
                {**row, "folder": folder}
                for row, folder in zip(table.to_dict("records"), folders, strict=True)
            ],
            "settings": comparison.settings,
        }
    )
    return files


def comparison_details(comparison: Comparison, prefix: str) -> str:
    """The part of the page on who gains, where the rides are, and the audit."""
    return render(
        "comparison_details.html",
        comparison=comparison,
        gains=comparison.gains_table(),
        maps=_map_of(comparison),
        folders=[prefix + name for name in folder_names([e.label for e in comparison.entries])],
        options=[options_of(entry.mechanism) for entry in comparison.entries],
    )


@lru_cache(maxsize=1)
def _map_of(comparison: Comparison) -> dict[str, Figure]:
    shown = max(
        comparison.entries, key=lambda e: (e.trusted and not e.result.overrun, e.result.welfare)
    )
    chart = match_map(shown.result)
    return {} if chart is None else {f"map-{folder_names([shown.label])[0]}": chart}


def folder_names(labels: Sequence[str]) -> list[str]:
    """A distinct, harmless folder name for each label."""
    taken = ["figures", "market", "runs"]
    for label in labels:
        name = re.sub(r"[^a-z0-9]+", "-", label.lower()).strip("-")[:60] or "mechanism"
        while name in taken:
            name += f"-{len(taken) - 2}"
        taken.append(name)
    return taken[3:]
