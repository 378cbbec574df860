"""Fleets dispatched to requests: one simulation for every policy, checked by a replay."""

from ridemarket.operations.dispatch import events
from ridemarket.operations.dispatch.batch import Batch
from ridemarket.operations.dispatch.events import Offer
from ridemarket.operations.dispatch.fleet import Fleet
from ridemarket.operations.dispatch.from_market import dispatch_problem
from ridemarket.operations.dispatch.insertion import Insertion
from ridemarket.operations.dispatch.itineraries import PolicyError
from ridemarket.operations.dispatch.plans import Stop
from ridemarket.operations.dispatch.problem import Problem, Requests, Vehicles
from ridemarket.operations.dispatch.registry import Policy, get_policy, policy_names
from ridemarket.operations.dispatch.replay import replay
from ridemarket.operations.dispatch.result import DispatchResult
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
    "Policy",
    "PolicyError",
    "Problem",
    "Requests",
    "Stop",
    "Tariff",
    "Transfers",
    "Travel",
    "Vehicles",
    "dispatch",
    "dispatch_problem",
    "events",
    "get_policy",
    "policy_names",
    "replay",
]
