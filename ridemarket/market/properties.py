"""The properties that a mechanism can claim and an audit can test."""

from enum import StrEnum

from ridemarket.errors import InputError, suggest


class Property(StrEnum):
    """What a mechanism can claim. Wherever one is asked for, its text will do."""

    FEASIBLE = "feasible"
    """Every ride is possible, nobody is in two at once, and riders who return ride both ways."""
    TRUTHFUL = "truthful"
    """No report of values beats the truth, whatever others report and however the coins fall."""
    INDIVIDUALLY_RATIONAL = "individually-rational"
    """Nobody who reports the truth is worse off than traveling alone."""
    WITHIN_BUDGET = "within-budget"
    """The deficit never exceeds the budget."""
    WITHIN_BUDGET_ON_AVERAGE = "within-budget-on-average"
    """The mean deficit is within the budget when values follow the mechanism's `prior`."""
    WEAKLY_BALANCED = "weakly-balanced"
    """There is never a deficit."""
    STRONGLY_BALANCED = "strongly-balanced"
    """Payments sum to zero."""
    EFFICIENT = "efficient"
    """No feasible outcome has more welfare."""
    STABLE = "stable"
    """No driver and rider could both do better by leaving together, nor anyone alone."""
    MONOTONE = "monotone"
    """Reporting a higher value never gets a traveler less of what it is the value of."""
    THRESHOLD_PAYMENTS = "threshold-payments"
    """The unmatched pay nothing, and a payment moves only with the ride, by its worth there."""
    COLLUSION_PROOF = "collusion-proof"
    """No two, three or four travelers raise their total utility by misreporting together."""
    WINDOW_PROOF = "window-proof"
    """Nobody gains by misstating a time window."""
    ROLE_PROOF = "role-proof"
    """Nobody who can either drive or ride gains by hiding one of the two."""
    SHILL_PROOF = "shill-proof"
    """Nobody gains by inventing accounts, to move a price or to be paid for rides never made."""

    @classmethod
    def named(cls, name: str) -> "Property":
        try:
            return cls(name)
        except ValueError:
            remedy = suggest(str(name), [member.value for member in cls])
            raise InputError("unknown property", value=name, remedy=remedy) from None
