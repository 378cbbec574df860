"""Says which limit stands in the way of the service floors. Without floors there is a plan."""

import math
from dataclasses import replace
from typing import Any

from ridemarket.errors import InfeasibleError, TimeLimitError
from ridemarket.operations.planning.mixed_fleet.demand import RentalDemand
from ridemarket.operations.planning.mixed_fleet.formulation import formulate
from ridemarket.operations.planning.mixed_fleet.search import relax, search
from ridemarket.operations.planning.mixed_fleet.settings import MixedFleetSettings
from ridemarket.operations.planning.zones import Zones
from ridemarket.solvers.deadline import Deadline

_LIFTED: dict[str, Any] = {
    "budget": None,
    "carbon_cap_grams": None,
    "parking_spaces": None,
    "first_come_first_served": False,
}
_SECONDS_EACH, _GAP = 5.0, 0.01


def explanation(
    zones: Zones, demand: RentalDemand, settings: MixedFleetSettings, deadline: Deadline
) -> str:
    """Lifts each limit in turn, and names a value that a plan has been found to meet."""
    limits = [name for name, lifted in _LIFTED.items() if getattr(settings, name) is not lifted]
    remedies, every_one_tried = [], True
    for name in limits:
        form = formulate(zones, demand, replace(settings, **{name: _LIFTED[name]}))
        needed = {"budget": form.spending, "carbon_cap_grams": form.grams}.get(name)
        if needed is not None:
            form = replace(form, program=replace(form.program, cost=-needed))
        part = deadline.part(1.0, at_most=_SECONDS_EACH)
        try:
            found = search(form, relax(form, part), _GAP, part)
        except InfeasibleError:
            continue
        except TimeLimitError:
            every_one_tried = False
            continue
        enough = math.ceil(-found.objective - 1e-6)
        remedies.append(f"drop {name}" if needed is None else f"raise {name} to {enough:,}")
    if not remedies:
        remedies = ["relax several of these together" if every_one_tried else "relax these"]
    named = ", ".join(limits)
    return (
        f"no plan meets the service floors within the limits set ({named}). "
        f"Lower the floors, or {', or '.join(remedies)}."
    )
