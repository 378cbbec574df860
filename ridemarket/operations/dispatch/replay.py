"""Checks a run from its events and the problem alone. It shares no code with the simulation."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ridemarket.operations.dispatch import events as ev
from ridemarket.operations.dispatch.problem import TOLERANCE, Problem

_Call = ev.PickedUp | ev.DroppedOff


def replay(problem: Problem, events: Sequence[ev.Event], *, hindsight: bool = False) -> list[str]:
    """Every breach of continuity, seats, windows, connections, promises or fares, in words."""
    by_vehicle: dict[int, list[ev.Drove | _Call]] = defaultdict(list)
    calls: dict[int, list[_Call]] = defaultdict(list)
    promises: dict[int, list[ev.Promised]] = defaultdict(list)
    fares: dict[int, list[float]] = defaultdict(list)
    for event in events:
        if isinstance(event, ev.Drove | _Call):
            by_vehicle[event.vehicle].append(event)
        if isinstance(event, _Call):
            calls[event.request].append(event)
        elif isinstance(event, ev.Promised):
            promises[event.offer.request].append(event)
        elif isinstance(event, ev.Paid):
            fares[event.request].append(event.fare)
    shared: set[int] = set()
    faults = [
        f"vehicle {vehicle} {fault}"
        for vehicle, done in by_vehicle.items()
        for fault in _vehicle_faults(problem, vehicle, done, shared)
    ]
    for rider, name in enumerate(problem.requests.id):
        made, held, paid = calls[rider], promises[rider], fares[rider]
        if not (made or held or paid or problem.requests.aboard[rider] >= 0):
            continue
        if not held or len(made) not in (2, 4):
            faults.append(f"rider {name!r} has {len(held)} promises and {len(made)} stops")
            continue
        # Events are in order only within a vehicle, so the last leg may have been listed first.
        goal = problem.requests.destination[rider]
        last = {c.vehicle for c in made if isinstance(c, ev.DroppedOff) and c.node == goal}
        made.sort(key=lambda call: call.vehicle in last)
        found = [*_trip_faults(problem, rider, made), *_promise_faults(made, held)]
        known = hindsight or problem.requests.aboard[rider] >= 0
        if not known and held[0].time < problem.requests.announcement_time[rider] - TOLERANCE:
            found.append("is promised a ride before asking")
        due = problem.fare(rider, shared=rider in shared, transferred=len(made) == 4)
        due = min(due, *(promise.offer.fare for promise in held))
        if len(paid) != 1 or abs(paid[0] - due) > TOLERANCE:
            found.append(f"pays {paid}, not {due}")
        faults += [f"rider {name!r} {fault}" for fault in found]
    return faults


def _vehicle_faults(
    problem: Problem, vehicle: int, done: list[ev.Drove | _Call], shared: set[int]
) -> Iterator[str]:
    node, time = problem.vehicles.start[vehicle], problem.start
    aboard: set[int] = set()
    for event in done:
        place = event.start if isinstance(event, ev.Drove) else event.node
        if place != node or event.time < time - TOLERANCE:
            yield f"cannot be at node {place} at {event.time:g}"
        time = event.time
        if isinstance(event, ev.Drove):
            node, time = event.end, event.arrival
            if not time - event.time >= problem.travel.minutes[place, node] - TOLERANCE:
                yield f"drives too fast at {event.time:g}"
            if not abs(event.miles - problem.travel.miles[place, node]) <= TOLERANCE:
                yield f"records the wrong miles at {event.time:g}"
            if len(aboard) > 1:
                shared |= aboard
        elif isinstance(event, ev.PickedUp):
            aboard.add(event.request)
            if len(aboard) > problem.vehicles.seats[vehicle]:
                yield f"has too few seats at {time:g}"
            if len(aboard) > 1 and not problem.requests.willing_to_share[list(aboard)].all():
                yield f"pools someone who does not share at {time:g}"
        else:
            if event.request not in aboard:
                yield f"drops off someone who is not aboard at {time:g}"
            aboard.discard(event.request)
    if aboard:
        yield "ends with riders aboard"


def _trip_faults(problem: Problem, rider: int, made: list[_Call]) -> Iterator[str]:
    requests, first, last = problem.requests, made[0], made[-1]
    if requests.aboard[rider] >= 0:
        if (first.vehicle, first.time) != (requests.aboard[rider], problem.start):
            yield "does not start aboard"
    elif (
        first.node != requests.origin[rider]
        or first.time < requests.earliest_departure[rider] - TOLERANCE
    ):
        yield "is picked up early or elsewhere"
    if (
        last.node != requests.destination[rider]
        or last.time > requests.latest_arrival[rider] + TOLERANCE
    ):
        yield "is dropped off late or elsewhere"
    if len(made) == 4:
        left, joined = made[1:3]
        if left.node != joined.node or left.time > joined.time + TOLERANCE:
            yield "misses the connection"
        if not requests.willing_to_transfer[rider] or left.node in problem.forbidden_transfers:
            yield "makes a forbidden transfer"


def _promise_faults(made: list[_Call], held: list[ev.Promised]) -> Iterator[str]:
    if made[0].time < held[0].time - TOLERANCE:
        yield "is picked up before being promised a ride"
    for offer in (promise.offer for promise in held):
        if max(made[0].time - offer.pickup_by, made[-1].time - offer.dropoff_by) > TOLERANCE:
            yield "is later than promised"
    if len(made) == 4 and not held[-1].offer.transfer:
        yield "never agreed to the transfer"
