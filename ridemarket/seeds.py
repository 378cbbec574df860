"""Every public function takes randomness as a whole-number `seed`, and starts from it here."""

import numpy as np

from ridemarket.errors import require_whole


def generator(seed: int) -> np.random.Generator:
    require_whole("the seed", seed)
    return np.random.default_rng(seed)
