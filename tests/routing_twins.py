"""Brute-force routing, for a handful of customers."""

from functools import cache
from itertools import combinations, pairwise, permutations

import numpy as np
from scipy.optimize import linprog


def random_distances(rng, nodes, kind):
    if kind == "arbitrary":  # Neither symmetric nor metric, with ties and zeros.
        distances = rng.integers(0, 30, (nodes, nodes)).astype(float)
        np.fill_diagonal(distances, 0)
        return distances
    points = rng.uniform(0, 50, (nodes, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    return np.floor(distances * 10) / 10 if kind == "truncated" else distances


def route_costs(distances, max_stops, depots=(0,)):
    """The cheapest route through each set of customers."""
    customers = [node for node in range(len(distances)) if node not in depots]
    return {
        frozenset(group): min(
            sum(distances[a, b] for a, b in pairwise((depot, *order, depot)))
            for order in permutations(group)
            for depot in depots
        )
        for size in range(1, max_stops + 1)
        for group in combinations(customers, size)
    }


def coalition_costs(costs):
    """A function giving the cheapest way to serve any set."""

    @cache
    def least(left):
        if not left:
            return 0.0
        first = min(left)
        return min(c + least(left - s) for s, c in costs.items() if first in s and s <= left)

    return least


def lp_value(costs):
    customers = sorted(frozenset().union(*costs))
    matrix = [[customer in group for group in costs] for customer in customers]
    return linprog(list(costs.values()), A_eq=matrix, b_eq=np.ones(len(customers))).fun
