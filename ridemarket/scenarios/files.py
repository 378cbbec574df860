"""Runs a scenario file, once or as a sweep."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from ridemarket._support.machine import cores
from ridemarket.errors import InputError, require_whole
from ridemarket.io.writing import check_folder, json_text, write_results
from ridemarket.reports.saving import files_of
from ridemarket.scenarios import provenance
from ridemarket.scenarios.reading import read_scenario
from ridemarket.scenarios.running import check_scenario, run_once
from ridemarket.scenarios.sweeps.running import run_study

DEMO = Path(__file__).with_name("demo.toml")
STARTER = Path(__file__).with_name("starter.toml")


def run_scenario(
    path: str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    travelers: str | PathLike[str] | None = None,
    network: str | PathLike[str] | None = None,
    allow_imports: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Any:
    """Run a scenario file. Paths inside it are relative to the file.

    Returns a `Study` if it sweeps or replicates, and otherwise the one experiment it describes,
    such as a `Comparison`. Each has a `table()`, and can be given to `save`.

    Parameters
    ----------
    out
        Save the results here, with a manifest. A sweep also resumes from here.
    travelers, network
        Files to use in place of the scenario's own market.
    allow_imports
        Let the file name a mechanism as `module:Class`, which runs that module's code.
    workers, scheduler
        How many local processes to use, by default one a core; or for a sweep, a Dask scheduler.
    """
    if out is not None:
        check_folder(out)
    workers = cores() if workers is None else workers
    require_whole("workers", workers, 1)
    with _blamed_on(path):
        scenario = read_scenario(path).located(Path(path).parent, travelers, network)
        if scenario.sweep or scenario.replications > 1:
            store = None if out is None else Path(out) / "runs"
            study = run_study(
                scenario,
                str(path),
                allow_imports=allow_imports,
                store=store,
                workers=workers,
                scheduler=scheduler,
            )
            if out is not None:
                write_results(out, files_of(study))
            return study
        if scheduler is not None:
            raise InputError("only a sweep uses a scheduler", remedy="Add replications or [sweep].")
        check_scenario(scenario, allow_imports)
        hashes = provenance.input_hashes(scenario)
        experiment = run_once(scenario, allow_imports, workers)
    if out is not None:
        manifest = json_text(provenance.manifest(scenario, hashes, [scenario.seed]))
        write_results(out, {"manifest.json": manifest, **files_of(experiment)})
    return experiment


@contextmanager
def _blamed_on(path: str | PathLike[str]) -> Iterator[None]:
    """Name the scenario file in any complaint that names no other."""
    try:
        yield
    except InputError as error:
        if error.file is not None:
            raise
        raise type(error)(
            error.problem, remedy=error.remedy, file=str(path), value=error.value
        ) from None
