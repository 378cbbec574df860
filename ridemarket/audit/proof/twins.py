"""Stand-ins for `allocate`, and for the NumPy functions that would need plain floats."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise, permutations
from typing import Any

import numpy as np

from ridemarket.audit.proof.branching import WALK, SolverCall, current_walk, give_up, untraced
from ridemarket.audit.proof.forms import ZERO, HalfSpace, LinearForm
from ridemarket.audit.proof.traced import TracedNumber, form_of, number_of
from ridemarket.market.facts.base import Facts, Feature
from ridemarket.market.facts.pairs import Pairs
from ridemarket.mechanisms.allocation.best_rides import Allocation, allocate
from ridemarket.solvers.status import Status

UNTRACED_FEATURES = frozenset({Feature.RETURN_TRIPS, Feature.RIDER_EXTENSION, Feature.POOLING})
Edges = tuple[tuple[int, int], ...]


def edges_of(pairs: Pairs) -> Edges:
    return tuple(zip(pairs.driver.tolist(), pairs.rider.tolist(), strict=True))


@cache
def matchings(edges: Edges) -> list[tuple[int, ...]]:
    """Every set of rows that share no traveler."""
    found: list[tuple[int, ...]] = [()]
    for row, ends in enumerate(edges):
        found += [(*m, row) for m in found if all(set(ends).isdisjoint(edges[k]) for k in m)]
    return found


def traced_allocate(facts: Facts, pairs: Pairs, weights: Any, **options: Any) -> Allocation:
    """Branches on every best matching, since rounding decides which one the solver returns."""
    if not _is_traced(weights):
        with untraced():
            plain = allocate(facts, pairs, weights, **options)
        return replace(plain, _contributions=untraced()(plain._contributions))
    if facts.features & UNTRACED_FEATURES or options.keys() - {"deadline"}:
        give_up("it allocates more than single rides")
    walk, edges = current_walk(), edges_of(pairs)
    forms = tuple(walk.linear(form_of(w)) for w in np.full(len(pairs), weights, dtype=object))
    totals: dict[tuple[int, ...], LinearForm] = {}
    for rows in matchings(edges):
        totals[rows] = totals[rows[:-1]] + forms[rows[-1]] if rows else ZERO
    fixed_roles = Feature.EITHER_ROLES not in facts.features

    def cases() -> Iterator[list[HalfSpace]]:
        for rows, total in totals.items():
            # The bipartite solver never looks at a pair that weighs nothing.
            gainful = [HalfSpace.where(forms[row], strict=fixed_roles) for row in rows]
            yield gainful + [HalfSpace.where(total - t, strict=False) for t in totals.values()]

    graph = len(facts), fixed_roles, edges
    chosen = matchings(edges)[walk.choose((graph, forms), cases)]
    walk.calls.append(SolverCall(graph, forms, chosen))

    def contributions() -> Any:
        added = np.full(len(facts), 0.0, dtype=object)
        for who in (end for row in chosen for end in edges[row]):
            rest = (t for rows, t in totals.items() if all(who not in edges[k] for k in rows))
            added[who] = number_of(totals[chosen] - walk.maxima.largest(rest))
        return added

    best = number_of(totals[chosen])
    return Allocation(np.array(chosen, dtype=np.int64), best, best, Status.OPTIMAL, contributions)


def traced_float(number: Any) -> Any:
    """For our own rules, which call `float` only to shed NumPy's type."""
    return number if type(number) is TracedNumber else float(number)


def _is_traced(data: Any) -> bool:
    if isinstance(data, list | tuple):
        return any(map(_is_traced, data))
    if isinstance(data, np.ndarray):
        return data.dtype == object and TracedNumber in map(type, data.flat)
    return type(data) is TracedNumber


def _plain(data: Any) -> Any:
    """Floats again, where an array was made ready for reports and got none."""
    lifted = isinstance(data, np.ndarray) and data.dtype == object and not _is_traced(data)
    return data.astype(float) if lifted and all(isinstance(x, float) for x in data.flat) else data


def _created(real: Any, *args: Any, **options: Any) -> Any:
    array = real(*args, **options)
    return array.astype(object) if array.dtype == np.float64 else array


