"""Turns the trips of a market into requests, and places a fleet among them."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ridemarket._support.options import as_settings, one_or_many
from ridemarket.errors import InputError, require_amount, require_kind, require_whole
from ridemarket.market.facts.of_trips import TripFacts
from ridemarket.market.market import Market
from ridemarket.market.travelers import Travelers
from ridemarket.operations.dispatch.problem import Problem, Requests, Vehicles
from ridemarket.operations.dispatch.tariff import Tariff
from ridemarket.operations.dispatch.travel import Travel

NOTICE_MINUTES = 10.0
_REQUESTS_PER_VEHICLE = 10
_MOST_VEHICLES = 100_000


def dispatch_problem(
    market: Market,
    *,
    vehicles: int | Sequence[str] | None = None,
    seats: ArrayLike = 4,
    seed: int = 0,
    tariff: Tariff | None = None,
    notice: float = NOTICE_MINUTES,
    willing_to_share: ArrayLike | None = None,
    willing_to_transfer: ArrayLike | None = None,
    forbidden_transfers: Sequence[str] = (),
    promise_slack: float = math.inf,
) -> Problem:
    """Every trip is a request, whatever its role: outbound trips in order, then return trips.

    Parameters
    ----------
    vehicles
        The names of their start nodes; or how many, to start at the origins of random requests.
        By default, one for every ten requests.
    notice
        Minutes before its earliest departure at which a trip with no announcement time is known.
    willing_to_share, willing_to_transfer
        For everyone, or by traveler. By default they are read from the columns of these names, and
        everyone is willing without them.
    """
    require_kind("the market", market, Market)
    people, network = market.travelers, market.network
    if people is None or network is None or not isinstance(market.facts, TripFacts):
        raise InputError("dispatch needs trips on a network", remedy="Use read_market.")
    require_amount("notice", notice)
    forbidden_transfers = one_or_many(forbidden_transfers)
    require_whole("the seed", seed)
    trips = market.facts.trips
    if vehicles is None:
        vehicles = math.ceil(len(trips.traveler) / _REQUESTS_PER_VEHICLE)
    ends = np.array([people.origin, people.destination])
    origins, destinations = ends[trips.leg, trips.traveler], ends[1 - trips.leg, trips.traveler]
    if isinstance(vehicles, str) or not isinstance(vehicles, Iterable):
        require_whole("vehicles", vehicles, 0, _MOST_VEHICLES)
        places = origins if len(origins) else np.array(network.nodes, dtype=object)
        starts = list(np.random.default_rng(seed).choice(places, int(vehicles)))
    else:
        starts = [str(node) for node in vehicles]
    travel = Travel.on(network, [*origins, *destinations, *starts, *forbidden_transfers])
    # A return trip is not known at dawn merely because the outbound one is.
    unannounced = np.isnan(trips.announced) | (trips.leg == 1)
    requests = Requests(
        id=people.id[trips.traveler],
        origin=travel.locate(origins),
        destination=travel.locate(destinations),
        earliest_departure=trips.earliest_departure,
        latest_arrival=trips.latest_arrival,
        announcement_time=np.where(unannounced, trips.earliest_departure - notice, trips.announced),
        willing_to_share=_willing(people, "willing_to_share", willing_to_share)[trips.traveler],
        willing_to_transfer=_willing(people, "willing_to_transfer", willing_to_transfer)[
            trips.traveler
        ],
    )
    return Problem(
        requests=requests,
        vehicles=Vehicles(start=travel.locate(starts), seats=seats),
        travel=travel,
        tariff=as_settings(Tariff, tariff, "the tariff"),
        forbidden_transfers=frozenset(travel.locate(forbidden_transfers).tolist()),
        promise_slack=promise_slack,
        name=market.name,
    )


def _willing(people: Travelers, column: str, given: ArrayLike | None) -> np.ndarray:
    if given is not None:
        if np.shape(given) not in ((), (len(people),)):
            remedy = f"Give one value, or one for each of the {len(people):,} travelers."
            raise InputError(f"{column} has {np.size(given):,} values", remedy=remedy)
        return np.broadcast_to(given, len(people))
    if column not in people.attributes:
        return np.ones(len(people), dtype=bool)
    return people.source.flags(column, people.attributes[column], default=True)
