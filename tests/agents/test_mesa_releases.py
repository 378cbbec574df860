import random

import numpy as np
import pytest

from ridemarket.agents.mesa_releases import SeededModel


@pytest.mark.parametrize("seed", [3, np.int64(3)])
def test_a_seed_of_any_integer_type_gives_the_same_stream(seed):
    assert SeededModel(seed).random.random() == random.Random(3).random()


def test_steps_go_on_after_one_is_interrupted():
    class Interrupted(SeededModel):
        calls = 0

        def step(self):
            self.calls += 1
            if self.calls == 1:
                raise KeyboardInterrupt

    model = Interrupted(0)
    with pytest.raises(KeyboardInterrupt):
        model.step()
    model.step()
    model.step()
    assert model.calls == 3
