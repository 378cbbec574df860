"""Turns the whole-number `seed` that public functions take into a generator."""

import numpy as np

from ridemarket.errors import require_whole


def generator(seed: int) -> np.random.Generator:
    require_whole("the seed", seed)
    return np.random.default_rng(seed)
