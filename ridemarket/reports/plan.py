"""A fleet plan as an experiment: its summary, tables, charts and report."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

import pandas as pd

from ridemarket.io.writing import json_text, table_files
from ridemarket.market.money import money
from ridemarket.operations.planning import Plan
from ridemarket.operations.planning.registry import MODELS
from ridemarket.reports.charts.style import figure_files
from ridemarket.reports.pages import render
from ridemarket.reports.parts import Files

_MOST_ROWS_SHOWN, _MOST_COLUMNS_SHOWN = 15, 10


@dataclass(frozen=True, eq=False, repr=False)
class PlanReport:
    """What a scenario with a `plan` returns."""

    plan: Plan
    title: str = "Fleet plan"

    def __repr__(self) -> str:
        return "\n".join([*(textwrap.fill(s, 100) for s in self.conclusion()), "", repr(self.plan)])

    @property
    def charted(self) -> Sequence[str]:
        """The objective first. It is a cost, best when least, unless `plan.maximise`."""
        return ("objective", "fleet", *self.plan.charted)

    def conclusion(self) -> list[str]:
        return list(self._presenter.conclusion(self.plan))

    def table(self) -> pd.DataFrame:
        summary = self.plan.summary()
        shown = ("model", "objective_name", "objective", "bound", "gap", "status", "fleet")
        row = {key: summary[key] for key in shown}
        return pd.DataFrame([row | {k: v for k, v in self.plan.figures.items() if k not in row}])

    def files(self) -> Files:
        plan, charts = self.plan, self._presenter.charts(self.plan)
        page = render(
            "plan.html",
            title=self.title,
            plan=plan,
            data=str(plan.settings.get("demand", "")),
            conclusion=self.conclusion(),
            charts=charts,
            tables={
                name: _printed(table)
                for name, table in plan.tables.items()
                if 0 < len(table) <= _MOST_ROWS_SHOWN and table.shape[1] <= _MOST_COLUMNS_SHOWN
            },
        )
        written = {"summary.json": json_text(plan.summary()), "report.html": page}
        return {**table_files(plan.tables), **figure_files(charts), **written}

    @property
    def _presenter(self) -> ModuleType:
        return import_module(f"{__package__}.plans.{MODELS[self.plan.model][0]}")


def _printed(table: pd.DataFrame) -> dict[str, list[str]]:
    def text(column: str, cell: object) -> str:
        if not isinstance(cell, float):
            return f"{cell:,}" if type(cell) is int else str(cell)
        if pd.isna(cell):
            return "\u2013"
        if column == "gap":
            return f"{cell:.3%}"
        return f"{cell:.1%}" if column.endswith("_share") else money(cell)

    return {str(name): [text(str(name), cell) for cell in table[name].tolist()] for name in table}
