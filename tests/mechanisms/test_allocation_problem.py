"""Users' own constraints, against brute force and against solvers that mislead."""

import runpy
import subprocess
import sys
from itertools import product

import highspy
import numpy as np
import pulp
import pytest

import ridemarket as rm
from tests.builders import fixed_pairs
from tests.conftest import ROOT
from tests.twins import ride_sets

LOOSE = {"slack_minutes": 60}
KINDS = {
    "fixed roles": LOOSE,
    "either roles": LOOSE | {"either_share": 0.6},
    "return trips": LOOSE | {"return_share": 0.7},
    "either and return": LOOSE | {"either_share": 0.5, "return_share": 0.7},
    "riders extend": LOOSE | {"terms": rm.Terms(extend="both")},
    "pooling": LOOSE | {"terms": rm.Terms(seats=3), "driver_share": 0.35},
    "bids": None,
}


def small_market(kind, seed):
    if kind != "bids":
        return rm.synthetic_market(7, seed=seed, **KINDS[kind])
    draw = np.random.default_rng(seed).uniform
    return rm.Market.from_bids(
        {r: draw(0, 9) for r in "abc"}, {d: {r: draw(0, 9) for r in "abc"} for d in "xyz"}
    )


def feasible_sets(facts, offers):
    if facts.terms.seats == 1:
        yield from ride_sets(facts, offers)
        return
    cars = {driver: [[]] for driver in offers.driver}
    for group in set(offers.group):
        rows = np.flatnonzero(offers.group == group).tolist()
        if len(rows) == offers.group_size[rows[0]]:
            cars[offers.driver[rows[0]]].append(rows)
    for choice in product(*cars.values()):
        rows = [row for car in choice for row in car]
        if len(set(offers.rider[rows])) == len(rows):
            yield rows


def model_of(market):
    offers = market.reports().offers
    return rm.AllocationProblem(market.facts, offers, offers.surplus)


def two_rides():
    return model_of(fixed_pairs([8, 9], [3, 6]))


