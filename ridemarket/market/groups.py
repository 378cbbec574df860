"""Who gains and who is subsidised, by zone or by any column of the travelers table."""

import numpy as np
import pandas as pd

from ridemarket._support.arrays import Floats, Texts
from ridemarket.errors import InputError, suggest
from ridemarket.market.market import Market
from ridemarket.market.score import Result

_ZONES_ALONG = 16


def group_table(result: Result, by: str = "role") -> pd.DataFrame:
    """Travelers, matching, utility and any subsidy, for each value of a column or each `zone`."""
    people = result.payments_table().assign(group=group_labels(result.market, by))
    people["matched"] = people["served_as"] != "unmatched"
    groups = people.groupby("group", sort=True)
    table = pd.DataFrame(
        {
            "travelers": groups.size(),
            "matched_share": groups["matched"].mean(),
            "total_utility": groups["utility"].sum(),
            "mean_utility": groups["utility"].mean(),
        }
    )
    if "subsidy" in people:
        table["recipients"] = (people["subsidy"] > 0).groupby(people["group"]).sum()
        table["subsidy"] = groups["subsidy"].sum()
        table["share_of_subsidy"] = table["subsidy"] / (people["subsidy"].sum() or 1.0)
    return table.reset_index()


def group_labels(market: Market, by: str) -> Texts:
    """Each traveler's group.

    Without a column of that name, a `zone` is a square of a grid over the origins, or the origin
    itself if the network has no coordinates.
    """
    columns: dict[str, Texts] = {"role": market.facts.roles}
    if (travelers := market.travelers) is not None:
        columns |= {"origin": travelers.origin, "destination": travelers.destination}
        columns |= {"zone": travelers.origin, **travelers.attributes}
        if (
            by == "zone"
            and by not in travelers.attributes
            and (points := origin_points(market)) is not None
        ):
            return _grid_zones(points)
    name = by if by in columns else by.strip().lower().replace(" ", "_").replace("-", "_")
    if name not in columns:
        raise InputError("no such column to group by", value=by, remedy=suggest(by, columns))
    return np.array([str(label) for label in columns[name]], dtype=object)


def origin_points(market: Market) -> Floats | None:
    """Longitude and latitude of each traveler's origin, if all are known."""
    if market.travelers is None or market.network is None or len(market) == 0:
        return None
    known = market.network.coordinates
    if not all(node in known for node in market.travelers.origin):
        return None
    return np.array([known[node] for node in market.travelers.origin])


def _grid_zones(points: Floats) -> Texts:
    flat = (points - points.min(axis=0)) * (np.cos(np.radians(points[:, 1].mean())), 1.0)
    cells = np.minimum(_ZONES_ALONG - 1, _ZONES_ALONG * flat // (flat.max() or 1.0)).astype(int)
    return np.array(
        [f"{chr(ord('A') + east)}{north + 1:02}" for east, north in cells], dtype=object
    )
