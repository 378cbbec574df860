"""The record of a run. Times are minutes; requests, vehicles and nodes are positions."""

from dataclasses import dataclass, field

__all__ = [
    "Decided",
    "DroppedOff",
    "Drove",
    "Paid",
    "PickedUp",
    "Promised",
    "Refused",
    "Rejected",
    "Requested",
]


@dataclass(frozen=True, slots=True, kw_only=True)
class Offer:
    """A ride put to a rider. Later riders may delay it, but never past the `_by` times."""

    request: int
    fare: float
    """The most that the rider will pay."""
    pickup: float
    dropoff: float
    pickup_by: float
    dropoff_by: float
    shared: bool
    """Whether the ride is shared as now planned. A willing rider's may become so later."""
    transfer: bool


@dataclass(frozen=True, slots=True)
class Requested:
    """The operator learned of a request."""

    time: float
    request: int


@dataclass(frozen=True, slots=True)
class Promised:
    """An offer was accepted. A rider gets another only to add a transfer."""

    time: float
    offer: Offer


@dataclass(frozen=True, slots=True)
class Refused:
    """The rider turned an offer down, and leaves unless they hold an earlier promise."""

    time: float
    offer: Offer


@dataclass(frozen=True, slots=True)
class Rejected:
    """The request's last chance to leave passed without a ride."""

    time: float
    request: int


@dataclass(frozen=True, slots=True)
class Drove:
    """A vehicle left `start` at `time` and took the fastest path to `end`."""

    time: float
    vehicle: int
    start: int
    end: int
    arrival: float
    miles: float


@dataclass(frozen=True, slots=True)
class PickedUp:
    """Riders already aboard are picked up where and when their vehicle starts."""

    time: float
    vehicle: int
    node: int
    request: int


@dataclass(frozen=True, slots=True)
class DroppedOff:
    """At the destination, or to change vehicles."""

    time: float
    vehicle: int
    node: int
    request: int


@dataclass(frozen=True, slots=True)
class Paid:
    """On arrival."""

    time: float
    request: int
    fare: float


@dataclass(frozen=True, slots=True)
class Decided:
    """The policy was woken with this many new requests, and computed for `seconds`."""

    time: float
    requests: int
    seconds: float = field(compare=False)


Event = Requested | Promised | Refused | Rejected | Drove | PickedUp | DroppedOff | Paid | Decided