@pytest.mark.parametrize("solver", [None, pulp.HiGHS(msg=False)], ids=["default", "pulp"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_cap_and_a_floor_match_brute_force(kind, solver):
    priced = 0
    for seed in range(6):
        market, rng = small_market(kind, seed), np.random.default_rng(seed)
        facts, offers = market.facts, market.reports().offers
        offers = offers[rng.random(len(offers)) < 0.9]
        weight = rng.uniform(-3, 6, len(offers))
        capped, favoured = rng.random((2, len(offers))) < 0.4
        floor = seed % 3
        model = rm.AllocationProblem(facts, offers, weight)
        model.problem += pulp.lpSum(model.variables[capped]) <= 1
        model.problem += pulp.lpSum(model.variables[favoured]) >= floor
        totals = {
            tuple(sorted(rows)): weight[rows].sum()
            for rows in feasible_sets(facts, offers)
            if capped[rows].sum() <= 1 and favoured[rows].sum() >= floor
        }
        if not totals:
            with pytest.raises(rm.InfeasibleError):
                model.solve(solver)
            continue
        best = model.solve(solver)
        assert best.status == "optimal"
        assert best.total == best.bound == pytest.approx(max(totals.values()))
        assert best.total == pytest.approx(totals[tuple(best.chosen)])
        ends = np.column_stack((offers.driver, offers.rider))
        without = np.array(
            [
                max(
                    (t for rows, t in totals.items() if who not in ends[list(rows)]), default=np.nan
                )
                for who in range(len(facts))
            ]
        )
        if np.isnan(without).any():
            with pytest.raises(rm.InfeasibleError, match=facts.ids[np.isnan(without).argmax()]):
                best.contributions()
        else:
            assert best.contributions() == pytest.approx(best.total - without, abs=1e-6)
            priced += best.total > 0
    assert priced


@pytest.mark.parametrize("kind", KINDS)
def test_with_nothing_added_it_is_allocate(kind):
    market = small_market(kind, 1)
    offers = market.reports().offers
    ours = rm.AllocationProblem(market.facts, offers, offers.rider_miles if KINDS[kind] else 1)
    plain = rm.allocate(market.facts, offers, offers.rider_miles if KINDS[kind] else 1)
    assert ours.solve().total == pytest.approx(plain.total)
    assert ours.solve().contributions() == pytest.approx(plain.contributions(), abs=1e-6)
    assert plain.total > 0


@pytest.mark.parametrize("solver", [None, pulp.HiGHS(msg=False)], ids=["default", "pulp"])
def test_own_variables_count_and_later_changes_do_not(solver):
    model = two_rides()
    short = model.problem.add_variable("short", 0)
    model.problem += pulp.lpSum(model.variables) + short >= 3
    model.problem.setObjective(model.problem.objective - 10 * short + 1)
    best = model.solve(solver)
    model.problem += model.variables[0] <= 0
    assert (best.total, short.value()) == pytest.approx((-1, 1))
    assert sorted(best.contributions()) == pytest.approx([13, 13, 15, 15])
    assert model.solve(solver).total == pytest.approx(-16)


@pytest.mark.parametrize("solver", [None, pulp.HiGHS(msg=False)], ids=["default", "pulp"])
def test_empty_forced_and_unbounded_problems(solver):
    market = fixed_pairs([8], [3])
    empty = rm.AllocationProblem(market.facts, market.facts.pairs[:0], 1)
    assert empty.solve(solver).contributions().tolist() == [0, 0]
    for model in (empty, two_rides()):
        model.problem += pulp.lpSum([]) >= 1
        with pytest.raises(rm.InfeasibleError):
            model.solve(solver)
    model = two_rides()
    model.variables[1].lowBound = 1
    with pytest.raises(rm.InfeasibleError, match=r"without [dr]2"):
        model.solve(solver).contributions()
    model.problem.setObjective(model.problem.objective + model.problem.add_variable("free", 0))
    with pytest.raises(rm.SolverError, match="without end"):
        model.solve(solver)


@pytest.mark.parametrize("name", ["HiGHS", "GUROBI", "CPLEX_PY"])
def test_a_solver_with_a_bound_needs_no_second_proof(name, monkeypatch):
    solver = pulp.getSolver(name, msg=False, gapRel=0)
    if not solver.available():
        pytest.skip(f"{name} is not installed")
    model = model_of(rm.synthetic_market(20, either_share=1, slack_minutes=20))
    model.problem += pulp.lpSum(model.variables) <= 2
    expected = model.solve()
    contributions = expected.contributions()
    monkeypatch.delattr("ridemarket.solvers.pulp_programs.solve_program")
    best = model.solve(solver, deadline=rm.Deadline(60))
    assert best.total == pytest.approx(expected.total)
    assert best.contributions() == pytest.approx(contributions, abs=1e-6)
    assert contributions.any()


class Misleading(pulp.HiGHS):
    """Solves, and then puts these values under PuLP's status of optimal."""

    def __init__(self, *values):
        super().__init__(msg=False)
        self.values, self.limits = values, []

    def actualSolve(self, problem, **options):
        self.limits.append(self.timeLimit)
        answer = super().actualSolve(problem, **options)
        for variable, value in zip(problem.variables(), self.values, strict=True):
            variable.varValue = value
        return answer


def test_a_solver_that_calls_a_poor_solution_optimal_is_not_believed(monkeypatch):
    best = two_rides().solve(Misleading(0, 1))
    assert (best.total, best.status) == (8, "optimal")

    solver = Misleading(0, 1)
    monkeypatch.setattr(rm.Deadline, "remaining", property(lambda _: 0 if solver.limits else 5))
    monkeypatch.setattr("ridemarket.solvers.mip.run", lambda *_: "kTimeLimit")
    stopped = two_rides().solve(solver, deadline=rm.Deadline(5))
    assert (stopped.total, stopped.status) == (3, "feasible")
    assert stopped.bound >= 8
    assert (solver.limits, solver.timeLimit) == ([5], None)
    with pytest.raises(rm.TimeLimitError):
        stopped.contributions()


@pytest.mark.parametrize(
    ("values", "message"),
    [((1, 1), "breaks a constraint"), ((0.6, 0.4), "whole number"), ((-1, 0), "breaks")],
)
def test_a_wrong_solution_is_refused(values, message):
    model = two_rides()
    model.problem += pulp.lpSum(model.variables) <= 1
    with pytest.raises(rm.SolverError, match=message):
        model.solve(Misleading(*values))


def test_rides_are_checked_even_if_our_constraints_were_loosened():
    model = model_of(rm.Market.from_bids({"a": 5, "b": 5}, {"d": {"a": 1, "b": 1}}))
    for constraint in model.problem.constraints():
        constraint.changeRHS(2)
    with pytest.raises(rm.SolverError, match="two rides"):
        model.solve()


@pytest.mark.parametrize("solver", [None, pulp.HiGHS(msg=False)], ids=["default", "pulp"])
def test_no_time_gives_no_optimum(solver):
    model = model_of(rm.synthetic_market(60, either_share=1, slack_minutes=20))
    stopped = model.solve(solver, deadline=rm.Deadline(0))
    assert stopped.status == "feasible"
    assert stopped.bound >= model.solve().total
    model.problem += pulp.lpSum(model.variables) >= 5
    with pytest.raises(rm.TimeLimitError):
        model.solve(solver, deadline=rm.Deadline(0))


def test_the_mps_file_has_the_same_optimum(tmp_path):
    model = two_rides()
    model.problem += pulp.lpSum(model.variables) <= 1.5
    model.problem.writeMPS(str(tmp_path / "rides.mps"), with_objsense=True)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "rides.mps"))
    highs.run()
    assert highs.getObjectiveValue() == model.solve().total == 5


