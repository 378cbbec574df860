"""Routes from depots, with a lower bound on their cost and a stable way to share it."""

from ridemarket.operations.routing.instance import RoutingInstance
from ridemarket.operations.routing.makespan import MakespanResult, route_makespan
from ridemarket.operations.routing.reading import read_instance
from ridemarket.operations.routing.replay import replay_routes
from ridemarket.operations.routing.result import RoutingResult
from ridemarket.operations.routing.sharing import CostShares, share_costs
from ridemarket.operations.routing.solving import route
from ridemarket.solvers.routing.method import ColumnGeneration

__all__ = [
    "ColumnGeneration",
    "CostShares",
    "MakespanResult",
    "RoutingInstance",
    "RoutingResult",
    "read_instance",
    "replay_routes",
    "route",
    "route_makespan",
    "share_costs",
]
