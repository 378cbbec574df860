"""The time-expanded network and its zones."""

import numpy as np
import pandas as pd
import pytest

from ridemarket.errors import InputError
from ridemarket.operations.planning.network import time_network
from ridemarket.operations.planning.zones import read_zones
from ridemarket.solvers.mip import Program, solve_program


def zones_from(*rows):
    return read_zones(pd.DataFrame(rows, columns=["from", "to", "minutes", "miles"]))


@pytest.mark.parametrize(("end_state", "profit"), [("free", 10 + 7), ("cyclic", 10 - 8)])
def test_a_cyclic_day_brings_cars_home(end_state, profit):
    """Two parallel trips earn 10 and 7, and the way back costs 8."""
    trips = {"origin": [0, 0], "destination": [1, 1], "start": [0, 0], "end": [1, 1]}
    network = time_network(2, 2, **trips, relocation_periods=np.ones((2, 2)))
    cost, upper = np.append(-8.0 * network.is_relocation, [0, 0]), np.full(len(network) + 2, 9.0)
    cost[:2], upper[:2] = (10, 7), 1
    balance = network.balance(end_state)
    program = Program(
        cost=cost, matrix=balance, row_lower=0, row_upper=0, upper=upper, maximise=True
    )
    assert solve_program(program).objective == pytest.approx(profit)


def test_unlisted_pairs_chain_and_unreachable_ones_get_no_arc():
    zones = zones_from(("007", "NA", 0, 1), ("NA", "c", 70, 2))
    assert zones.names == ("007", "NA", "c")
    assert (zones.minutes[0, 2], zones.miles[0, 2], zones.minutes[2, 0]) == (70, 3, np.inf)
    network = time_network(3, 2, relocation_periods=zones.travel_periods(60))
    moves = network.only(network.is_relocation)
    arcs = set(zip(moves.origin, moves.destination, moves.start, moves.end, strict=True))
    assert arcs == {(0, 1, 0, 1), (0, 1, 1, 2), (0, 2, 0, 2), (1, 2, 0, 2)}


def test_a_pair_listed_twice_is_refused():
    with pytest.raises(InputError, match=r"row 2.*already in row 1"):
        zones_from(("a", "b", 5, 1), ("a", "b", 6, 1))
