import numpy as np
import pytest

from ridemarket.solvers import packing
from ridemarket.solvers.graph import SetSystem
from ridemarket.solvers.packing import pack


@pytest.mark.parametrize("rounds", [12, 0], ids=["cuts", "no cuts"])
@pytest.mark.parametrize("seed", range(6))
def test_narrowing_agrees_with_the_full_search(seed, rounds, monkeypatch):
    """Weights nearly proportional to size make the relaxation fractional."""
    rng = np.random.default_rng(seed)
    members = np.array([rng.permutation(13)[:3] for _ in range(35)])
    members[rng.random(35) < 0.7, 2] = -1
    system = SetSystem(13, members, (members >= 0).sum(axis=1) + rng.random(35))
    searched = pack(system)
    monkeypatch.setattr(packing, "_MOST_ELEMENTS_SEARCHED", 3)
    monkeypatch.setattr(packing, "_ROUNDS_OF_CUTS", rounds)
    narrowed = pack(system)
    assert narrowed.chosen.tolist() == searched.chosen.tolist()
    assert narrowed.removal_losses() == pytest.approx(searched.removal_losses(), abs=1e-6)
