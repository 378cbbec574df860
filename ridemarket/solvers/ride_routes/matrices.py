"""Sparse building blocks for the programs."""

from typing import Any

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Ints


def picks(columns: Ints, width: int) -> Any:
    """A matrix with a single one in each row."""
    entries = np.ones(len(columns)), (np.arange(len(columns)), columns)
    return sparse.csr_array(entries, shape=(len(columns), width))


def blocks(rows: list[list[Any]]) -> Any:
    """Join matrices of any sparse formats; None stands for zeros."""
    return sparse.block_array(rows)
