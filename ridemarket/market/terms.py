"""The rules of a market that hold whichever mechanism clears it."""

import math
from dataclasses import dataclass
from typing import Literal

from ridemarket._support.arguments import check_types
from ridemarket.errors import InputError, require_choice, require_whole

Extend = Literal["drivers", "both", "none"]
MOST_SEATS = 4


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Who may extend a time window, by how much, and what a detour costs.

    Parameters
    ----------
    extend
        Who may leave early or arrive late, at a cost of their value per minute.
    max_extension
        Minutes early plus minutes late, per person and leg. May be `math.inf`.
    detour_time
        Whether drivers also lose their value per minute on the minutes of a detour.
    evening_start
        In a market with return trips, the minute after midnight that divides morning from
        evening. Pairs never cross it.
    seats
        The most riders that one driver carries. Above 1, rides are pooled.
    """

    extend: Extend = "drivers"
    max_extension: float = 5.0
    detour_time: bool = False
    evening_start: float = 720.0
    seats: int = 1

    def __post_init__(self) -> None:
        check_types(self)
        require_choice("extend", self.extend, Extend)
        require_whole("seats", self.seats, 1, MOST_SEATS)
        if not self.max_extension >= 0:
            raise InputError(
                "max_extension must be zero or more minutes",
                value=self.max_extension,
                remedy="Use inf for no limit.",
            )
        if not math.isfinite(self.evening_start):
            raise InputError(
                "evening_start must be minutes after midnight",
                value=self.evening_start,
                remedy="Noon is 720.",
            )

    @property
    def driver_extension_limit(self) -> float:
        return 0.0 if self.extend == "none" else self.max_extension

    @property
    def rider_extension_limit(self) -> float:
        return self.max_extension if self.extend == "both" else 0.0
