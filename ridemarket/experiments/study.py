"""A finished sweep."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ridemarket._support.presenting import presented
from ridemarket.experiments import statistics
from ridemarket.experiments.experiment import Experiment


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Runs of a scenario over its swept values and replications."""

    keys: list[str]
    """The swept keys of the scenario."""
    results: pd.DataFrame
    """A row per run and mechanism."""
    failures: pd.DataFrame
    first: Experiment
    """The first run in full, with its audit."""
    first_point: Mapping[str, Any]
    manifest: Mapping[str, Any]
    reused: int
    """Runs that were found finished."""

    @property
    def scenario(self) -> Mapping[str, Any]:
        return dict(self.manifest["scenario"])

    @property
    def label(self) -> str:
        """The column that names what is being compared."""
        return str(self.results.columns[len(self.keys) + 2])

    @property
    def metrics(self) -> list[str]:
        return list(self.results.iloc[:, len(self.keys) + 3 :].select_dtypes("number").columns)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Each metric's mean over replications, with a 95% t-interval."""
        return statistics.estimates(self.results, self.keys, self.label, self.metrics)

    @cached_property
    def paired(self) -> pd.DataFrame:
        """Differences between each two mechanisms on the same random numbers, likewise."""
        return statistics.paired(self.results, self.keys, self.label, self.metrics)

    def table(self) -> pd.DataFrame:
        """The means, a row per point and mechanism."""
        return (
            self.results.groupby([*self.keys, self.label], sort=False)[self.metrics]
            .mean()
            .reset_index()
        )

    def conclusion(self) -> list[str]:
        return list(presented(self, "conclusion"))

    def __repr__(self) -> str:
        shown = self.table()[[*self.keys, self.label, *self.first.charted]]
        text = shown.to_string(
            index=False, max_rows=40, float_format=lambda x: f"{round(x, 2) + 0:,.2f}"
        )
        again = [f"{self.reused:,} runs were already finished."] if self.reused else []
        return "\n".join([text, "", *self.conclusion(), *again])
