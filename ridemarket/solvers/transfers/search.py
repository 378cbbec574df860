"""Large neighbourhood search with transfers, then set packing over the groups it met.

After Masson, Lehuédé and Péton (2013), with fixed odds for the moves instead of adaptive ones.
"""

from dataclasses import replace

import numpy as np

from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.transfers.groups import GroupPool, groups_of
from ridemarket.solvers.transfers.instance import Instance, Routes, TransferPlan
from ridemarket.solvers.transfers.move_kernels import anneal
from ridemarket.solvers.transfers.timing import facts_of, routes_of, state_of, timed

_STEPS_AT_ONCE = 25
_MOST_PLANS_POOLED = 1500
_HOTTEST = 1.0
_COOLING = 0.1
_SPENT_BEFORE_HURRYING = 0.1
_WITHOUT_TRANSFERS = 0.4
_STEPS_PER_RIDER_AND_COOLING = 50


def search(
    instance: Instance,
    *,
    steps: int,
    start: Routes = (),
    seed: int = 0,
    deadline: Deadline = NO_DEADLINE,
    recombine: bool = True,
) -> TransferPlan:
    """A good plan, with no claim to be the best. Vehicles may revisit places.

    It earns no less than `start`, and depends only on the arguments unless it is `hurried`.
    """
    count, riders = instance.rider_count, instance.riders
    if count == 0 or instance.vehicle_count == 0:
        return timed(instance, ((),) * instance.vehicle_count)
    dearest = np.max(instance.cost, where=np.isfinite(instance.cost), initial=1.0)
    reward = 4 * count * dearest + np.abs([riders.fare, riders.transfer_fare]).sum()
    facts = facts_of(instance, reward=float(reward))
    current, best, *scratch = (state_of(instance, start) for _ in range(4))
    states = current, best, scratch[0], scratch[1]
    stream = np.random.default_rng(seed).integers(1, 2**31 - 1, size=1)
    trips = instance.cost[riders.origin, riders.destination]
    trips = np.maximum(trips, riders.fare / 4)[np.isfinite(trips)]
    hottest = _HOTTEST * trips.sum() / max(1, len(trips))
    coolings = max(1, steps // (_STEPS_PER_RIDER_AND_COOLING * count))

    # Steps without transfers are several times cheaper, and give transfers good routes to join.
    direct = facts._replace(rider=facts.rider * np.array([[1], [1], [1], [0]]))
    run = anneal.sized(steps * 40 * count * instance.vehicle_count)
    pool, searching, pooled = GroupPool(instance), deadline.part(0.85 if recombine else 1.0), 0.0
    limit, hurried = searching.remaining, False
    for done in range(0, steps, _STEPS_AT_ONCE):
        progress, spent = done / steps, searching.elapsed / limit if limit else 1.0
        # Short of time, it cools by the clock, and is only as hot as it can recover from.
        if not hurried and spent > max(progress, _SPENT_BEFORE_HURRYING):
            hurried, affordable = True, done / spent / (_STEPS_PER_RIDER_AND_COOLING * count)
            coolings, hottest = max(1, int(affordable)), hottest * min(1.0, affordable)
        progress = max(progress, spent) if hurried else progress
        heat = hottest * _COOLING ** (min(progress, 1 - 1e-9) * coolings % 1)
        allowed = facts if progress >= _WITHOUT_TRANSFERS else direct
        run(allowed, states, np.full(min(_STEPS_AT_ONCE, steps - done), heat), stream)
        if recombine and progress >= pooled:
            pooled = progress + 1 / _MOST_PLANS_POOLED
            for group in groups_of(enumerate(routes_of(current))):
                pool.add(group)
        if searching.passed:
            hurried = True
            break
    plan = timed(instance, routes_of(best))
    if recombine:
        plan = timed(instance, pool.pack(plan.routes, deadline))
    return replace(plan, hurried=hurried or deadline.passed)
