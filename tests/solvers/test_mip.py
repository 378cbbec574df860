from dataclasses import replace
from itertools import product

import numpy as np
import pulp
import pytest

from ridemarket.errors import InfeasibleError, SolverError, TimeLimitError, UnboundedError
from ridemarket.solvers import mip, mip_process
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.mip import Program, solve_model, solve_program
from ridemarket.solvers.status import Status


def knapsacks(items, rows, seed=0):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 1000, (rows, items)).astype(float)
    worth = sizes.mean(axis=0) + rng.integers(0, 50, items)
    return Program(
        cost=worth,
        matrix=sizes,
        row_upper=sizes.sum(axis=1) / 2,
        upper=1,
        integer=True,
        maximise=True,
    )


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_enumeration(seed):
    program = knapsacks(10, 2, seed)
    choices = np.array(list(product((0, 1), repeat=10)))
    fits = (choices @ program.matrix.T <= program.row_upper).all(axis=1)
    solution = solve_program(program)
    assert (solution.status, solution.gap) == (Status.OPTIMAL, 0)
    assert solution.objective == pytest.approx((choices[fits] @ program.cost).max())


def test_a_time_out_is_never_called_optimal():
    solution = solve_program(knapsacks(250, 30), deadline=Deadline(0.3), start=np.zeros(250))
    assert solution.status is Status.FEASIBLE
    assert solution.bound > solution.objective


def test_no_time_gives_the_start_without_a_bound_or_else_an_error():
    solution = solve_program(knapsacks(250, 30), deadline=Deadline(0), start=np.zeros(250))
    assert (solution.status, solution.bound) == (Status.FEASIBLE, np.inf)
    with pytest.raises(TimeLimitError):
        solve_program(knapsacks(250, 30), deadline=Deadline(0))


@pytest.mark.parametrize("integer", [False, True])
def test_programs_without_an_optimum_raise(integer):
    one = {"cost": np.array([1.0]), "matrix": np.ones((1, 1)), "integer": integer}
    with pytest.raises(InfeasibleError):
        solve_program(Program(**one, row_upper=-1))
    with pytest.raises(UnboundedError):
        solve_program(Program(**one, maximise=True))


def test_a_solution_that_breaks_a_constraint_is_refused(monkeypatch):
    load = mip._load
    loose = Program(cost=np.ones(1), matrix=np.ones((1, 1)), row_upper=9, maximise=True)
    monkeypatch.setattr(mip, "_load", lambda program, start: load(loose, start))
    with pytest.raises(SolverError, match="breaks a constraint"):
        solve_program(Program(cost=np.ones(1), matrix=np.ones((1, 1)), row_upper=2, maximise=True))


@pytest.mark.parametrize(("maximise", "limit"), [(True, "row_upper"), (False, "row_lower")])
def test_duals_are_the_objective_per_unit_of_bound(maximise, limit):
    program = Program(
        cost=np.array([3.0]), matrix=np.array([[2.0]]), maximise=maximise, **{limit: 4}
    )
    assert solve_program(program).row_duals == pytest.approx([1.5])


def test_an_empty_program_is_optimal():
    assert (
        solve_program(Program(cost=np.zeros(0), matrix=np.zeros((2, 0)), constant=3)).objective == 3
    )


def test_pulp_models_are_solved_and_given_their_values():
    problem = pulp.LpProblem("mix", pulp.LpMaximize)
    whole = problem.add_variable("whole", 0, 10, cat="Integer")
    part = problem.add_variable("part", 0, None)
    problem += 3 * whole + part + 1
    problem += 2 * whole + part <= 7.5
    problem += whole >= 1
    assert solve_model(problem).objective == pytest.approx(11.5)
    assert (whole.value(), part.value()) == pytest.approx((3, 1.5))


def test_a_large_program_gives_the_same_answers_from_its_own_process(monkeypatch):
    here = solve_program(knapsacks(10, 2))
    monkeypatch.setattr(mip, "_MOST_ENTRIES_SOLVED_HERE", 0)
    apart = solve_program(knapsacks(10, 2), deadline=Deadline(60))
    assert (apart.status, apart.objective, apart.x.tolist()) == (
        here.status,
        here.objective,
        here.x.tolist(),
    )
    with pytest.raises(InfeasibleError):
        solve_program(replace(knapsacks(10, 2), row_upper=-1), deadline=Deadline(60))


def test_a_process_that_overruns_is_ended_and_the_start_returned(monkeypatch):
    monkeypatch.setattr(mip, "_MOST_ENTRIES_SOLVED_HERE", 0)
    monkeypatch.setattr(mip_process, "_SHARE_FOR_HIGHS", 1e6)
    solution = solve_program(knapsacks(250, 30), deadline=Deadline(0.1), start=np.zeros(250))
    assert (solution.status, solution.objective, solution.bound) == (Status.FEASIBLE, 0, np.inf)
