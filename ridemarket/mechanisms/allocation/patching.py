"""Moves a set of rides that is within a budget as far as it allows towards one that is not."""

from collections.abc import Iterator

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.market.facts.base import Facts
from ridemarket.market.facts.pairs import Pairs
from ridemarket.mechanisms.allocation.best_rides import worthwhile
from ridemarket.mechanisms.allocation.ride_graph import ride_graph
from ridemarket.solvers.alternating import alternating_chains
from ridemarket.solvers.deadline import Deadline

_MOST_CHAINS_TRIED = 3


def patched(
    facts: Facts,
    pairs: Pairs,
    value: Floats,
    cost: Floats,
    budget: float,
    within: Ints,
    over: Ints,
    deadline: Deadline,
) -> Ints:
    """Switch whole chains of the difference while they fit, then the best stretch of one more.

    The published method switches one stretch, chosen by the gasoline lemma. Here every start
    is tried, which includes that one.
    """
    rows = np.union1d(within, over)
    rides = pairs[rows]
    network = ride_graph(facts, rides, value[rows])
    tail, head = network.graph.tail, network.graph.head
    unserved_edges = np.arange(len(rows), len(tail))
    values, costs = (np.append(each[rows], np.zeros(len(unserved_edges))) for each in (value, cost))

    def edges_of(chosen: Ints) -> Ints:
        unserved = ~np.isin(head[unserved_edges], pairs.rider[chosen])
        return np.concatenate((np.searchsorted(rows, chosen), unserved_edges[unserved]))

    taken = np.zeros(len(tail), dtype=bool)
    taken[edges_of(within)] = True

    def change(chain: Ints, amounts: Floats) -> Floats:
        return np.where(taken[chain], -amounts[chain], amounts[chain])

    chains = alternating_chains(tail, head, np.flatnonzero(taken), edges_of(over))
    room, too_costly = budget - float(costs[taken].sum()), []
    extra = [float(change(chain, costs).sum()) for chain in chains]
    gain = [float(change(chain, values).sum()) for chain in chains]
    return_on = [g / e if e > 0 else np.inf for g, e in zip(gain, extra, strict=True)]
    for index in sorted(range(len(chains)), key=lambda i: -return_on[i]):
        if extra[index] > room:
            too_costly.append(chains[index])
        elif gain[index] > 0 or extra[index] < 0:
            taken[chains[index]] ^= True
            room -= extra[index]

    best = np.flatnonzero(taken[: len(rows)])
    for chain in too_costly[:_MOST_CHAINS_TRIED]:
        for stretch in _stretches(chain, change(chain, costs), room):
            if deadline.passed:
                break
            added = stretch[~taken[stretch]]
            busy = np.zeros(network.graph.vertices, dtype=bool)
            busy[tail[added]] = busy[head[added]] = True
            trial = taken & ~busy[tail] & ~busy[head]
            trial[added] = True
            kept = worthwhile(facts, rides, values[: len(rows)], np.flatnonzero(trial[: len(rows)]))
            if costs[kept].sum() <= budget and values[kept].sum() > values[best].sum():
                best = kept
    return rows[best]


def _stretches(chain: Ints, extra_cost: Floats, room: float) -> Iterator[Ints]:
    """From each start, taking the chain as a ring, the stretches around where room runs out."""
    for start in range(len(chain)):
        ring, spent = np.roll(chain, -start), np.cumsum(np.roll(extra_cost, -start))
        first_over = int((spent > room).argmax())
        longest = int(np.flatnonzero(spent <= room).max(initial=-1)) + 1
        for length in {first_over, first_over + 1, longest}:
            yield ring[:length]
