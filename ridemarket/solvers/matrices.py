"""Sparse building blocks for the programs."""

from typing import Any

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats, Ints


def sums(row: Ints, rows: int, weight: Floats | Ints | float = 1.0) -> Any:
    """The matrix that adds each column, weighted, to its row."""
    entries = np.full(len(row), weight, dtype=float), (row, np.arange(len(row)))
    return sparse.csr_array(entries, shape=(rows, len(row)))


def blocks(rows: list[list[Any]]) -> Any:
    """Join matrices of any sparse formats; None stands for zeros."""
    return sparse.block_array(rows)
