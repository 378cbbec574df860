"""Lotfi's (2022) program over road links, repaired. Nobody passes the same node twice.

Each rider has one flow over all vehicles and a clock that is tied to the vehicle's on every link
ridden. Boardings are counted, which caps transfers at one and keeps them off forbidden nodes.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ridemarket._support.arrays import Floats, Ints
from ridemarket.errors import InputError
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.mip import Solution
from ridemarket.solvers.transfers.instance import (
    ALIGHT,
    DROPOFF,
    NONE,
    PICKUP,
    REBOARD,
    TOLERANCE,
    Instance,
    RiderStop,
    Roads,
    Routes,
)
from ridemarket.solvers.transfers.model import ProgramBuilder, Terms, add_rebate, total

MOST_FLOWS = 100_000


def road_graph(roads: Roads, links: Ints, weights: Floats) -> tuple[csr_array, Ints]:
    """The graph of these links, with the lightest of any parallel ones, and the links kept."""
    links = links[np.argsort(weights[links], kind="stable")]
    pairs = roads.tail[links] * roads.node_count + roads.head[links]
    links = links[np.unique(pairs, return_index=True)[1]]
    ends = roads.tail[links].astype(np.int32), roads.head[links].astype(np.int32)
    return csr_array((weights[links], ends), shape=(roads.node_count,) * 2), links


def solve_elementary(
    instance: Instance, roads: Roads, *, links: Ints | None = None, deadline: Deadline = NO_DEADLINE
) -> tuple[Routes, Solution]:
    """The best routes over `links`. Status and bound hold among routes without revisits only."""
    links = np.arange(len(roads.tail)) if links is None else links
    links = links[roads.tail[links] != roads.head[links]]
    if (flows := len(links) * instance.vehicle_count * instance.rider_count) > MOST_FLOWS:
        raise InputError(
            f"the program over links would have {flows:,} flows; the limit is {MOST_FLOWS:,}",
            remedy="Use the method 'search', or a smaller network.",
        )
    model = ProgramBuilder()
    fleet = [_add_vehicle(model, instance, roads, links, v) for v in range(instance.vehicle_count)]
    graph = road_graph(roads, links, roads.minutes)[0]
    everyone = range(instance.rider_count)
    added = [_add_rider(model, instance, roads, graph, fleet, r) for r in everyone]
    rides = [ride for ride, _ in added]
    for r in np.flatnonzero(instance.riders.rebate + instance.riders.transfer_rebate).tolist():
        given = add_rebate(model, instance, r, added[r][1])
        for key, flow in rides[r].items():
            for other in (ride[key] for q, ride in enumerate(rides) if q != r and key in ride):
                model.row([*given, (flow, -1), (other, -1)], lower=-1)
    for v, vehicle in enumerate(fleet):
        for link, drives in vehicle.drives.items():
            load: Terms = [
                (ride[v, link], instance.weight(r, v))
                for r, ride in enumerate(rides)
                if (v, link) in ride
            ]
            model.row([*load, (drives, -instance.vehicles.seats[v])], upper=0)
    solution = model.solve(deadline)
    taken = [{key for key, flow in ride.items() if solution.x[flow]} for ride in rides]
    routes = []
    for v, vehicle in enumerate(fleet):
        driven = [link for link, drives in vehicle.drives.items() if solution.x[drives]]
        routes.append(_stops(instance, roads, v, driven, taken))
    return tuple(routes), solution


@dataclass(frozen=True)
class _Vehicle:
    drives: dict[int, int]
    leaves: dict[int, int]


def _add_vehicle(
    model: ProgramBuilder, instance: Instance, roads: Roads, links: Ints, v: int
) -> _Vehicle:
    fleet = instance.vehicles
    start, ready = int(roads.node_of_place[fleet.start[v]]), fleet.ready[v]
    end = NONE if fleet.end[v] == NONE else int(roads.node_of_place[fleet.end[v]])
    last = instance.riders.latest_dropoff.max(initial=ready) + roads.minutes[links].max(initial=0)
    last = last if end == NONE else fleet.due[v]
    usable = links[roads.head[links] != start].tolist()
    drives = {link: model.binary(-roads.cost[link]) for link in usable}
    nodes = sorted({start, *roads.tail[usable].tolist(), *roads.head[usable].tolist()})
    leaves = {node: model.amount(ready, last) for node in nodes}
    rank = {node: model.amount(0, len(nodes)) for node in nodes}
    entering, leaving = defaultdict(list), defaultdict(list)
    for link, used in drives.items():
        tail, head = int(roads.tail[link]), int(roads.head[link])
        leaving[tail].append(used)
        entering[head].append(used)
        model.after(leaves[head], leaves[tail], roads.minutes[link], [used])
        if roads.minutes[link] < 1e-3:
            model.after(rank[head], rank[tail], 1, [used])
    for node in nodes:
        model.row(total(entering[node]), upper=1)
        net = (node == start) - (node == end)
        balance = total(leaving[node]) + total(entering[node], -1)
        model.row(balance, -np.inf if end == NONE else net, net)
    return _Vehicle(drives, leaves)


def _add_rider(
    model: ProgramBuilder,
    instance: Instance,
    roads: Roads,
    graph: csr_array,
    fleet: list[_Vehicle],
    r: int,
) -> tuple[dict[tuple[int, int], int], list[int]]:
    """The rider's flow, by vehicle and link, and possible transfers."""
    riders = instance.riders
    origin, destination = roads.node_of_place[[riders.origin[r], riders.destination[r]]].tolist()
    opens = riders.earliest_pickup[r] + dijkstra(graph, indices=origin)
    latest = min(riders.latest_dropoff[r], riders.latest_pickup[r] + riders.longest_ride[r])
    closes = latest - dijkstra(graph.T, indices=destination)
    if riders.aboard[r] == NONE:
        closes[origin] = min(closes[origin], riders.latest_pickup[r])
    opens[destination] = max(opens[destination], riders.earliest_dropoff[r])
    timely = opens <= closes + TOLERANCE
    fits = opens[roads.tail] + roads.minutes <= closes[roads.head] + TOLERANCE
    fits &= timely[roads.tail] & timely[roads.head]
    fits &= (roads.head != origin) & (roads.tail != destination)
    nodes = np.flatnonzero(timely).tolist()
    served = model.binary(riders.fare[r], forced=bool(riders.required[r]))
    if not (timely[origin] and timely[destination]) or origin == destination:
        model.row([(served, 1)], upper=0)
        return {}, []
    clock = {node: model.amount(opens[node], max(opens[node], closes[node])) for node in nodes}
    hubs = set(roads.node_of_place[instance.hubs[r]].tolist()) - {origin}
    ride, transfers = {}, []
    balance: dict[int, Terms] = {node: [] for node in nodes}
    balance[origin].append((served, -1))
    balance[destination].append((served, 1))
    changes = {node: model.binary(riders.transfer_fare[r] - riders.fare[r]) for node in hubs}
    for v, vehicle in enumerate(fleet):
        net: dict[int, Terms] = defaultdict(list)
        for link, drives in vehicle.drives.items():
            if not fits[link]:
                continue
            tail, head, minutes = int(roads.tail[link]), int(roads.head[link]), roads.minutes[link]
            ride[v, link] = flow = model.binary()
            net[tail].append((flow, 1))
            net[head].append((flow, -1))
            model.row([(flow, 1), (drives, -1)], upper=0)
            model.after(clock[tail], vehicle.leaves[tail], 0, [flow])
            model.after(vehicle.leaves[tail], clock[tail], 0, [flow])
            model.after(clock[head], clock[tail], minutes, [flow])
            if head == destination:
                model.after(vehicle.leaves[head], clock[head], 0, [flow])
            elif head in hubs and (wait := instance.transfer_minutes):
                both = model.binary()
                model.row([(both, 1), (flow, -1), (changes[head], -1)], lower=-1)
                model.after(clock[head], clock[tail], minutes + wait, [both])
        boardings = list(net[origin])
        for node, terms in net.items():
            balance[node] += terms
            if node in hubs:
                boards = model.binary()
                model.row([*terms, (boards, -1)], upper=0)
                model.row([(boards, 1), (changes[node], -1)], upper=0)
                boardings.append((boards, 1))
                transfers.append(boards)
            elif node != origin:
                model.row(terms, upper=0)
        model.row([*boardings, (served, -1)], upper=0)
        if riders.aboard[r] == v:
            model.row(net[origin], 1, 1)
    for terms in balance.values():
        model.row(terms, 0, 0)
    model.row(total(transfers) + total(changes.values(), -1), 0, 0)
    model.row([*total(transfers), (served, -1)], upper=0)
    model.after(clock[origin], clock[destination], -riders.longest_ride[r], [served])
    return ride, transfers


def _stops(
    instance: Instance, roads: Roads, v: int, driven: list[int], taken: list[set[tuple[int, int]]]
) -> tuple[RiderStop, ...]:
    riders = instance.riders
    place_at = {node: place for place, node in enumerate(roads.node_of_place.tolist())}
    onward = {int(roads.tail[link]): link for link in driven}
    node, stops = int(roads.node_of_place[instance.vehicles.start[v]]), []
    carried: set[int] = set()
    while True:
        link = onward.get(node, NONE)
        riding = {r for r, legs in enumerate(taken) if (v, link) in legs}
        for r in sorted(carried - riding):
            arrived = place_at[node] == riders.destination[r]
            stops.append(RiderStop(r, DROPOFF if arrived else ALIGHT, place_at[node]))
        for r in sorted(riding - carried, key=lambda r: (riders.aboard[r] != v, r)):
            fresh = place_at[node] == riders.origin[r]
            stops.append(RiderStop(r, PICKUP if fresh else REBOARD, place_at[node]))
        if link == NONE:
            return tuple(stops)
        node, carried = int(roads.head[link]), riding
