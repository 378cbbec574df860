"""What an operator believes about values before anyone reports."""

from dataclasses import dataclass

import numpy as np

from ridemarket._support.arrays import Floats
from ridemarket._support.options import Amount, Options
from ridemarket.market.facts.pairs import Pairs

# No draw is this many standard deviations out in the lifetime of any study.
_EXTREME = 8.0


@dataclass(frozen=True, kw_only=True)
class Prior(Options):
    """Independent normal values, cut off at zero.

    Set it from surveys or other markets, never from the reports being cleared: a mechanism that
    learns its prior from them is no longer truthful.

    Parameters
    ----------
    value_per_mile, value_per_minute
        The means.
    spread
        The standard deviation, as a fraction of the mean.
    """

    value_per_mile: Amount = 2.0
    value_per_minute: Amount = 0.2
    spread: Amount = 0.2

    def means(self, travelers: int) -> Floats:
        """Everyone at the mean, laid out as a trip market's values."""
        return np.tile((float(self.value_per_mile), float(self.value_per_minute)), travelers)

    def draw(self, travelers: int, rng: np.random.Generator) -> Floats:
        """Random values, laid out as a trip market's values."""
        return self.means(travelers) * np.maximum(0.0, rng.normal(1.0, self.spread, 2 * travelers))

    def largest_surplus(self, pairs: Pairs) -> Floats:
        """Each pair's surplus when values are as favourable as they could plausibly be."""
        miles = pairs.rider_miles + np.maximum(0.0, -pairs.detour_miles)
        return (1 + _EXTREME * self.spread) * self.value_per_mile * miles
