"""The least subsidy under which no set of a set system would leave."""

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.graph import SetSystem
from ridemarket.solvers.packing import connected_sets, greedy_packing
from ridemarket.solvers.stability.incumbent import TOLERANCE, Settlement
from ridemarket.solvers.stability.programs import solve_subsidy
from ridemarket.solvers.status import Status


def least_subsidy_for_sets(system: SetSystem, deadline: Deadline) -> Settlement:
    """One integer program per component. Stopped early, the outcome is still stable."""
    chosen, payoffs = [np.zeros(0, dtype=np.int64)], np.zeros(system.elements)
    bound, exact = 0.0, True
    for sets in connected_sets(system):
        part, names = system.restricted(sets)
        picked = greedy_packing(part)
        paid = _covering(part, picked, np.zeros(part.elements))
        if deadline.passed:
            exact = False
        else:
            solution = solve_subsidy(part, picked, paid, deadline)
            picked = np.flatnonzero(solution.x[: len(sets)])
            paid = _covering(part, picked, solution.x[len(sets) :])
            bound += max(0.0, solution.bound)
            exact &= solution.status is Status.OPTIMAL
        chosen.append(sets[picked])
        payoffs[names] = paid
    edges = np.concatenate(chosen)
    subsidy = float(payoffs.sum() - system.weight[edges].sum())
    subsidy = subsidy if subsidy > TOLERANCE else 0.0
    return Settlement(
        edges,
        payoffs,
        subsidy,
        subsidy if exact else min(bound, subsidy),
        Status.OPTIMAL if exact else Status.FEASIBLE,
    )


def _covering(system: SetSystem, picked: Ints, payoffs: Floats) -> Floats:
    """Raise the payoffs of those in a picked set until every set is covered, not to a tolerance."""
    packed = np.isin(np.arange(system.elements), system.members[picked])
    payoffs = np.where(packed, np.maximum(0.0, payoffs), 0.0)
    for index in np.flatnonzero(system.incidence().T @ payoffs < system.weight):
        members = system.members[index][system.members[index] >= 0]
        if len(payable := members[packed[members]]):
            payoffs[payable] += max(0.0, system.weight[index] - payoffs[members].sum()) / len(
                payable
            )
    return payoffs
