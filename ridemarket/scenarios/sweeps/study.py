"""A finished sweep."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ridemarket.errors import InputError, InputWarning
from ridemarket.experiments import statistics
from ridemarket.experiments.experiment import Experiment
from ridemarket.reports.parts import Files
from ridemarket.scenarios import provenance
from ridemarket.scenarios.running import check_scenario, run_once
from ridemarket.scenarios.scenario import Scenario
from ridemarket.scenarios.sweeps.design import planned_runs, replication_seeds, swept_values
from ridemarket.scenarios.sweeps.execution import Task, execute


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Runs of a scenario over its swept values and replications."""

    scenario: Scenario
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
    def keys(self) -> list[str]:
        return list(swept_values(self.scenario))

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
        from ridemarket.reports.conclusions.study import conclude

        return conclude(self)

    def files(self) -> Files:
        from ridemarket.reports.study import study_files

        return study_files(self)

    def __repr__(self) -> str:
        shown = self.table()[[*self.keys, self.label, *self.first.charted]]
        text = shown.to_string(
            index=False, max_rows=40, float_format=lambda x: f"{round(x, 2) + 0:,.2f}"
        )
        again = [f"{self.reused:,} runs were already finished."] if self.reused else []
        return "\n".join([text, "", *self.conclusion(), *again])


def run_study(
    scenario: Scenario,
    file: str,
    *,
    allow_imports: bool,
    store: Path | None,
    workers: int,
    scheduler: str | None,
) -> Study:
    runs = planned_runs(scenario, file)
    hashes_by_point: dict[str, dict[str, str]] = {}
    for run in (run for run in runs if run.replication == 1):
        check_scenario(run.scenario, allow_imports)
        hashes_by_point[repr(run.point)] = provenance.input_hashes(run.scenario)
    tasks = [
        Task(
            provenance.fingerprint(run.scenario, hashes_by_point[repr(run.point)]),
            run.scenario,
            allow_imports,
        )
        for run in runs
    ]
    answers, reused = execute(tasks, store, workers, scheduler)

    rows, failures, first = [], [], None
    for run, task in zip(runs, tasks, strict=True):
        point = {
            key: value if isinstance(value, str | int | float) else str(value)
            for key, value in run.point.items()
        }
        place = {**point, "replication": run.replication, "seed": run.scenario.seed}
        if isinstance(answer := answers[task.fingerprint], str):
            failures.append(place | {"error": answer})
        else:
            rows += [place | row for row in answer]
            first = first or run
    if first is None:
        raise InputError(
            f"every run failed; the first with: {str(failures[0]['error']).rstrip('.')}"
        )
    if failures:
        message = f"{len(failures):,} of {len(runs):,} runs failed; "
        message += f"the first with: {failures[0]['error']}"
        warnings.warn(message, InputWarning, stacklevel=2)
    hashes = {path: digest for each in hashes_by_point.values() for path, digest in each.items()}
    return Study(
        scenario,
        pd.DataFrame(rows),
        pd.DataFrame(failures, columns=[*runs[0].point, "replication", "seed", "error"]),
        run_once(first.scenario, allow_imports, workers),
        first.point,
        provenance.manifest(scenario, hashes, replication_seeds(scenario)),
        reused,
    )
