"""The paths and cycles in which two matchings differ."""

import numpy as np

from ridemarket._support.arrays import Ints


def alternating_chains(tail: Ints, head: Ints, one: Ints, other: Ints) -> list[Ints]:
    """The edges that are in exactly one of the two matchings, in order along each chain."""
    differing = np.setxor1d(one, other).tolist()
    ends = {edge: (int(tail[edge]), int(head[edge])) for edge in differing}
    at: dict[int, list[int]] = {}
    for edge, vertices in ends.items():
        for vertex in vertices:
            at.setdefault(vertex, []).append(edge)
    chains = []
    for vertex in sorted(at, key=lambda each: len(at[each])):  # Ends of paths come first.
        chain = []
        while (edge := next((each for each in at[vertex] if each in ends), -1)) >= 0:
            chain.append(edge)
            vertex = sum(ends.pop(edge)) - vertex
        if chain:
            chains.append(np.array(chain, dtype=np.int64))
    return chains