def test_mistakes_are_named():
    market = fixed_pairs([8, 9], [3, 6])
    for weights in ([1, 2, 3], [1, np.nan], "heavy"):
        with pytest.raises(rm.InputError, match="weight"):
            rm.AllocationProblem(market.facts, market.facts.pairs, weights)
    model = two_rides()
    with pytest.raises(rm.InputError, match="not a PuLP solver"):
        model.solve("gurobi")
    with pytest.raises(rm.InputError, match="not available"):
        model.solve(pulp.GLPK_CMD(path="no-such-solver"))
    model.problem += model.problem.add_variable("ride_0", 0) <= 1
    with pytest.raises(rm.InputError, match="share a name"):
        model.solve()
    model.problem.sense = pulp.LpMinimize
    with pytest.raises(rm.InputError, match="must maximise"):
        model.solve()


def test_labels_are_text_and_follow_a_part_of_the_market():
    city = rm.synthetic_market(4)
    travelers = city.travelers.replace(attributes={"zone": [1, 2, 3, 4]})
    facts = rm.Market.from_trips(travelers, city.network).facts
    assert facts.take(np.array([1, 3])).labels("zone").tolist() == ["2", "4"]
    with pytest.raises(rm.InputError, match="Did you mean 'zone'"):
        facts.labels("zones")


def test_a_hard_floor_costs_rationality_and_a_priced_one_does_not():
    example = runpy.run_path(str(ROOT / "examples" / "service_floor.py"))
    for rule, least in (("HardFloor", -4), ("PricedFloor", 3)):
        result = rm.clear(example["MARKET"], example[rule]())
        assert result.payments_table()["utility"].min() == pytest.approx(least)


@pytest.mark.slow
def test_pulp_is_imported_only_when_needed():
    code = "import sys, ridemarket as rm; rm.AllocationProblem; sys.exit('pulp' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
