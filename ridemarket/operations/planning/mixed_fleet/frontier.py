"""Profit against emissions: the plan solved again under a range of caps."""

import numpy as np
import pandas as pd

from ridemarket._support.progress import track
from ridemarket.errors import InfeasibleError, TimeLimitError
from ridemarket.operations.planning.mixed_fleet.formulation import CARBON_ROW, STOCK, Formulation
from ridemarket.operations.planning.mixed_fleet.search import GRAMS_PER_TONNE, relax, search
from ridemarket.operations.planning.network import ArcKind
from ridemarket.solvers.deadline import Deadline

_COLUMNS = (
    "cap_tonnes",
    "emissions_tonnes",
    "profit",
    "bound",
    "gap",
    "status",
    "carbon_price_per_tonne",
    "fleet",
    "served_share",
)


def frontier(form: Formulation, points: int, gap: float, deadline: Deadline) -> pd.DataFrame:
    """No cap, and even steps down from what is emitted without one. The tightest comes first."""
    rows: list[dict[str, object]] = []
    uncapped = np.inf
    for step in track(range(points, 0, -1), "Tracing the frontier"):
        cap = uncapped * step / points
        row = _point(form.limited(CARBON_ROW, cap), gap, deadline.part(1 / step))
        rows.append({"cap_tonnes": cap / GRAMS_PER_TONNE, **row})
        if step == points:
            emitted = row.get("emissions_tonnes")
            if not isinstance(emitted, float) or emitted == 0:
                break
            uncapped = emitted * GRAMS_PER_TONNE
    return pd.DataFrame(rows[::-1], columns=list(_COLUMNS))


def _point(form: Formulation, gap: float, deadline: Deadline) -> dict[str, object]:
    try:
        if (relaxed := relax(form, deadline)) is None:
            return {"status": "out of time"}
        found = search(form, relaxed, gap, deadline)
    except InfeasibleError:
        return {"status": "infeasible"}
    except TimeLimitError:
        return {"status": "out of time"}
    is_trip = form.kind == ArcKind.TRIP
    return {
        "emissions_tonnes": float(form.grams @ found.x) / GRAMS_PER_TONNE,
        "profit": found.objective,
        "bound": found.bound,
        "gap": found.gap,
        "status": found.status.value,
        "carbon_price_per_tonne": relaxed.price_per_tonne,
        "fleet": int(found.x[form.kind == STOCK].sum()),
        "served_share": found.x[is_trip].sum() / form.upper[is_trip].sum(),
    }
