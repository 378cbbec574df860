"""What an operator is given: requests, vehicles, roads and a tariff."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ridemarket._support.arrays import Bools, Floats, Ints, Texts, read_only
from ridemarket._support.options import as_settings
from ridemarket.errors import InputError
from ridemarket.market.source import Source
from ridemarket.operations.dispatch.tariff import Tariff
from ridemarket.operations.dispatch.travel import Travel

TOLERANCE = 1e-6
"""Minutes by which rounding may carry a time past its limit."""


class Requests:
    """Rides asked for, as read-only columns. A single value stands for a whole column.

    Parameters
    ----------
    origin, destination
        Node numbers of the `Travel`.
    earliest_departure, latest_arrival
        Minutes after midnight. Both are hard.
    announcement_time
        When the operator learns of the request; by default, at `earliest_departure`.
    willing_to_share, willing_to_transfer
        Someone who does not share takes every seat.
    aboard
        The vehicle that already carries the rider, who must be delivered; or -1.
    """

    def __init__(
        self,
        *,
        origin: ArrayLike,
        destination: ArrayLike,
        earliest_departure: ArrayLike,
        latest_arrival: ArrayLike,
        announcement_time: ArrayLike | None = None,
        willing_to_share: ArrayLike = True,
        willing_to_transfer: ArrayLike = True,
        aboard: ArrayLike = -1,
        id: ArrayLike | None = None,
    ) -> None:
        count, source = np.size(origin), Source("requests")

        def times(name: str, values: ArrayLike) -> Floats:
            return source.numbers(name, _column(name, values, count, float), signed=True)

        self.origin: Ints = _column("origin", origin, count, np.int64)
        self.destination: Ints = _column("destination", destination, count, np.int64)
        self.earliest_departure = times("earliest_departure", earliest_departure)
        self.latest_arrival = times("latest_arrival", latest_arrival)
        self.announcement_time = times(
            "announcement_time",
            earliest_departure if announcement_time is None else announcement_time,
        )
        self.willing_to_share: Bools = _column("willing_to_share", willing_to_share, count, bool)
        self.willing_to_transfer: Bools = _column(
            "willing_to_transfer", willing_to_transfer, count, bool
        )
        self.aboard: Ints = _column("aboard", aboard, count, np.int64)
        names = _column("id", np.arange(count) if id is None else id, count, object)
        self.id: Texts = source.texts("id", names)

    def __len__(self) -> int:
        return len(self.origin)

    def __repr__(self) -> str:
        return f"Requests({len(self):,})"

    def replace(self, **columns: Any) -> "Requests":
        """A copy with some columns changed."""
        return Requests(**(vars(self) | columns))

    def take(self, indices: ArrayLike) -> "Requests":
        """The requests at these positions."""
        return Requests(**{name: column[indices] for name, column in vars(self).items()})


class Vehicles:
    """The node where each vehicle starts, and its seats. Routes end at their last stop."""

    def __init__(self, *, start: ArrayLike, seats: ArrayLike = 4) -> None:
        self.start: Ints = _column("start", start, np.size(start), np.int64)
        self.seats: Ints = _column("seats", seats, np.size(start), np.int64)
        if (self.seats < 1).any():
            raise InputError(f"seats is {self.seats.min()}", remedy="Use one or more.")

    def __len__(self) -> int:
        return len(self.start)

    def __repr__(self) -> str:
        return f"Vehicles({len(self):,})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Problem:
    """What an operator is given. Requests, vehicles and nodes go by their positions."""

    requests: Requests
    vehicles: Vehicles
    travel: Travel
    tariff: Tariff = field(default_factory=Tariff)
    forbidden_transfers: frozenset[int] = frozenset()
    """Nodes where nobody may change vehicles."""
    start_time: float | None = None
    """When the vehicles are at their start nodes; by default, the first announcement."""
    promise_slack: float = math.inf
    """Minutes by which a rider may end up later than first planned, within their window."""
    name: str = "requests"

    def __post_init__(self) -> None:
        object.__setattr__(self, "tariff", as_settings(Tariff, self.tariff, "the tariff"))
        object.__setattr__(self, "forbidden_transfers", frozenset(self.forbidden_transfers))
        requests, nodes = self.requests, len(self.travel)
        for name, values, least, count in (
            ("origin", requests.origin, 0, nodes),
            ("destination", requests.destination, 0, nodes),
            ("start", self.vehicles.start, 0, nodes),
            ("forbidden_transfers", np.array(list(self.forbidden_transfers)), 0, nodes),
            ("aboard", requests.aboard, -1, len(self.vehicles)),
        ):
            bad, remedy = (values < least) | (values >= count), f"Use {least} to {count - 1}."
            Source(self.name).refuse(bad, name, values, "the number is out of range", remedy)
        Source(self.name).refuse(
            np.isinf(self.direct_minutes),
            "destination",
            requests.destination,
            "no path leads here from the origin",
            "Add the missing links, or remove the request.",
        )
        if not self.promise_slack >= 0:
            raise InputError(f"promise_slack is {self.promise_slack}", remedy="Use zero or more.")
        if not math.isfinite(self.start):
            raise InputError(f"start_time is {self.start}", remedy="Use minutes after midnight.")

    def __repr__(self) -> str:
        return f"Problem({len(self.requests):,} requests, {len(self.vehicles):,} vehicles)"

    @cached_property
    def start(self) -> float:
        """The minute at which the run begins."""
        if self.start_time is not None:
            return float(self.start_time)
        return float(self.requests.announcement_time.min()) if len(self.requests) else 0.0

    @cached_property
    def direct_minutes(self) -> Floats:
        return read_only(self.travel.minutes[self.requests.origin, self.requests.destination])

    @cached_property
    def direct_miles(self) -> Floats:
        return read_only(self.travel.miles[self.requests.origin, self.requests.destination])

    def fare(self, request: int, *, shared: bool = False, transferred: bool = False) -> float:
        """What the tariff asks of a request, after its discounts."""
        return self.tariff.fare(
            self.direct_miles.item(request),
            shares=self.requests.willing_to_share.item(request),
            transfers=self.requests.willing_to_transfer.item(request),
            shared=shared,
            transferred=transferred,
        )

    def seats_taken(self, request: int, vehicle: int) -> int:
        return 1 if self.requests.willing_to_share[request] else int(self.vehicles.seats[vehicle])


def _column(name: str, values: ArrayLike, count: int, kind: Any) -> NDArray[Any]:
    try:
        given = np.broadcast_to(np.asarray(values, dtype=object), count)
        column = given.astype(kind)
        if kind in (bool, np.int64) and (column != given).any():
            raise ValueError
    except (TypeError, ValueError, OverflowError):
        wanted = {bool: "True or False", np.int64: "a whole number", object: "a name"}
        remedy = f"Give {wanted.get(kind, 'a number')}, once or for each of the {count:,}."
        raise InputError(f"{name} cannot be used", remedy=remedy) from None
    return read_only(column)
