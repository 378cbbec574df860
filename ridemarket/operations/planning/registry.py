"""The planning models by name."""

from typing import Any, Protocol, cast

from ridemarket._support.catalogue import Catalogue
from ridemarket.errors import InputError
from ridemarket.io.tables.table import TableSource
from ridemarket.operations.planning.result import Plan

MODELS = Catalogue(
    noun="planning model",
    method="solve(*, zones, demand, seed, time_limit)",
    package=__package__,
    built_in={
        "mixed-fleet": "mixed_fleet:MixedFleet",
        "car-and-ride": "car_and_ride:CarAndRide",
        "fleet-size": "fleet_size:FleetSize",
    },
    takes_own=False,
)


class Model(Protocol):
    """A frozen dataclass of keyword-only settings, all with defaults."""

    def solve(
        self,
        *,
        zones: TableSource | None = None,
        demand: TableSource | None = None,
        seed: int = 0,
        time_limit: float | None = None,
    ) -> Plan:
        """What is not given is generated from the seed, at the largest published size."""


def get_model(name: str, /, **options: Any) -> Model:
    if not isinstance(name, str):
        raise InputError("a model is given by its name", remedy="Or call the model's own solve().")
    return cast(Model, MODELS.get(name, options))


def plan(
    model: str,
    *,
    zones: TableSource | None = None,
    demand: TableSource | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    **options: Any,
) -> Plan:
    """Plan a fleet with the model `mixed-fleet`, `car-and-ride` or `fleet-size`.

    `zones` and `demand` are files or DataFrames; without them, the model's largest published
    setting is generated from `seed`. `options` are the model's settings.

    Raises
    ------
    InputError
        If a table or an option cannot be used.
    InfeasibleError
        If no plan meets the requirements. The message says which to relax.
    """
    chosen = get_model(model, **options)
    return chosen.solve(zones=zones, demand=demand, seed=seed, time_limit=time_limit)
