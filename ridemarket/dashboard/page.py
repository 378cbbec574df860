"""What the dashboard shows. Needs the `dashboard` extra."""

from typing import Any

import solara

from ridemarket.agents.live import LiveModel, live_page
from ridemarket.experiments.simulation import Simulation
from ridemarket.market.money import money
from ridemarket.reports.charts.maps import match_map
from ridemarket.reports.pages import render
from ridemarket.reports.simulation import over_time

_PANELS = {
    "welfare": "Welfare",
    "deficit": "Deficit",
    "matching_rate": "Trips matched",
    "miles_saved": "Vehicle miles saved",
    "mean_shading": "Mean shading of reports",
    "regret": "Regret per traveler (sampled)",
}

# Solara finds a page by its module and name, so the server leaves the page's arguments here.
arguments: dict[str, Any] = {}


@solara.component  # type: ignore[untyped-decorator]
def page() -> None:
    solara.Title("ridemarket")
    live_page(**arguments, view=_view)


def _view(model: LiveModel) -> None:
    solara.HTML(unsafe_innerHTML=day_html(model))


def day_html(model: LiveModel) -> str:
    """The settings in force, the latest day in figures and on a map, and every day so far."""
    name, today = model.operators[0].name, model.today
    shown: dict[str, Any] = {"figures": {}}
    if today and model.result is not None:
        shown = {
            "figures": {
                "Shared rides": f"{today['matches']:,}",
                "Welfare": money(today["welfare"]),
                "Deficit": money(today["deficit"]),
                "Trips matched": f"{today['matching_rate']:.0%}",
                "Misreporting": f"{today['misreporting']:.0%}",
            },
            "map": match_map(model.result),
            "charts": over_time({name: Simulation.of(model).days}, _PANELS),
        }
    return render(
        "dashboard.html",
        day=model.day,
        mechanism=name,
        budget=money(model.business.budget),
        mix=", ".join(f"{share:.0%} {label}" for label, _, share in model.population.mix()),
        problem=model.problem,
        unproved=today.get("status", "optimal") != "optimal",
        **shown,
    )
