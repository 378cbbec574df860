"""Fleets dispatched to requests: one simulation for every policy, checked by a replay."""

from ridemarket.operations.dispatch import events
from ridemarket.operations.dispatch.batch import Batch
from ridemarket.operations.dispatch.events import Offer
from ridemarket.operations.dispatch.fleet import Fleet
from ridemarket.operations.dispatch.from_market import dispatch_problem
from ridemarket.operations.dispatch.insertion import Insertion
from ridemarket.operations.dispatch.itineraries import PolicyError
from ridemarket.operations.dispatch.offline.policy import Offline
from ridemarket.operations.dispatch.plans import Plans, Stop
from ridemarket.operations.dispatch.problem import Problem, Requests, Vehicles
from ridemarket.operations.dispatch.registry import Policy, get_policy, policy_names
from ridemarket.operations.dispatch.result import DispatchResult
from ridemarket.operations.dispatch.shuttles.policy import Shuttles
from ridemarket.operations.dispatch.shuttles.stations import choose_stations, move_to_stations
from ridemarket.operations.dispatch.simulation import dispatch
from ridemarket.operations.dispatch.tariff import Tariff
from ridemarket.operations.dispatch.transfers import Transfers
from ridemarket.operations.dispatch.travel import Travel

__all__ = [
    "Batch",
    "DispatchResult",
    "Fleet",
    "Insertion",
    "Offer",
    "Offline",
    "Plans",
    "Policy",
    "PolicyError",
    "Problem",
    "Requests",
    "Shuttles",
    "Stop",
    "Tariff",
    "Transfers",
    "Travel",
    "Vehicles",
    "choose_stations",
    "dispatch",
    "dispatch_problem",
    "events",
    "get_policy",
    "move_to_stations",
    "policy_names",
]
