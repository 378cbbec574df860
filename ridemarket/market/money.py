"""Amounts of money: how they are shown, and when a difference is only rounding."""

import numpy as np

from ridemarket._support.arrays import Floats


def money(amount: float) -> str:
    """Two decimals, or more where they would hide a small amount."""
    return f"{amount:.2g}" if 1e-6 < abs(amount) < 0.005 else f"{round(amount, 2) + 0:,.2f}"


def money_tolerance(amounts: Floats) -> float:
    """The most that rounding could explain in sums of these amounts."""
    return 1e-6 + 1e-11 * float(np.abs(amounts).sum())
