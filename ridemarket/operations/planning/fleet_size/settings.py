"""The options of fleet sizing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ridemarket._support.options import (
    Amount,
    Fraction,
    Options,
    Positive,
)
from ridemarket.errors import (
    InputError,
    require_amount,
    require_fraction,
    require_whole,
)

Profile = Literal["uniform", "normal", "bimodal"]
Method = Literal["benders", "extensive", "rolling"]
Placement = Literal["fixed", "daily"]
Charge = Literal["move", "period"]

_AMOUNTS = (
    *("car_cost_per_day", "idle_cost_per_period", "reward_per_period", "relocation_cost"),
    *("refusal_cost", "opening_minute"),
)
_LEAST = {
    "days": 1,
    "periods": 1,
    "window_periods": 1,
    "overlap_periods": 0,
    "fresh_days": 0,
    "held_out_days": 0,
    "batches": 2,
}
_MOST_REQUESTS = 10_000_000


@dataclass(frozen=True, kw_only=True)
class FleetSizeSettings(Options):
    service_floor: Fraction = 0.0
    """The share of requests that must be served on every sampled day."""
    guarantees: Sequence[float] = (0.8, 0.9, 1.0)
    """Other floors, each priced in the table `guarantees`."""
    daily_budget: Amount | None = None
    """The most that the cars themselves may cost a day."""
    placement: Placement = "fixed"
    """Whether each station opens with the same cars daily, or they are placed anew for free."""
    method: Method = "benders"
    car_cost_per_day: float = 54.0
    idle_cost_per_period: float = 0.5
    reward_per_period: float = 5.0
    relocation_cost: float = 3.0
    relocation_cost_per: Charge = "move"
    refusal_cost: float = 2.0
    opening_minute: float = 600.0
    periods: int = 20
    period_minutes: Positive = 15.0
    days: int = 90
    profile: Profile = "uniform"
    mean_requests: float = 6000.0
    requests_deviation: float = 1200.0
    window_periods: int = 9
    overlap_periods: int = 3
    fresh_days: int = 60
    """Further generated days, on which the fleet is tested."""
    held_out_days: int = 0
    """The last days of a demand file, kept out of the sizing and used for that test."""
    batches: int = 6
    """The test days are split into this many samples, each solved for the statistical bounds."""
    confidence: float = 0.95

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.daily_budget == math.inf:
            object.__setattr__(self, "daily_budget", None)
        for name in _AMOUNTS:
            require_amount(name, getattr(self, name))
        for floor in self.guarantees:
            require_fraction("one of the guarantees", floor)
        for name, least in _LEAST.items():
            require_whole(name, getattr(self, name), least)
        if self.overlap_periods >= self.window_periods:
            remedy = f"Make it less than window_periods, {self.window_periods}."
            raise InputError(f"overlap_periods is {self.overlap_periods}", remedy=remedy)
        if not 0.5 <= self.confidence < 1:
            raise InputError(f"confidence is {self.confidence}", remedy="Use 0.5 up to below 1.")
        for name in ("mean_requests", "requests_deviation"):
            require_amount(name, getattr(self, name), _MOST_REQUESTS)
