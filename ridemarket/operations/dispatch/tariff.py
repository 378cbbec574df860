"""What riders pay and what driving costs."""

from dataclasses import dataclass
from typing import Literal

from ridemarket._support.arguments import check_types
from ridemarket.errors import require_amount, require_choice, require_fraction

Basis = Literal["willingness", "use"]
Combination = Literal["per-leg", "sum", "largest"]


@dataclass(frozen=True, kw_only=True)
class Tariff:
    """Fares per mile of the rider's own fastest path, their discounts, and the cost of driving."""

    fare_per_mile: float = 2.5
    cost_per_mile: float = 0.5
    share_discount: float = 0.1
    transfer_discount: float = 0.1
    share_discount_for: Basis = "willingness"
    transfer_discount_for: Basis = "use"
    combine: Combination = "per-leg"
    """With both discounts: sharing's once per vehicle plus the transfer's; each once; or one."""

    def __post_init__(self) -> None:
        check_types(self)
        require_amount("fare_per_mile", self.fare_per_mile)
        require_amount("cost_per_mile", self.cost_per_mile)
        require_fraction("share_discount", self.share_discount)
        require_fraction("transfer_discount", self.transfer_discount)
        require_choice("share_discount_for", self.share_discount_for, Basis)
        require_choice("transfer_discount_for", self.transfer_discount_for, Basis)
        require_choice("combine", self.combine, Combination)

    def fare(
        self, miles: float, *, shares: bool, transfers: bool, shared: bool, transferred: bool
    ) -> float:
        """The fare of someone willing to share or transfer (or not), who did so (or not)."""
        sharing = self.share_discount * (shared if self.share_discount_for == "use" else shares)
        changing = self.transfer_discount * (
            transferred if self.transfer_discount_for == "use" else transfers
        )
        if self.combine == "per-leg" and transferred:
            sharing *= 2
        discount = max(sharing, changing) if self.combine == "largest" else sharing + changing
        return self.fare_per_mile * miles * max(0.0, 1 - discount)
