"""The extensive form, Benders decomposition by scenario, and the integer L-shaped method."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats
from ridemarket.errors import InputError, TimeLimitError
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.mip import Program, solve_program
from ridemarket.solvers.ride_routes.arcs import ArcModel, with_costs, with_rows
from ridemarket.solvers.ride_routes.problem import Rides, Route, Routing, all_prizes, worth
from ridemarket.solvers.ride_routes.schedule import Scheduler, lateness

Cuts = Callable[[Floats, tuple[Route, ...]], tuple[Floats, Floats]]
"""From a master solution and its routes, rows and their lower bounds."""

_MOST_ENTRIES = 30_000_000


def extensive_form(problem: Rides, deadline: Deadline, *, gap: float = 0.0) -> Routing:
    """One program, with every stop's lateness in every scenario."""
    model, scenarios = ArcModel(problem), problem.scenarios
    if scenarios == 0:
        return _iterate(model, model.program, None, deadline, gap)
    if (entries := (len(model.leg) + 4 * len(model.leg_tail)) * scenarios) > _MOST_ENTRIES:
        remedy = "Use fewer scenarios, or the method 'routes'."
        raise InputError(f"the extensive form would have {entries:,} coefficients", remedy=remedy)
    steps, big = model.sampled()
    each = np.ones((scenarios, 1))
    rows = sparse.hstack(
        [
            -sparse.diags_array(big.ravel()) @ sparse.kron(model.driven, each, format="csr"),
            sparse.csr_array((big.size, len(problem.opens))),
            sparse.kron(model.gaps, each, format="csr"),
            sparse.kron(model.gaps, sparse.eye_array(scenarios), format="csr"),
        ]
    )
    program = with_costs(model.program, np.repeat(problem.lateness_penalty / scenarios, scenarios))
    return _iterate(model, with_rows(program, rows, (steps - big).ravel()), None, deadline, gap)


def benders(problem: Rides, deadline: Deadline, *, gap: float = 0.0) -> Routing:
    """The master fixes routes and promises; one cut a round averages the scenarios' duals."""
    model = ArcModel(problem)
    steps, big = model.sampled()

    def cuts(x: Floats, _: tuple[Route, ...]) -> tuple[Floats, Floats]:
        # A leg's dual is the penalty rate of the unbroken run of late stops that it leads to.
        duals = np.zeros_like(steps)
        for path in model.paths(x):
            legs, heads = model.leg[path], model.head[path]
            late = lateness(x[model.promises[np.r_[model.tail[path[0]], heads]]], steps[legs]) > 0
            onward = np.zeros(problem.scenarios)
            for leg, head, is_late in zip(legs[::-1], heads[::-1], late[::-1], strict=True):
                onward = duals[leg] = is_late * (problem.lateness_penalty[head] + onward)
        row = np.zeros(len(x))
        row[: len(model.leg)] = -(duals * big).mean(axis=1)[model.leg]
        row[model.promises], row[-1] = duals.mean(axis=1) @ model.gaps, 1.0
        return row[None], np.array([(duals * (steps - big)).mean(axis=1).sum()])

    return _iterate(model, with_costs(model.program, np.ones(1)), cuts, deadline, gap)


def l_shaped(problem: Rides, deadline: Deadline, *, gap: float = 0.0) -> Routing:
    """The master fixes routes; a cut for each driver charges that very route its penalty."""
    model = ArcModel(problem)
    first = len(model.program.cost)

    def cuts(x: Floats, routes: tuple[Route, ...]) -> tuple[Floats, Floats]:
        rows, lower = np.zeros((len(routes), len(x))), np.zeros(len(routes))
        for route, path in zip(routes, model.paths(x), strict=True):
            rows[route.driver, path], rows[route.driver, first + route.driver] = -route.penalty, 1
            lower[route.driver] = route.penalty * (1 - len(path))
        return rows, lower

    return _iterate(model, with_costs(model.program, np.ones(problem.drivers)), cuts, deadline, gap)


def _iterate(
    model: ArcModel, master: Program, cuts: Cuts | None, deadline: Deadline, gap: float
) -> Routing:
    problem, scheduler = model.problem, Scheduler(model.problem)
    routes = scheduler.empty_routes()
    best = Routing(routes, worth(problem, routes), all_prizes(problem))
    while not (best.within(gap) or deadline.passed):
        try:
            # A master that awaits cuts overstates its routes, so its own gap settles nothing.
            found = solve_program(master, deadline=deadline, gap=gap if cuts is None else 0.0)
        except TimeLimitError:
            break
        routes = tuple(
            scheduler.route(driver, tuple(model.head[path[:-1]].tolist()))
            for driver, path in enumerate(model.paths(found.x))
        )
        if (objective := worth(problem, routes)) > best.objective:
            best = replace(best, routes=routes, objective=objective)
        best = replace(best, bound=max(best.objective, min(best.bound, found.bound)))
        if cuts is None or problem.scenarios == 0:
            break
        rows, lower = cuts(found.x, routes)
        if not (broken := rows @ found.x < lower - 1e-7).any():
            break
        master = with_rows(master, rows[broken], lower[broken])
    return best
