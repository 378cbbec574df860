"""Maximum-weight set packing, solved one connected component at a time."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ridemarket.arrays import Floats, Ints
from ridemarket.errors import TimeLimitError
from ridemarket.progress import track
from ridemarket.solvers.clusters import components
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.graph import SetSystem, group_by
from ridemarket.solvers.status import Status

# Up to here, a memoised search beats setting up HiGHS, and serves all the removals at once.
_MOST_ELEMENTS_SEARCHED = 14


@dataclass(frozen=True, eq=False)
class Packing:
    """Sets that share no element, with a proven upper bound on the weight of any such choice."""

    chosen: Ints
    bound: float
    status: Status
    _parts: list["_Part"]
    _elements: int

    def removal_losses(self, deadline: Deadline = NO_DEADLINE) -> Floats:
        """How much the best packing loses without each element. Only its component can change.

        Raises
        ------
        TimeLimitError
            If the deadline passes.
        """
        losses = np.zeros(self._elements)
        covered = [(part, element) for part in self._parts for element in part.covered()]
        for part, element in track(covered, "Solving without each traveler"):
            losses[part.names[element]] = max(
                0.0, part.weight - part.weight_without(element, deadline)
            )
        return losses


def pack(system: SetSystem, *, deadline: Deadline = NO_DEADLINE) -> Packing:
    """The heaviest packing; at the deadline, a greedy one for the components not yet solved."""
    parts = [_Part(system, sets, deadline) for sets in connected_sets(system)]
    chosen = np.sort(
        np.concatenate([np.zeros(0, dtype=np.int64), *(p.sets[p.chosen] for p in parts)])
    )
    status = Status.OPTIMAL if all(part.exact for part in parts) else Status.FEASIBLE
    return Packing(chosen, sum(part.bound for part in parts), status, parts, system.elements)


def connected_sets(system: SetSystem) -> list[Ints]:
    """The sets of positive weight, grouped so that groups share no element; small groups first."""
    sets = np.flatnonzero(system.weight > 0)
    members = system.members[sets]
    row, column = np.nonzero(members >= 0)
    root = components(system.elements, members[row, 0], members[row, column])
    start, order = group_by(root[members[:, 0]], system.elements)
    return sorted(
        (sets[order[start[r] : start[r + 1]]] for r in np.flatnonzero(np.diff(start))), key=len
    )


def greedy_packing(system: SetSystem) -> Ints:
    """Heaviest first, until no further set fits."""
    used: set[int] = set()
    chosen = []
    for index in np.argsort(-system.weight, kind="stable").tolist():
        if not used & (members := set(system.members[index].tolist()) - {-1}):
            used |= members
            chosen.append(index)
    return np.array(chosen, dtype=np.int64)


class _Part:
    def __init__(self, whole: SetSystem, sets: Ints, deadline: Deadline) -> None:
        self.sets = sets
        self.system, self.names = whole.restricted(sets)
        self._search = (
            _Search(self.system) if self.system.elements <= _MOST_ELEMENTS_SEARCHED else None
        )
        if self._search is None:
            self.chosen, self.bound, self.exact = _by_program(
                self.system, greedy_packing(self.system), deadline
            )
        else:
            self.bound, chosen = self._search.best(2**self.system.elements - 1)
            self.chosen, self.exact = np.array(chosen, dtype=np.int64), True
        self.weight = float(self.system.weight[self.chosen].sum())

    def covered(self) -> list[int]:
        return [
            element for element in self.system.members[self.chosen].ravel().tolist() if element >= 0
        ]

    def weight_without(self, element: int, deadline: Deadline) -> float:
        if self._search is not None:
            return self._search.best(2**self.system.elements - 1 - 2**element)[0]
        allowed = np.flatnonzero((self.system.members != element).all(axis=1))
        rest = self.system.restricted(allowed)[0]
        _, weight, exact = _by_program(
            rest, np.flatnonzero(np.isin(allowed, self.chosen)), deadline
        )
        if not exact:
            raise TimeLimitError("time ran out before the payments were found")
        return weight


class _Search:
    """Elements are bits. The lowest free one is either left out, or covered by one of its sets."""

    def __init__(self, system: SetSystem) -> None:
        self._starting: dict[int, list[tuple[int, float, int]]] = {}
        for index, (members, weight) in enumerate(
            zip(system.members.tolist(), system.weight.tolist(), strict=True)
        ):
            bits = sum(2**element for element in members if element >= 0)
            self._starting.setdefault(bits & -bits, []).append((bits, weight, index))
        self.best = cache(self._best)

    def _best(self, free: int) -> tuple[float, tuple[int, ...]]:
        if free == 0:
            return 0.0, ()
        best = self.best(free & (free - 1))
        for bits, weight, index in self._starting.get(free & -free, ()):
            if bits & free == bits:
                rest, chosen = self.best(free ^ bits)
                if weight + rest > best[0] + 1e-12:
                    best = weight + rest, (index, *chosen)
        return best


def _by_program(system: SetSystem, start: Ints, deadline: Deadline) -> tuple[Ints, float, bool]:
    """The chosen sets, a bound, and whether it is met."""
    from ridemarket.solvers.mip import Program, solve_program

    sizes = (system.members >= 0).sum(axis=1)
    easy_bound = float(replace(system, weight=system.weight / sizes).heaviest_at().sum())
    if deadline.passed:
        return start, easy_bound, False
    relaxed = Program(
        cost=system.weight, matrix=system.incidence(), row_upper=1.0, upper=1.0, maximise=True
    )
    known = np.bincount(start, minlength=len(sizes)).astype(np.float64)
    # The relaxation is usually whole, and far quicker than setting up a search.
    solution = solve_program(relaxed, deadline=deadline, start=known)
    if (
        solution.status is not Status.OPTIMAL
        or np.abs(solution.x - np.round(solution.x)).max(initial=0.0) > 1e-9
    ):
        solution = solve_program(replace(relaxed, integer=True), deadline=deadline, start=known)
    return (
        np.flatnonzero(solution.x > 0.5),
        min(easy_bound, solution.bound),
        solution.status is Status.OPTIMAL,
    )
