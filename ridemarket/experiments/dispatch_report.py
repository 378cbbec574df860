"""Dispatch policies on the same requests: their table, map of routes and report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ridemarket.errors import InputError
from ridemarket.experiments.figures import BAD, GOOD, INK, SERIES, figure_files, styled
from ridemarket.experiments.maps import draw_streets
from ridemarket.experiments.pages import render
from ridemarket.market.io.writing import csv_text, json_text, write_files
from ridemarket.market.market import Market
from ridemarket.market.money import money
from ridemarket.operations.dispatch import (
    DispatchResult,
    Policy,
    Problem,
    dispatch,
    events,
    get_policy,
)
from ridemarket.operations.dispatch.registry import name_of

_MOST_MAPPED_VEHICLES = 25
_TIMINGS = ("response_ms", "slowest_step_ms")
_PRINTED = {
    "profit": money,
    "served": "{:,.0f}".format,
    "served_share": "{:.1%}".format,
    "shared": "{:,.0f}".format,
    "transfers": "{:,.0f}".format,
    "wait_minutes": "{:.1f}".format,
    "detour_minutes": "{:.1f}".format,
    "occupancy": "{:.2f}".format,
    "vehicle_miles": "{:,.0f}".format,
    "empty_miles": "{:,.0f}".format,
    "response_minutes": "{:.1f}".format,
    "response_ms": "{:,.1f}".format,
}


@dataclass(frozen=True, eq=False, repr=False)
class Dispatches:
    """One run per policy, by label. It is an `Experiment`."""

    runs: Mapping[str, DispatchResult]
    title: str = "Dispatch"
    seconds: Mapping[str, float] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    """What the runs do not record themselves, such as how the files were read."""

    def __repr__(self) -> str:
        return f"{self._conclusion()}\n\n{self._printed().to_string()}"

    @property
    def charted(self) -> Sequence[str]:
        return ("profit", "served_share", "wait_minutes", "empty_miles")

    def table(self) -> pd.DataFrame:
        """A row per policy. Timings are left out, so the same seed gives the same table."""
        rows = [
            {"policy": label, **run.metrics, "stopped_by_time": run.stopped_by_time}
            for label, run in self.runs.items()
        ]
        return pd.DataFrame(rows).drop(columns=list(_TIMINGS))

    def files(self) -> dict[str, str | bytes]:
        """With several policies, stops.csv and requests.csv begin with a `policy` column."""
        first, *others = self.runs.values()
        maps = {label: m for label, run in self.runs.items() if (m := route_map(run, label))}
        numbered = enumerate(maps.values(), 1)
        files = figure_files({f"routes-{n}" if others else "routes": m for n, m in numbered})
        for name in ("stops", "requests"):
            tables = {label: getattr(run, f"{name}_table")() for label, run in self.runs.items()}
            table = pd.concat(tables, names=["policy", None])
            files[f"{name}.csv"] = csv_text(table.reset_index(0, drop=not others))
        summaries = {
            label: run.summary()
            | {
                "seconds": {**self.seconds, "dispatch": run.seconds},
                "settings": {**run.settings, **self.settings},
            }
            for label, run in self.runs.items()
        }
        summary = {"policies": summaries} if others else next(iter(summaries.values()))
        settings = {k: v for k, v in {**first.settings, **self.settings}.items() if v or v == 0}
        settings.pop("options", None)
        files["policies.csv"] = csv_text(self.table())
        files["summary.json"] = json_text(summary)
        files["report.html"] = render(
            "dispatch.html",
            title=self.title,
            problem=first.problem,
            conclusion=[self._conclusion()],
            figures=self._printed(),
            maps=maps,
            settings=settings | {label: r.settings["options"] for label, r in self.runs.items()},
        )
        return files

    def save(self, folder: str | PathLike[str]) -> None:
        write_files(folder, self.files())

    def _conclusion(self) -> str:
        label, run = max(self.runs.items(), key=lambda each: each[1].profit)
        tied = [name for name, other in self.runs.items() if other.profit >= run.profit - 1e-6]
        if len(tied) > 1:
            opening = f"{' and '.join(tied)} tie for the most profit in this run: {label} serves"
        elif len(self.runs) > 1:
            opening = f"{label} earns the most in this run: it serves"
        else:
            opening = f"{label} serves"
        text = (
            f"{opening} {run.served:,} of {len(run.problem.requests):,} requests with "
            f"{len(run.problem.vehicles):,} vehicles, for a profit of {money(run.profit)}."
        )
        if hurried := [name for name, other in self.runs.items() if other.stopped_by_time]:
            text += f" The time limit cut short {' and '.join(hurried)}; more time may earn more."
        return text

    def _printed(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                label: {
                    name.replace("_", " "): "-" if np.isnan(n := run.metrics[name]) else show(n)
                    for name, show in _PRINTED.items()
                }
                for label, run in self.runs.items()
            }
        )


def compare_policies(
    demand: Market | Problem,
    policies: Sequence[str | Policy] | Mapping[str, str | Policy],
    *,
    title: str = "Dispatch",
    **options: Any,
) -> Dispatches:
    """Run each policy on the same requests and vehicles, with the keywords of `dispatch`."""
    if not isinstance(policies, Mapping):
        listed = [policies] if isinstance(policies, str) else policies
        policies = {p if isinstance(p, str) else name_of(p): p for p in listed}
        if len(policies) < len(listed):
            remedy = "Name each once, or in Python give a dictionary from labels to policies."
            raise InputError("a policy is listed twice", remedy=remedy)
    if not policies:
        raise InputError("there is no policy to run", remedy="Name one, such as insertion.")
    rules = {label: get_policy(policy) for label, policy in policies.items()}
    return Dispatches({k: dispatch(demand, rule, **options) for k, rule in rules.items()}, title)


def route_map(result: DispatchResult, title: str = "") -> Figure | None:
    """The routes of the first vehicles, by load; None without coordinates or driving."""
    travel, drives = result.problem.travel, result.drives()
    if (points := travel.points) is None or not drives:
        return None
    used = sorted({drive.vehicle for drive, _ in drives})
    shown = set(used[:_MOST_MAPPED_VEHICLES])
    links: list[set[tuple[int, int]]] = [set(), set(), set()]
    for drive, riders in drives:
        if drive.vehicle in shown:
            links[min(len(riders), 2)].update(pairwise(travel.path(drive.start, drive.end)))
    goals = result.problem.requests.destination
    handovers = [
        event.node
        for event in result.events
        if isinstance(event, events.DroppedOff)
        and event.vehicle in shown
        and event.node != goals[event.request]
    ]
    with styled(6.4, 6.8) as figure:
        axes = figure.subplots()
        draw_streets(axes, travel.network)
        styles = ("empty", SERIES[1], 2.6), ("one rider", GOOD, 1.0), ("shared", SERIES[2], 1.8)
        for driven, (label, colour, width) in zip(links, styles, strict=True):
            segments = [points[list(link)] for link in sorted(driven)]
            axes.add_collection(LineCollection(segments, colors=colour, lw=width, label=label))
        starts = points[result.problem.vehicles.start[sorted(shown)]]
        axes.plot(*starts.T, "s", color=INK, ms=3.5, label="start")
        if handovers:
            axes.plot(*points[handovers].T, "D", color=BAD, mec="white", ms=6, label="transfer")
        figure.legend(loc="outside lower center", ncols=5)
        part = f"{len(shown)} of the " if len(shown) < len(used) else ""
        heading = f"{title or result.policy}: routes of {part}{len(used):,} vehicles used"
        figure.suptitle(heading, fontweight="bold", fontsize=11)
    return figure
