"""Keeps amounts in the range where the absolute tolerances of HiGHS make sense."""

import math

import numpy as np

from ridemarket._support.arrays import Floats

# Tolerances are about 1e-7. Far below this range they swallow the amounts, and above it they are
# finer than floating point.
_SMALLEST, _LARGEST = 2.0**-10, 2.0**26


def solving_unit(amounts: Floats) -> float:
    """What to divide the amounts by: 1 for ordinary ones, else a power of two, which is exact."""
    largest = float(np.abs(amounts).max(initial=0.0))
    if largest > _LARGEST:
        return 2.0 ** math.ceil(math.log2(largest / _LARGEST))
    return 2.0 ** math.floor(math.log2(largest)) if 0 < largest < _SMALLEST else 1.0
