"""Carries out a sweep's runs, keeping each on disk as soon as it is finished."""

import json
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ridemarket._support.collector import collecting_rarely
from ridemarket._support.progress import listening, track
from ridemarket.errors import InputError, InputWarning, RidemarketError
from ridemarket.io.writing import json_text, write_files
from ridemarket.scenarios.provenance import fingerprint, input_hashes
from ridemarket.scenarios.running import run_once
from ridemarket.scenarios.scenario import AuditSection, Scenario
from ridemarket.scenarios.sweeps import workers as pools

Rows = list[dict[str, Any]]
_NEEDED_AFTERWARDS = ("numba", "ridemarket.agents", "ridemarket.reports.study")


class Task(NamedTuple):
    fingerprint: str
    scenario: Scenario
    allow_imports: bool


class Finished(NamedTuple):
    """By fingerprint: each run's rows, or why it failed."""

    answers: dict[str, Rows | str]
    reused: int


def execute(
    tasks: Sequence[Task], store: Path | None, workers: int, scheduler: str | None
) -> Finished:
    distinct = {task.fingerprint: task for task in tasks}
    answers: dict[str, Rows | str] = {
        key: rows
        for key in distinct
        if store and (rows := _stored(store / f"{key}.json")) is not None
    }
    reused, left = len(answers), [task for key, task in distinct.items() if key not in answers]
    if scheduler is not None and left:
        finished = pools.on_cluster(measure, left, scheduler)
    elif min(workers, len(left)) > 1:
        finished = pools.on_cores(measure, left, min(workers, len(left)), _NEEDED_AFTERWARDS)
    else:
        finished = pools.in_process(measure, left)
    with closing(finished):
        for _, (task, answer) in zip(track(left, "Running the sweep"), finished, strict=False):
            if isinstance(answer, BaseException):
                answer = _explained(answer)
            answers[task.fingerprint] = answer
            if store and not isinstance(answer, str):
                write_files(store, {f"{task.fingerprint}.json": json_text({"rows": answer})})
    return Finished(answers, reused)


def measure(task: Task) -> Rows | str:
    """A run's figures, or why there are none. Runs in a worker."""
    quick = replace(task.scenario, audit=AuditSection(effort=0), budgets=())
    if quick.equilibrium is not None:
        quick = replace(quick, equilibrium=replace(quick.equilibrium, spreads=()))
    try:
        with listening(None), warnings.catch_warnings(), collecting_rarely():
            warnings.simplefilter("ignore", InputWarning)
            table = run_once(quick, task.allow_imports).table()
        if fingerprint(task.scenario, input_hashes(task.scenario)) != task.fingerprint:
            raise InputError(
                "the input files or the software differ from those the sweep began with"
            )
    except RidemarketError as error:
        return str(error)
    except Exception as error:  # One run's fault must not end the others.
        return f"{type(error).__name__}: {error}"
    # Through JSON, so that a fresh run and a stored one are the same to the last bit.
    rows: Rows = json.loads(json_text({"rows": table.to_dict("records")}))["rows"]
    return rows


def _explained(failure: BaseException) -> str:
    if (kind := type(failure).__name__) in ("KilledWorker", "TerminatedWorkerError"):
        return f"the worker died ({kind}), perhaps for lack of memory"
    return f"the worker failed ({kind}: {failure})"


def _stored(path: Path) -> Rows | None:
    try:
        rows: Rows = json.loads(path.read_text(encoding="utf-8"))["rows"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return rows
