"""The least subsidy, beside the plain HiGHS program; general matching, beside rustworkx."""

import tempfile
import time
from pathlib import Path

from common import LINKS, best_seconds, network, redrawn, reference_market, run_command, show, start

import ridemarket as rm
from ridemarket.mechanisms.rules.stable import _better_directions
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.general import match_general
from ridemarket.solvers.mip import solve_program
from ridemarket.solvers.stability.programs import subsidy_program

TERMS = rm.Terms(extend="none")


def ours(name: str, market: rm.Market, method: str, limit: float, target: bool = True) -> None:
    market.facts.prepare()
    started = time.perf_counter()
    outcome = rm.clear(market, rm.Stable(method=method), time_limit=limit).outcome
    seconds = time.perf_counter() - started
    measured = f"{outcome.objective:.4f}, gap {outcome.gap:.2%}, {seconds:.2f} s"
    met = outcome.status is rm.Status.OPTIMAL and seconds <= limit
    show(f"{name}, {method}", measured, f"proof in {limit} s" * target, met if target else None)


def plain_program(name: str, market: rm.Market, limit: float) -> None:
    program, deadline = (
        subsidy_program(_better_directions(market.reports())[1].as_sets()),
        Deadline(limit),
    )
    try:
        solution = solve_program(program, deadline=deadline)
        measured = f"{solution.objective:.4f}, gap {solution.gap:.2%}"
    except rm.SolverError:
        measured = "no solution"
    show(f"{name}, plain HiGHS program", f"{measured}, {deadline.elapsed:.2f} s")


def matching(market: rm.Market) -> None:
    import rustworkx

    graph, other = _better_directions(market.reports())[1], rustworkx.PyGraph()
    other.add_nodes_from(range(graph.vertices))
    other.add_edges_from(
        list(zip(graph.tail.tolist(), graph.head.tolist(), graph.weight.tolist(), strict=True))
    )
    started = time.perf_counter()
    theirs = rustworkx.max_weight_matching(other, weight_fn=lambda weight: round(1e6 * weight))
    baseline = time.perf_counter() - started
    assert (
        abs(sum(other.get_edge_data(*pair) for pair in theirs) - match_general(graph).weight) < 1e-2
    )
    seconds = best_seconds(lambda: match_general(graph))
    measured = f"{seconds:.3f} s against {baseline:.1f} s"
    show("general matching against rustworkx", measured, "10 times", baseline >= 10 * seconds)


if __name__ == "__main__":
    start(__doc__)
    small, large = (reference_market(f"roles-{size}", TERMS) for size in (1000, 5000))
    rm.clear(large, "stable")  # Compiles.
    for name, market, limit in (("roles-1000", small, 3), ("roles-5000", large, 20)):
        ours(name, market, "branching", limit)
        ours(name, market, "lagrangian", limit, target=False)
        plain_program(name, market, 3 * limit)
    for seed in range(1, 6):
        ours(
            f"5,000, draw {seed}",
            rm.read_market(redrawn("roles-5000", 5000, seed), network(), TERMS),
            "branching",
            20,
        )
    with tempfile.TemporaryDirectory() as folder:
        redrawn("roles-5000", 20_000, 1).to_csv(path := Path(folder, "large.csv"), index=False)
        seconds, gigabytes, summary = run_command(
            "clear", path, "--network", LINKS, "--mechanism", "stable", "--extend", "none"
        )
    met = summary["gap"] <= 0.05 and seconds <= 300 and gigabytes <= 4
    measured = f"gap {summary['gap']:.2%}, {seconds:.0f} s, {gigabytes:.1f} GB"
    show("20,000 travelers, whole command", measured, "5%, 300 s, 4 GB", met)
    matching(large)
