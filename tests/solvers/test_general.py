from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

from ridemarket.solvers import kernel
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.general import match_general, removal_losses
from ridemarket.solvers.graph import Graph
from ridemarket.solvers.status import Status
from tests import twins
from tests.builders import graphs


def clustered_graph(seed, vertices=40):
    """Near neighbours with similar weights: full of odd cycles, nested blossoms and ties."""
    rng = np.random.default_rng(seed)
    tail = rng.integers(vertices, size=rng.integers(vertices, 4 * vertices))
    head = (tail + rng.integers(1, rng.integers(3, 8), len(tail))) % vertices
    weight = 5 + rng.integers(0, 4, len(tail)) if seed % 2 else rng.uniform(3, 6, len(tail))
    return Graph(vertices, tail, head, weight.astype(float))


def networkx_weight(graph, without=None):
    other = nx.Graph()
    for edge in np.argsort(graph.weight):
        if without not in (graph.tail[edge], graph.head[edge]):
            other.add_edge(graph.tail[edge], graph.head[edge], weight=graph.weight[edge])
    return sum(other.edges[pair]["weight"] for pair in nx.max_weight_matching(other))


def checked_weight(matching):
    ends = [*matching.graph.tail[matching.edges], *matching.graph.head[matching.edges]]
    assert len(set(ends)) == len(ends)
    return matching.weight


@settings(max_examples=200)
@given(graphs(bipartite=False, edges=14))
def test_weight_and_losses_match_enumeration(graph):
    matching, best = match_general(graph), twins.best_matching_weight(graph)
    assert (checked_weight(matching), matching.bound) == pytest.approx((best, best))
    losses = [best - twins.best_matching_weight(graph, [v]) for v in range(graph.vertices)]
    assert removal_losses(matching) == pytest.approx(losses, abs=1e-9)


@pytest.mark.parametrize("steps", [np.inf, -1], ids=["interpreted", "compiled"])
def test_agrees_with_networkx(steps, monkeypatch):
    monkeypatch.setattr(kernel, "_INTERPRETED_STEPS", steps)
    for seed in range(80):
        graph = clustered_graph(seed, 31 + seed % 20)
        matching, best = match_general(graph), networkx_weight(graph)
        assert checked_weight(matching) == pytest.approx(best)
        assert removal_losses(matching)[seed % 31] == pytest.approx(
            best - networkx_weight(graph, seed % 31), abs=1e-9
        )


@pytest.mark.parametrize("seed", range(10))
def test_a_warm_start_changes_nothing_but_the_time(seed):
    graph = clustered_graph(seed)
    noise = np.random.default_rng(seed).choice([0, 0, 0, 1.5, -9], len(graph.weight))
    changed = replace(graph, weight=graph.weight + noise)
    warm = match_general(changed, start=match_general(graph))
    assert checked_weight(warm) == pytest.approx(match_general(changed).weight)


def test_a_passed_deadline_leaves_a_valid_bound():
    graph = clustered_graph(0)
    stopped = match_general(graph, deadline=Deadline(0))
    assert stopped.status is Status.FEASIBLE
    assert checked_weight(stopped) < networkx_weight(graph) <= stopped.bound
