"""The hot loops: who fits on a fixed route, and the sweeps that search over routes.

A route is an array of (step, station) rows. A group is the forecast riders between two of its
stops, as a row of (boarding stop, alighting stop, demand row, first step of asking).
"""

import numpy as np

from ridemarket._support.arrays import Bools, Floats, Ints
from ridemarket.solvers.kernel import Kernel, subroutine

TINY = 1e-9
# Direct steps, fares, demand rows, cumulative demand, and the limits on wait, detour and delay.
Tables = tuple[Ints, Floats, Ints, Floats, Ints]
# Groups, their sizes, their fares; scratch by demand row and by station.
Space = tuple[Ints, Floats, Floats, Ints, Ints]


@subroutine
def _space(tables: Tables, stops: int, extra: int) -> Space:
    most = stops * min(stops, len(tables[0])) + extra
    return (
        np.empty((most, 4), np.int64),
        np.empty(most),
        np.empty(most),
        np.zeros(len(tables[3]), np.int64),
        np.empty(len(tables[0]), np.int64),
    )


@subroutine
def _find_groups(route: Ints, tables: Tables, since: int, space: Space) -> int:
    """Riders who ask from step `since` on, each at the first visit that can serve them."""
    steps, fares, rows, cumulative, limits = tables
    groups, size, fare, unclaimed, seen = space
    wait, detour, delay = limits[0], limits[1], limits[2]
    count, slots = 0, cumulative.shape[1] - 1
    seen[:] = -1
    for i in range(len(route) - 1):
        leaves, origin = route[i, 0], route[i, 1]
        oldest, end = max(since, leaves - wait), min(leaves + 1, slots)
        if oldest >= end:
            continue
        seen[origin] = i
        for j in range(i + 1, len(route)):
            arrives, destination = route[j, 0], route[j, 1]
            on_time = arrives - steps[origin, destination]
            if on_time - leaves > detour:
                break  # By the triangle inequality, the detour to later stops is no less.
            if seen[destination] == i:
                continue
            seen[destination] = i
            row = rows[origin, destination]
            first = max(oldest, on_time - delay, unclaimed[row])
            if first < end and cumulative[row, end] - cumulative[row, first] > TINY:
                groups[count, 0], groups[count, 1] = i, j
                groups[count, 2], groups[count, 3] = row, first
                size[count] = cumulative[row, end] - cumulative[row, first]
                fare[count] = fares[origin, destination]
                unclaimed[row] = end
                count += 1
    for group in range(count):
        unclaimed[groups[group, 2]] = 0
    return count


@subroutine
def _occupancy(stops: int, groups: Ints, size: Floats) -> Floats:
    aboard = np.zeros(stops)
    for group in range(len(size)):
        aboard[groups[group, 0]] += size[group]
        aboard[groups[group, 1]] -= size[group]
    for stop in range(1, stops):
        aboard[stop] += aboard[stop - 1]
    return aboard


@subroutine
def _select(free: Floats, groups: Ints, size: Floats, fare: Floats) -> Floats:
    """The most valuable riders within the `free` seats after each stop: a min-cost flow.

    Everyone boards, and the overflow is pushed back along shortest paths.
    """
    stops, count = len(free), len(size)
    taken = size.copy()
    empty = free - _occupancy(stops, groups, size)
    excess = np.zeros(stops)
    for leg in range(stops - 1):
        if empty[leg] < 0:
            excess[leg] += empty[leg]
            excess[leg + 1] -= empty[leg]
            empty[leg] = 0.0
    cost, came, by = np.empty(stops), np.empty(stops, np.int64), np.empty(stops, np.int64)
    while excess.max() > TINY and excess.min() < -TINY:
        for stop in range(stops):
            cost[stop], came[stop] = (0.0 if excess[stop] > TINY else np.inf), -1
        changed = True
        while changed:
            changed = False
            for leg in range(stops - 1):
                if cost[leg] < cost[leg + 1] - TINY:
                    cost[leg + 1], came[leg + 1], by[leg + 1], changed = cost[leg], leg, -1, True
            for leg in range(stops - 2, -1, -1):
                if empty[leg] > 0 and cost[leg + 1] < cost[leg] - TINY:
                    cost[leg], came[leg], by[leg], changed = cost[leg + 1], leg + 1, -1, True
            for group in range(count - 1, -1, -1):
                i, j = groups[group, 0], groups[group, 1]
                if taken[group] > 0 and cost[j] + fare[group] < cost[i] - TINY:
                    cost[i], came[i], by[i], changed = cost[j] + fare[group], j, group, True
                elif taken[group] < size[group] and cost[i] - fare[group] < cost[j] - TINY:
                    cost[j], came[j], by[j], changed = cost[i] - fare[group], i, group, True
        sink = int(np.argmin(excess))
        if cost[sink] == np.inf:  # Only rounding error is left.
            break
        amount, stop = -excess[sink], sink
        while came[stop] >= 0:
            if by[stop] >= 0:
                seated = taken[by[stop]]
                amount = min(amount, seated if came[stop] > stop else size[by[stop]] - seated)
            elif came[stop] > stop:
                amount = min(amount, empty[stop])
            stop = came[stop]
        amount = min(amount, excess[stop])
        excess[stop] -= amount
        excess[sink] += amount
        stop = sink
        while came[stop] >= 0:
            change = amount if came[stop] < stop else -amount
            if by[stop] >= 0:
                taken[by[stop]] += change
            else:
                empty[min(stop, came[stop])] += change
            stop = came[stop]
    return taken