def _converted(real: Any, data: Any, dtype: Any = None, **options: Any) -> Any:
    # An array that is ready for reports must stay the same array.
    held = _is_traced(data) or (isinstance(data, np.ndarray) and data.dtype == object)
    if held and dtype is not None and np.dtype(dtype) == np.float64:
        dtype = object
    return real(data, dtype, **options)


def _bincount(real: Any, bins: Any, weights: Any = None, minlength: int = 0) -> Any:
    if weights is None:
        return real(bins, minlength=minlength)
    if not _is_traced(weights):
        return _created(real, bins, np.asarray(weights, dtype=float), minlength)
    totals = np.full(len(real(bins, np.zeros(len(weights)), minlength)), 0.0, dtype=object)
    np.add.at(totals, bins, weights)
    return totals


def _extreme(sign: int, real: Any, *args: Any, **options: Any) -> Any:
    def of_two(a: Any, b: Any) -> Any:
        if any(type(x) is not TracedNumber and not np.isfinite(x) for x in (a, b)):
            return real(a, b)
        options = (form_of(x).times(sign) for x in (a, b))
        return number_of(current_walk().maxima.largest(options).times(sign))

    if options or len(args) != 2 or not _is_traced(args):
        return real(*args, **options)
    return np.frompyfunc(of_two, 2, 1)(*args)


def _classified(real: Any, data: Any) -> Any:
    finite = np.frompyfunc(lambda x: 0.0 if type(x) is TracedNumber else x, 1, 1)
    return real(np.asarray(finite(data), dtype=float))


def _isclose(real: Any, a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    if not _is_traced((a, b)):
        return real(_plain(a), _plain(b), rtol, atol)
    a, b = np.asarray(a, dtype=object), np.asarray(b, dtype=object)
    return _classified(np.isfinite, b) & (abs(a - b) <= atol + rtol * abs(b))


def _argsort(real: Any, data: Any, axis: int = -1, kind: Any = None, stable: bool = False) -> Any:
    """Unless it is stable, the order of equal entries varies by processor, so take every one."""
    if stable or kind in ("stable", "mergesort") or not _is_traced(data):
        return real(_plain(data), axis, "stable" if stable else kind)
    data, walk = np.asarray(data), current_walk()
    if data.ndim != 1:
        give_up('it sorts a table without kind="stable"')
    order = real(data, kind="stable")
    steps = [k + 1 for k, (a, b) in enumerate(pairwise(data[order])) if a < b]
    for tied in np.split(order, steps):
        if len(orders := list(permutations(tied))) > 1:
            tied[:] = orders[walk.choose(("tie", walk.taken), partial(_anywhere, len(orders)))]
    return order


def _anywhere(count: int) -> list[list[HalfSpace]]:
    return [[]] * count


def _on_floats(real: Any, data: Any, *args: Any, **options: Any) -> Any:
    return real(_plain(data), *args, **options)


_TWINS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("zeros", "ones", "full", "zeros_like", "ones_like", "full_like"), _created),
    **dict.fromkeys(("empty", "empty_like"), _created),
    **dict.fromkeys(("array", "asarray"), _converted),
    **dict.fromkeys(("isfinite", "isnan", "isinf"), _classified),
    **dict.fromkeys(("sqrt", "exp", "log", "round", "floor", "ceil"), _on_floats),
    "bincount": _bincount,
    "maximum": partial(_extreme, 1),
    "minimum": partial(_extreme, -1),
    "isclose": _isclose,
    "argsort": _argsort,
}


class _Twinned:
    def __init__(self, real: Any, twin: Callable[..., Any]) -> None:
        self._real, self._twin = real, twin

    def __call__(self, *args: Any, **options: Any) -> Any:
        if WALK.get() is None:
            return self._real(*args, **options)
        return self._twin(self._real, *args, **options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)


class TracedNumPy:
    """Takes the place of `np` in a rule's module. Outside a traced run it is NumPy."""

    def __getattr__(self, name: str) -> Any:
        real = getattr(np, name)
        return _Twinned(real, _TWINS[name]) if name in _TWINS else real
