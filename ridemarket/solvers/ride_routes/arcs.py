"""The routing model with a variable for each driver and arc, on which the baselines build."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.matrices import blocks, sums
from ridemarket.solvers.mip import Program
from ridemarket.solvers.ride_routes.problem import SLACK_MINUTES, Rides


class ArcModel:
    """Variables: the arcs, a mean-feasible time for each stop, and a promised time for each.

    Each driver has a private start and end, with no arc into the one or out of the other, so
    there are no phantom tours. A leg is a pair of stops, whoever drives it.
    """

    def __init__(self, problem: Rides) -> None:
        self.problem = problem
        stops = len(problem.opens)
        self.driver, self.tail, self.head = np.concatenate(
            [_arcs(problem, driver) for driver in range(problem.drivers)], axis=1
        )
        arcs = len(self.driver)
        pairs, self.leg = np.unique(self.tail * stops + self.head, return_inverse=True)
        self.leg_tail, self.leg_head = np.divmod(pairs, stops)
        self.driven = sums(self.leg, len(pairs))
        self.gaps = (sums(self.leg_head, stops) - sums(self.leg_tail, stops)).T.tocsr()
        self.promises = arcs + stops + np.arange(stops)

        mean = problem.step[self.leg_tail, self.leg_head]
        big = np.maximum(0, problem.closes[self.leg_tail] + mean - problem.opens[self.leg_head])
        size = problem.drivers * stops
        into, out = (sums(self.driver * stops + end, size) for end in (self.head, self.tail))
        used = np.unique(np.r_[self.driver * stops + self.head, self.driver * stops + self.tail])
        place = used % stops - problem.rides
        supply = np.where(place < 0, 0.0, np.where(place < problem.drivers, 1.0, -1.0))
        same, tied = sparse.eye_array(stops), 0.0 if problem.chained else np.inf
        prizes = np.r_[problem.prize, np.zeros(2 * problem.drivers)]
        self.program = Program(
            cost=np.r_[prizes[self.head], np.zeros(2 * stops)],
            matrix=blocks(
                [
                    [(out - into).tocsr()[used], None, None],
                    [sums(self.head, stops), None, None],
                    [-sparse.diags_array(big) @ self.driven, self.gaps, None],
                    [None, same, -same],
                ]
            ),
            row_lower=np.r_[supply, np.zeros(stops), mean - big, np.full(stops, -tied)],
            row_upper=np.r_[
                supply, np.ones(stops), np.full(len(big), np.inf), np.full(stops, tied)
            ],
            lower=np.r_[np.zeros(arcs), problem.opens, problem.opens],
            upper=np.r_[np.ones(arcs), problem.closes, problem.closes],
            integer=np.arange(arcs + 2 * stops) < arcs,
            maximise=True,
        )

    def sampled(self) -> tuple[Floats, Floats]:
        """Each leg's minutes in each scenario, and a big-M that frees it when it is not driven."""
        problem, tail, head = self.problem, self.leg_tail, self.leg_head
        steps = problem.sampled_steps(tail, head)
        worst = np.zeros((len(problem.opens), problem.scenarios))
        np.maximum.at(worst, head, steps - problem.step[tail, head][:, None])
        rides = problem.rides
        may_precede = problem.opens[:rides] <= problem.closes[:, None]
        latest = problem.closes[:, None] + may_precede @ worst[:rides]
        if not problem.chained:
            latest += (problem.closes - problem.opens).max()
        return steps, np.maximum(0, latest[tail] + steps - problem.opens[head][:, None])

    def paths(self, x: Floats) -> list[Ints]:
        """Each driver's arcs, in order."""
        driven = np.flatnonzero(x[: len(self.driver)] > 0.5)
        leaving = dict(zip(self.tail[driven].tolist(), driven.tolist(), strict=True))
        paths = []
        for driver in range(self.problem.drivers):
            path = [leaving[self.problem.rides + driver]]
            while (stop := int(self.head[path[-1]])) < self.problem.rides:
                path.append(leaving[stop])
            paths.append(np.array(path))
        return paths


def with_costs(program: Program, costs: Floats) -> Program:
    """Add continuous variables, zero or more, that are charged at these rates."""
    rows, count = program.matrix.shape[0], len(costs)
    return replace(
        program,
        cost=np.r_[program.cost, -costs],
        matrix=sparse.hstack([program.matrix, sparse.csr_array((rows, count))]),
        lower=np.r_[program.lower, np.zeros(count)],
        upper=np.r_[program.upper, np.full(count, np.inf)],
        integer=np.r_[program.integer, np.zeros(count, bool)],
    )


def with_rows(program: Program, matrix: Any, lower: Floats) -> Program:
    return replace(
        program,
        matrix=sparse.vstack([program.matrix, sparse.csr_array(matrix)]),
        row_lower=np.r_[program.row_lower, lower],
        row_upper=np.r_[program.row_upper, np.full(len(lower), np.inf)],
    )


def _arcs(problem: Rides, driver: int) -> Ints:
    near, last = problem.reach(driver)
    start, end = problem.stops(driver, ())
    tails, heads = np.r_[start, near], np.r_[near, end]
    arrives = problem.opens[tails, None] + problem.step[np.ix_(tails, heads)]
    in_time = arrives <= np.r_[last, problem.closes[end]] + SLACK_MINUTES
    tail, head = np.nonzero(in_time & (tails[:, None] != heads))
    return np.array([np.full(len(tail), driver), tails[tail], heads[head]])
