"""The properties that a mechanism can claim and an audit can test."""

from enum import StrEnum

from ridemarket.errors import InputError, suggest


class Property(StrEnum):
    FEASIBLE = "feasible"
    """Every ride is possible, nobody is in two at once, and riders who return ride both ways."""
    TRUTHFUL = "truthful"
    """No report of values beats the truth, whatever others report and however the coins fall."""
    INDIVIDUALLY_RATIONAL = "individually-rational"
    """Nobody who reports the truth is worse off than traveling alone."""
    WITHIN_BUDGET = "within-budget"
    """The deficit never exceeds the budget."""
    EFFICIENT = "efficient"
    """No feasible outcome has more welfare."""

    @classmethod
    def named(cls, name: str) -> "Property":
        try:
            return cls(name)
        except ValueError:
            remedy = suggest(str(name), [member.value for member in cls])
            raise InputError("unknown property", value=name, remedy=remedy) from None