@subroutine
def _worth(route: Ints, tables: Tables, seats: float, exact: bool, space: Space) -> float:
    """Fares of the best riders; or, unless `exact`, with full legs thinning all groups alike."""
    count = _find_groups(route, tables, 0, space)
    groups, size, fare = space[0], space[1][:count], space[2][:count]
    if exact:
        return float((_select(np.full(len(route), seats), groups, size, fare) * fare).sum())
    aboard = _occupancy(len(route), groups, size)
    total, fullest, leg = 0.0, seats, 0
    for group in range(count):
        if group == 0 or groups[group, 0] != groups[group - 1, 0]:
            fullest, leg = seats, groups[group, 0]
        while leg < groups[group, 1]:
            fullest, leg = max(fullest, aboard[leg]), leg + 1
        total += size[group] * fare[group] * seats / fullest
    return total


@Kernel
def load_route(route: Ints, tables: Tables, seats: float) -> tuple[Ints, Floats, Floats]:
    """The groups along a route, how many of each ride, and their fares."""
    space = _space(tables, len(route), 0)
    count = _find_groups(route, tables, 0, space)
    groups, size, fare = space[0][:count], space[1][:count], space[2][:count]
    return groups, _select(np.full(len(route), seats), groups, size, fare), fare


@Kernel
def sweep(
    arcs: Ints, behind: Ints, ahead: Ints, tables: Tables, seats: float, exact: bool, back: bool
) -> tuple[float, int]:
    """Give each node its best next node if `back`, else its best previous one.

    `arcs` are (node, neighbour) rows, grouped by node in the order of the sweep. A node is
    step * stations + station. Returns the best worth seen and a node on that route.
    """
    stations = len(tables[0])
    middle = len(behind) // stations
    route, space = np.empty((2 * middle, 2), np.int64), _space(tables, middle, 0)
    step, station = np.arange(len(behind)) // stations, np.arange(len(behind)) % stations
    best, best_node, here = -1.0, -1, -1.0
    for arc in range(len(arcs)):
        node, neighbour = arcs[arc, 0], arcs[arc, 1]
        if arc == 0 or node != arcs[arc - 1, 0]:
            here = -1.0
        early, late = (node, neighbour) if back else (neighbour, node)
        first = last = middle
        while early >= 0:
            first -= 1
            route[first, 0], route[first, 1] = step[early], station[early]
            early = behind[early]
        while late >= 0:
            route[last, 0], route[last, 1] = step[late], station[late]
            last, late = last + 1, ahead[late]
        worth = _worth(route[first:last], tables, seats, exact, space)
        if worth > here + TINY:
            here = worth
            (ahead if back else behind)[node] = neighbour
            if worth > best:
                best, best_node = worth, node
    return best, best_node


@subroutine
def _first_ride(route: Ints, rider: Ints) -> tuple[int, int]:
    """The stops of a rider's first possible ride, or (-1, -1). `Switchboard` describes the row."""
    origin, destination, ready = rider[0], rider[1], rider[2]
    for i in range(1 if origin < 0 else len(route)):
        if origin >= 0 and route[i, 0] > rider[3]:
            break
        if origin < 0 or (route[i, 1] == origin and route[i, 0] >= ready):
            for j in range(i if origin < 0 else i + 1, len(route)):
                if route[j, 0] > min(rider[4], route[i, 0] + rider[5]):
                    break
                if route[j, 1] == destination:
                    return i, j
    return -1, -1


@Kernel
def count_serving(routes: Ints, spans: Ints, riders: Ints, shuttles: int) -> Ints:
    """For each rider and shuttle, how many of the (shuttle, start, end) spans could serve them."""
    serving = np.zeros((len(riders), shuttles), np.int64)
    for span in range(len(spans)):
        route = routes[spans[span, 1] : spans[span, 2]]
        for rider in range(len(riders)):
            if _first_ride(route, riders[rider])[0] >= 0:
                serving[rider, spans[span, 0]] += 1
    return serving


@Kernel
def weigh_route(
    route: Ints,
    riders: Ints,
    fares: Floats,
    promised: Bools,
    seats: float,
    tables: Tables,
    since: int,
    weight: float,
) -> tuple[float, Ints]:
    """Fares of new riders plus `weight` times forecast ones, and each real rider's two stops.

    The worth is -1 if the route breaks a promise; the stops are -1 for a rider left out.
    """
    stops, free = np.full((len(riders), 2), -1), np.full(len(route), seats)
    space = _space(tables, len(route), len(riders))
    groups, size, fare = space[0], space[1], space[2]
    count = expected = _find_groups(route, tables, since, space) if weight > 0 else 0
    fare[:expected] *= weight
    for rider in range(len(riders)):
        i, j = _first_ride(route, riders[rider])
        needed = min(riders[rider, 6], seats)
        if promised[rider]:
            if i < 0:
                return -1.0, stops
            stops[rider, 0], stops[rider, 1] = i, j
            free[i:j] -= needed
        elif i >= 0:
            groups[count, 0], groups[count, 1], groups[count, 2] = i, j, rider
            size[count], fare[count] = needed, fares[rider] / needed
            count += 1
    if free.min() < 0:
        return -1.0, stops
    taken = _select(free, groups, size[:count], fare[:count])
    # A fractional forecast can leave part of a real rider aboard: round, then refill.
    worth = 0.0
    for group in range(expected, count):
        i, j, rider = groups[group, 0], groups[group, 1], groups[group, 2]
        if taken[group] >= size[group] / 2 and free[i:j].min() >= size[group]:
            free[i:j] -= size[group]
            stops[rider, 0], stops[rider, 1] = i, j
            worth += fares[rider]
    taken = _select(free, groups, size[:expected], fare[:expected])
    return worth + float((taken * fare[:expected]).sum()), stops
