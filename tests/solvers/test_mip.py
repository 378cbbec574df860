import signal
import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import sparse

from ridemarket.errors import InfeasibleError, SolverError, TimeLimitError, UnboundedError
from ridemarket.solvers import mip
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.mip import Program, solve_program
from ridemarket.solvers.status import Status
from ridemarket.solvers.warm_lp import BoundedLP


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


@pytest.mark.slow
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
    monkeypatch.setattr(mip, "_SHARE_FOR_HIGHS", 1e6)
    solution = solve_program(knapsacks(250, 30), deadline=Deadline(0.1), start=np.zeros(250))
    assert (solution.status, solution.objective, solution.bound) == (Status.FEASIBLE, 0, np.inf)


def solve_warm(program):
    return BoundedLP(program).optimum(NO_DEADLINE)


@pytest.mark.parametrize("solve", [solve_program, solve_warm])
@pytest.mark.parametrize("bad", [np.nan, -np.inf])
@pytest.mark.parametrize("field", ["cost", "matrix"])
def test_coefficients_that_are_not_finite_are_refused(solve, bad, field):
    program = knapsacks(4, 1)
    getattr(program, field).flat[0] = bad
    with pytest.raises(SolverError, match="infinite or not a number"):
        solve(program)


@pytest.mark.parametrize("scale", [1e-10, 1e20])
@pytest.mark.parametrize("integer", [False, True])
def test_the_unit_of_the_objective_does_not_matter(scale, integer):
    program = replace(knapsacks(14, 2), integer=integer, constant=5.0)
    plain = solve_program(program)
    scaled = solve_program(replace(program, cost=scale * program.cost, constant=scale * 5))
    assert (scaled.status, scaled.objective / scale) == (
        plain.status,
        pytest.approx(plain.objective),
    )
    if not integer:
        assert scaled.row_duals / scale == pytest.approx(plain.row_duals)


@pytest.mark.parametrize("solve", [solve_program, solve_warm])
def test_repeated_entries_are_added_and_the_matrix_left_as_it_was(solve):
    matrix = sparse.csc_array(([1.0, 1.0, 1.0], [0, 0, 0], [0, 2, 3]), shape=(1, 2))
    assert solve(Program(cost=np.ones(2), matrix=matrix, row_lower=4)).x.tolist() == [2, 0]
    assert (matrix.data.tolist(), matrix.indptr.tolist()) == ([1, 1, 1], [0, 2, 3])


def test_a_warm_program_names_its_lack_of_an_optimum():
    with pytest.raises(InfeasibleError):
        solve_warm(Program(cost=np.ones(1), matrix=np.ones((1, 1)), row_upper=-1))
    with pytest.raises(UnboundedError):
        solve_warm(Program(cost=-np.ones(1), matrix=np.ones((1, 1))))


def test_a_start_that_breaks_a_constraint_is_no_solution():
    with pytest.raises(TimeLimitError):
        solve_program(knapsacks(250, 30), deadline=Deadline(0), start=np.ones(250))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("constant", [0, -30_000])
def test_stopping_at_a_gap_gives_a_true_bound_and_is_not_called_optimal(sign, constant):
    program = knapsacks(20, 2)
    program = replace(
        program, cost=sign * program.cost, constant=sign * constant, maximise=sign > 0
    )
    best, near = solve_program(program), solve_program(program, gap=0.05)
    assert near.status is Status.FEASIBLE
    assert 0 < near.gap <= 0.05
    assert sign * near.objective <= sign * best.objective <= sign * near.bound


def test_a_time_limit_of_years_is_none(monkeypatch):
    monkeypatch.setattr(mip, "_MOST_ENTRIES_SOLVED_HERE", 0)
    assert solve_program(knapsacks(10, 2), deadline=Deadline(1e9)).status is Status.OPTIMAL


def test_the_process_imports_nothing_from_the_users_folder(monkeypatch, tmp_path):
    (tmp_path / "numpy.py").write_text("raise SystemExit('the wrong module')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", [folder for folder in sys.path if folder])
    monkeypatch.setattr(mip, "_MOST_ENTRIES_SOLVED_HERE", 0)
    assert solve_program(knapsacks(10, 2), deadline=Deadline(60)).status is Status.OPTIMAL


def test_ctrl_c_stops_the_search(monkeypatch):
    run, endings = mip.run, []

    def pressed(highs, deadline):
        signal.raise_signal(signal.SIGINT)
        endings.append(run(highs, deadline))

    monkeypatch.setattr(mip, "run", pressed)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve_program(knapsacks(250, 30), deadline=Deadline(20))
    finally:
        restored = signal.signal(signal.SIGINT, before)
    assert (endings, restored) == (["kInterrupt"], signal.default_int_handler)
