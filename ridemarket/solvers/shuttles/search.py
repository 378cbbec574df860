"""Local search for one shuttle's route, by sweeping the time-expanded network back and forth."""

from collections.abc import Iterator

import numpy as np

from ridemarket._support.arrays import Bools, Ints
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.kernel import Kernel
from ridemarket.solvers.shuttles.kernels import sweep
from ridemarket.solvers.shuttles.model import ShuttleService, StationDemand


def sweeps(
    service: ShuttleService,
    demand: StationDemand,
    seats: float,
    route: Ints,
    rng: np.random.Generator,
    *,
    allowed: Bools | None = None,
    exact: bool = True,
) -> Iterator[tuple[float, Ints]]:
    """The worth and route after each sweep, without end. The worth never falls.

    Routes start where `route` does, and keep to the (step, station) pairs `allowed`, which must
    include those of `route`. Without `exact`, worth is a quick lower bound.
    """
    stations = len(service.links)
    count = (service.last_step + 1) * stations
    nodes = route[:, 0] * stations + route[:, 1]
    arcs = service.arcs
    if allowed is not None:
        arcs = arcs[allowed.ravel()[arcs[:, 0]] & allowed.ravel()[arcs[:, 1]]]
    arcs = arcs[_on_a_route.sized(len(arcs))(arcs, int(nodes[0]), count, stations)]
    backward = np.ascontiguousarray(arcs[::-1])
    forward = np.ascontiguousarray(arcs[np.argsort(arcs[:, 1], kind="stable"), ::-1])

    behind, ahead = np.full(count, -1), np.full(count, -1)
    shuffled = arcs[rng.permutation(len(arcs))]
    heads, drawn = np.unique(shuffled[:, 1], return_index=True)
    behind[heads] = shuffled[drawn, 0]
    behind[nodes[1:]] = nodes[:-1]
    tables = service.tables(demand)
    while True:
        for back, order in ((True, backward), (False, forward)):
            run = sweep.sized(len(arcs) * service.last_step**2)
            worth, node = run(order, behind, ahead, tables, float(seats), exact, back)
            found = [*_chain(behind, node)[:0:-1], *_chain(ahead, node)]
            yield worth, np.column_stack(np.divmod(found, stations))


def improve_route(
    service: ShuttleService,
    demand: StationDemand,
    seats: float,
    route: Ints,
    rng: np.random.Generator,
    *,
    allowed: Bools | None = None,
    exact: bool = True,
    restarts: int = 1,
    tolerance: float = 0.01,
    deadline: Deadline = NO_DEADLINE,
) -> Ints:
    """A route that carries no less than `route`. A restart ends when a sweep gains too little."""
    if len(route) < 2:
        return route
    best = service.load(route, demand, seats).worth
    for _ in range(restarts):
        if deadline.passed:
            break
        before = 0.0
        for worth, found in sweeps(
            service, demand, seats, route, rng, allowed=allowed, exact=exact
        ):
            if (carried := service.load(found, demand, seats).worth) > best:
                best, route = carried, found
            if worth - before <= tolerance * worth or deadline.passed:
                break
            before = worth
    return route


def corridor(service: ShuttleService, route: Ints, pickups: Ints, reach: int) -> Bools:
    """The (step, station) pairs within `reach` steps of a route that keep all its `pickups`."""

    def joined(stops: Ints, within: float) -> Bools:
        gap = np.arange(service.last_step + 1)[None, :, None] - stops[:, 0, None, None]
        after = service.quickest[stops[:, 1]][:, None, :] <= gap
        before = service.quickest.T[stops[:, 1]][:, None, :] <= -gap
        return np.asarray((after | before) & (abs(gap) <= within))

    return np.asarray(joined(route, reach).any(axis=0) & joined(pickups, np.inf).all(axis=0))


def _chain(following: Ints, node: int) -> list[int]:
    nodes = [node]
    while following[nodes[-1]] >= 0:
        nodes.append(int(following[nodes[-1]]))
    return nodes


@Kernel
def _on_a_route(arcs: Ints, start: int, nodes: int, stations: int) -> Bools:
    """Marks the arcs, in order of their tails, that lie between `start` and the last step."""
    reached, finishes = np.zeros(nodes, np.bool_), np.zeros(nodes, np.bool_)
    reached[start] = True
    finishes[nodes - stations :] = True
    for arc in range(len(arcs)):
        reached[arcs[arc, 1]] |= reached[arcs[arc, 0]]
    for arc in range(len(arcs) - 1, -1, -1):
        finishes[arcs[arc, 0]] |= finishes[arcs[arc, 1]]
    return reached[arcs[:, 0]] & finishes[arcs[:, 1]]
