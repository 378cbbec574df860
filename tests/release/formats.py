"""Describes the files that each command writes: their names, columns and keys."""

import json
import shutil
from pathlib import Path

import pandas as pd

from ridemarket.cli.app import app

FIRST = Path(__file__).parent / "0.1"
MARKET = "travelers.csv --network links.csv"
COMMANDS = {
    "clear": f"clear {MARKET} --mechanism incentive --budget 5 --demand sample=30",
    "frontier": f"frontier {MARKET} --budget 0 --budget 5",
    "audit": f"audit {MARKET} --mechanism split-surplus --property truthful --effort 0.2",
    "simulate": f"simulate {MARKET} --mechanism vcg --days 2 --traveler-days",
    "dispatch": f"dispatch {MARKET} --vehicles 3 --demand sample=30",
    "route": "route stops.csv --network links.csv --max-stops 2 --share-costs",
    "makespan": "route stops.csv --network links.csv --vehicles 2",
    "car-and-ride": "plan car-and-ride --option renters=4 --option passengers=4 --option scenarios=0 --option wage_per_hour=4",
    "fleet-size": "plan fleet-size --option days=2 --option periods=4 --option mean_requests=40 --option requests_deviation=5 --option fresh_days=2 --option car_cost_per_day=5 --option service_floor=0.5",
    **{
        f"run-{path.stem}": f"run {path.name} --workers 1"
        for path in sorted(FIRST.glob("scenarios/*.toml"))
    },
}
# Below these, the keys are data and not format.
_FREE = ("rows_dropped", "inputs", "software", "scenario", "demand", "roads", "says", "cars")


def run(name, folder):
    """Runs a command on the first release's inputs. `folder` must be the current one."""
    shutil.copytree(FIRST / "scenarios", folder, dirs_exist_ok=True)
    app([*COMMANDS[name].split(), "--out", name], standalone_mode=False)
    return folder / name


def file_promises(out):
    for path in sorted(out.rglob("*.*")):
        name = path.relative_to(out.parent).as_posix()
        if "/runs/" in name:
            continue
        yield name
        if path.suffix == ".csv":
            yield from (f"{name} has column {column}" for column in pd.read_csv(path, nrows=0))
        elif path.suffix == ".json":
            yield from (f"{name} has {key}" for key in _keys(json.loads(path.read_text("utf-8"))))


def _keys(content, prefix=""):
    if isinstance(content, list):
        return dict.fromkeys(key for item in content for key in _keys(item, prefix))
    keys = []
    for key, value in content.items() if isinstance(content, dict) else ():
        keys += [prefix + key, *(() if key in _FREE else _keys(value, f"{prefix}{key}."))]
    return keys
