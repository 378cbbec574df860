"""Means over replications, and differences between mechanisms on the same random numbers."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

_INTERVAL = ["mean", "low", "high", "replications"]


def estimates(
    results: pd.DataFrame, keys: Sequence[str], label: str, metrics: Sequence[str]
) -> pd.DataFrame:
    """A row per point, label and metric: the mean and its 95% t-interval."""
    long = results.melt([*keys, label], list(metrics), var_name="metric")
    return _intervals(long, [*keys, label, "metric"])


def paired(
    results: pd.DataFrame, keys: Sequence[str], label: str, metrics: Sequence[str]
) -> pd.DataFrame:
    """For each two labels, the first minus the second, replication by replication."""
    by_label = {
        name: rows.set_index([*keys, "replication"])[list(metrics)]
        for name, rows in results.groupby(label, sort=False)
    }
    differences = [
        (by_label[one] - by_label[other]).reset_index().assign(**{label: one, "against": other})
        for one, other in combinations(by_label, 2)
    ]
    columns = [*keys, label, "against"]
    if not differences:
        return pd.DataFrame(columns=[*columns, "metric", *_INTERVAL])
    long = pd.concat(differences).melt(columns, list(metrics), var_name="metric")
    return _intervals(long, [*columns, "metric"])


def _intervals(long: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    table = long.groupby(by, sort=False)["value"].agg(["mean", "sem", "count"])
    margin = special.stdtrit(np.maximum(1, table["count"] - 1), 0.975) * table["sem"]
    table = table.assign(
        low=table["mean"] - margin, high=table["mean"] + margin, replications=table["count"]
    )
    return table[_INTERVAL].reset_index()
