import pulp
import pytest

from ridemarket.solvers.pulp_models import solve_model


@pytest.mark.parametrize(
    ("sense", "objective", "values"),
    [(pulp.LpMaximize, 11.5, (3, 1.5)), (pulp.LpMinimize, 4, (1, 0))],
)
def test_models_are_solved_and_given_their_values(sense, objective, values):
    """PuLP 3 lists variables by name and PuLP 4 as they were added, and here the two differ."""
    problem = pulp.LpProblem("mix", sense)
    whole = problem.add_variable("whole", 0, 10, cat="Integer")
    part = problem.add_variable("part", 0, None)
    problem += 3 * whole + part + 1
    problem += 2 * whole + part <= 7.5
    problem += whole >= 1
    assert solve_model(problem).objective == pytest.approx(objective)
    assert (whole.value(), part.value()) == pytest.approx(values)


def test_a_model_needs_no_objective():
    problem = pulp.LpProblem("any")
    amount = problem.add_variable("amount", 0, 5)
    problem += amount + 1 == 3
    assert (solve_model(problem).objective, amount.value()) == (0, 2)
