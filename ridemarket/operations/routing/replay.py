"""Drives routes stop by stop, sharing no code with the solvers."""

import math
from collections import Counter
from collections.abc import Sequence

from ridemarket.errors import InputError
from ridemarket.operations.routing.instance import RoutingInstance

_TOLERANCE = 1e-6


def replay_routes(
    instance: RoutingInstance,
    routes: Sequence[Sequence[int]],
    depots: Sequence[int] | None = None,
) -> list[float]:
    """The length of each route of customers, from its depot (by default the first) and back.

    Raises
    ------
    InputError
        Unless each customer is served once, within the capacity, the windows and the fleet.
    """
    depots = [instance.depots[0]] * len(routes) if depots is None else depots
    if len(depots) != len(routes) or not set(depots) <= set(instance.depots):
        raise InputError(f"each route needs one of the depots {list(instance.depots)}")
    visits = Counter(node for stops in routes for node in stops)
    for node in visits.keys() - set(instance.customers):
        raise InputError(f"node {node} is not a customer")
    for node in instance.customers:
        if visits[node] != 1:
            raise InputError(f"customer {node} is visited {visits[node]} times")
    used = sum(len(stops) > 0 for stops in routes)
    if instance.vehicles is not None and used > instance.vehicles:
        raise InputError(f"there are {used} routes for {instance.vehicles} vehicles")
    return [
        _drive(instance, depot, stops, number)
        for number, (depot, stops) in enumerate(zip(depots, routes, strict=True), start=1)
    ]


def _drive(instance: RoutingInstance, depot: int, stops: Sequence[int], number: int) -> float:
    load = len(stops) if instance.demands is None else sum(instance.demands[n] for n in stops)
    if instance.capacity is not None and load > instance.capacity + _TOLERANCE:
        raise InputError(f"route {number} carries {load:g}, over the capacity")
    legs = [instance.distances[a, b] for a, b in zip([depot, *stops], [*stops, depot], strict=True)]
    if instance.windows is not None:
        clock = instance.windows[depot, 0]
        for node, leg in zip([*stops, depot], legs, strict=True):
            clock = max(clock + leg, instance.windows[node, 0])
            if clock > instance.windows[node, 1] + _TOLERANCE:
                raise InputError(f"route {number} reaches node {node} late, at {clock:g}")
            clock += 0 if instance.service is None else instance.service[node]
    return math.fsum(legs)
