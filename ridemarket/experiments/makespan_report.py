"""The files and the plot of least-makespan routes."""

from collections.abc import Mapping
from typing import Any

from ridemarket.experiments.figures import figure_files
from ridemarket.experiments.route_report import route_plot
from ridemarket.market.io.writing import csv_text, json_text
from ridemarket.operations.routing import MakespanResult


def makespan_files(
    result: MakespanResult, *, seconds: Mapping[str, float], settings: Mapping[str, Any]
) -> dict[str, str | bytes]:
    instance, routes = result.instance, [stops for stops in result.routes if stops]
    title = (
        f"{instance.name}: longest route {result.makespan:,.1f}, "
        f"bound {result.bound:,.1f} ({result.status})"
    )
    plot = route_plot(instance, routes, instance.depots * len(routes), title)
    return figure_files({"routes": plot}) | {
        "routes.csv": csv_text(result.table()),
        "compatibility.csv": csv_text(result.compatibility_table()),
        "summary.json": json_text({**result.summary(), "seconds": seconds, "settings": settings}),
    }
