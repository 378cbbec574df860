"""How a search closed the gap between its bounds."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ridemarket.reports.charts.style import SERIES, styled


def convergence_chart(history: pd.DataFrame, mechanism: str) -> Figure:
    with styled(7.0, 3.8) as figure:
        axes = figure.subplots()
        steps, lower, upper = history["step"], history["lower"], history["upper"]
        axes.fill_between(
            steps, lower, upper, step="post", color=SERIES[4], alpha=0.15, linewidth=0
        )
        axes.step(
            steps, upper, where="post", color=SERIES[5], label=f"Upper bound: {upper.iloc[-1]:,.4f}"
        )
        axes.step(
            steps, lower, where="post", color=SERIES[0], label=f"Lower bound: {lower.iloc[-1]:,.4f}"
        )
        axes.set_title(f"Proven bounds on the objective of {mechanism}")
        axes.set_xlabel("Step")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(axis="y")
        figure.legend(loc="outside lower center", ncols=2)
    return figure
