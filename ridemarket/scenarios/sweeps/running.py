"""Runs a sweep, and gathers its results."""

import warnings
from pathlib import Path

import pandas as pd

from ridemarket.errors import InputError, InputWarning
from ridemarket.experiments.study import Study
from ridemarket.scenarios import provenance
from ridemarket.scenarios.running import check_scenario, run_once
from ridemarket.scenarios.scenario import Scenario
from ridemarket.scenarios.sweeps.design import planned_runs, replication_seeds, swept_values
from ridemarket.scenarios.sweeps.execution import Task, execute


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
        list(swept_values(scenario)),
        pd.DataFrame(rows),
        pd.DataFrame(failures, columns=[*runs[0].point, "replication", "seed", "error"]),
        run_once(first.scenario, allow_imports, workers),
        first.point,
        provenance.manifest(scenario, hashes, replication_seeds(scenario)),
        reused,
    )
