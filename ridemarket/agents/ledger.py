"""An operator's books, in whole cents."""

from typing import NamedTuple

import numpy as np

from ridemarket._support.arrays import Floats


class Posting(NamedTuple):
    """One day. `closing` is `opening + grant + fares - payouts`."""

    opening: int
    grant: int
    fares: int
    payouts: int
    closing: int


class Ledger:
    def __init__(self) -> None:
        self.entries: list[Posting] = []

    @property
    def balance(self) -> int:
        return self.entries[-1].closing if self.entries else 0

    def post(self, payments: Floats, allowance: float) -> Posting:
        """Book a day's payments. The grant covers a deficit up to the allowance, and no more."""
        # Rounding the running total keeps the day's sum within half a cent of the exact one.
        cents = np.diff(np.round(100 * np.cumsum(payments)), prepend=0).astype(np.int64)
        fares, payouts = int(cents[cents > 0].sum()), -int(cents[cents < 0].sum())
        grant = min(max(0, payouts - fares), round(100 * allowance))
        self.entries.append(
            Posting(self.balance, grant, fares, payouts, self.balance + grant + fares - payouts)
        )
        return self.entries[-1]
