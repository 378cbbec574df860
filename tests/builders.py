"""Small inputs for tests."""

import numpy as np
from hypothesis import strategies as st

import ridemarket as rm
from ridemarket.solvers.graph import Graph

LINKS = "from,to,minutes,miles\nA,B,4,2\nB,A,4,2\nB,C,10,5\nC,B,10,5\nC,D,2,1\nD,C,2,1\n"
TRAVELERS = """\
id,role,origin,destination,earliest_departure,latest_arrival,value_per_mile,value_per_minute
ann,rider,B,C,425,440,2.5,0.25
bob,driver,A,D,420,440,1.5,0.5
cy,rider,A,D,480,496,2,0.1
di,driver,B,D,478,495,1,0.5
"""


def write_market(folder, travelers=TRAVELERS, links=LINKS):
    for name, content in (("travelers.csv", travelers), ("links.csv", links)):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / "travelers.csv", folder / "links.csv"


def fixed_pairs(bids, asks, *, subsidised=()):
    """Rider r_i can only ride with driver d_i."""
    numbers = range(1, len(bids) + 1)
    return rm.Market.from_bids(
        {f"r{i}": bids[i - 1] for i in numbers},
        {f"d{i}": {f"r{i}": asks[i - 1]} for i in numbers},
        extensions={f"d{i}": {f"r{i}": 1} for i in subsidised},
    )


weights = st.one_of(st.integers(-2, 6).map(float), st.integers(-500, 9999).map(lambda n: n / 997))


@st.composite
def graphs(draw, *, bipartite, vertices=8, edges=12):
    count = draw(st.integers(2, vertices))
    split = draw(st.integers(1, count - 1))
    if bipartite:
        ends = st.tuples(st.integers(0, split - 1), st.integers(split, count - 1))
    else:
        ends = st.permutations(range(count)).map(lambda order: tuple(order[:2]))
    listed = draw(st.lists(st.tuples(ends, weights), max_size=edges))
    tail, head = np.array([edge for edge, _ in listed], dtype=np.int64).reshape(-1, 2).T
    return Graph(count, tail, head, np.array([weight for _, weight in listed], dtype=float))
