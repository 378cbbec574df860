import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linear_sum_assignment

from ridemarket.solvers import bipartite, kernel
from ridemarket.solvers.bipartite import largest_duals, match_bipartite
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.graph import Graph
from ridemarket.solvers.status import Status
from tests import twins
from tests.builders import graphs


def random_graph(seed, side=300):
    rng = np.random.default_rng(seed)
    dense = rng.normal(1, 1, (side, side)) * (rng.random((side, side)) < 0.03)
    tail, head = np.nonzero(dense)
    return Graph(2 * side, tail, head + side, dense[tail, head]), dense


@given(graphs(bipartite=True))
def test_weight_is_the_best_and_duals_prove_it(graph):
    matching = match_bipartite(graph)
    ends = [*graph.tail[matching.edges], *graph.head[matching.edges]]
    assert len(set(ends)) == len(ends)
    assert matching.weight == pytest.approx(twins.best_matching_weight(graph))
    assert (matching.duals >= 0).all()
    assert (matching.duals[graph.tail] + matching.duals[graph.head] >= graph.weight - 1e-9).all()
    assert matching.duals.sum() == pytest.approx(matching.weight)


@given(graphs(bipartite=True))
def test_largest_duals_are_the_losses_from_removing_each_vertex(graph):
    best = twins.best_matching_weight(graph)
    losses = [best - twins.best_matching_weight(graph, [v]) for v in range(graph.vertices)]
    assert largest_duals(match_bipartite(graph)) == pytest.approx(losses, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_scipy(seed):
    graph, dense = random_graph(seed)
    gains = dense.clip(0)
    best = gains[linear_sum_assignment(gains, maximize=True)].sum()
    assert match_bipartite(graph).weight == pytest.approx(best)


def test_compiled_and_interpreted_forms_agree_exactly(monkeypatch):
    graph, _ = random_graph(5)
    answers = []
    for limit in (np.inf, -1):
        monkeypatch.setattr(kernel, "_INTERPRETED_STEPS", limit)
        matching = match_bipartite(graph)
        answers.append((matching.edge_at.tolist(), largest_duals(matching).tolist()))
    assert bipartite._repair_all._dispatcher is not None
    assert answers[0] == answers[1]


def test_a_passed_deadline_leaves_a_valid_bound():
    graph, _ = random_graph(0)
    stopped = match_bipartite(graph, deadline=Deadline(0))
    assert stopped.status is Status.FEASIBLE
    assert stopped.weight < match_bipartite(graph).weight < stopped.bound


def test_ties_go_to_the_earlier_tail():
    graph = Graph(3, np.array([0, 1]), np.array([2, 2]), np.array([1.0, 1.0]))
    assert match_bipartite(graph).edges.tolist() == [0]


@pytest.mark.parametrize(("head", "weight"), [([1, 2], [1, 1]), ([2, 2], [1, np.nan])])
def test_refuses_odd_sides_and_weights_that_are_not_numbers(head, weight):
    with pytest.raises(ValueError, match=r"bipartite|finite"):
        match_bipartite(Graph(3, np.array([0, 1]), np.array(head), np.array(weight, dtype=float)))
