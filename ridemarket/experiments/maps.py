"""Maps on the network's own coordinates."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ridemarket.experiments.figures import GOOD, styled
from ridemarket.market.groups import group_labels, origin_points
from ridemarket.market.network import Network
from ridemarket.market.result import Result


def draw_streets(axes: Axes, network: Network) -> None:
    known = network.coordinates
    links = zip(network.from_node, network.to_node, strict=True)
    segments = [
        (known[start], known[end]) for start, end in links if start in known and end in known
    ]
    axes.add_collection(
        LineCollection(segments, colors="#d5dae0", linewidths=0.5, rasterized=len(segments) > 3000)
    )
    axes.autoscale()
    axes.set_aspect(1 / np.cos(np.radians(np.mean([lat for _, lat in known.values()]))))
    axes.set_axis_off()


def subsidy_map(result: Result) -> Figure | None:
    """Subsidy by zone of origin; None without coordinates or subsidies."""
    points, subsidies = origin_points(result.market), result.outcome.subsidies
    if points is None or subsidies is None or result.market.network is None or not subsidies.any():
        return None
    people = pd.DataFrame({"lon": points[:, 0], "lat": points[:, 1], "subsidy": subsidies})
    zones = people.groupby(group_labels(result.market, "zone")).agg(
        lon=("lon", "mean"), lat=("lat", "mean"), subsidy=("subsidy", "sum")
    )
    area_per_unit = 420 / zones["subsidy"].max()
    with styled(6.4, 6.4) as figure:
        axes = figure.subplots()
        draw_streets(axes, result.market.network)
        style: dict[str, Any] = {"color": GOOD, "alpha": 0.65, "linewidths": 0}
        dots = axes.scatter(
            zones["lon"], zones["lat"], area_per_unit * zones["subsidy"], zorder=2, **style
        )
        axes.set_title("Subsidy received, by zone of origin")
        key = dots.legend_elements(
            "sizes",
            num=4,
            func=lambda area: area / area_per_unit,
            color=GOOD,
            alpha=0.65,
            fmt="{x:,.10g}",
        )
        figure.legend(*key, loc="outside lower center", ncols=6, handleheight=2.5)
    return figure
