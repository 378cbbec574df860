"""The operator, who runs a mechanism on what travelers report."""

from collections.abc import Sequence

import mesa
import numpy as np

from ridemarket.agents.travelers import Traveler
from ridemarket.market.facts import Facts
from ridemarket.market.outcome import Outcome
from ridemarket.market.reports import Reports
from ridemarket.mechanisms.clearing import run_mechanism
from ridemarket.mechanisms.protocol import Context, Mechanism


class Operator(mesa.Agent):  # type: ignore[misc]
    def __init__(self, model: mesa.Model, facts: Facts) -> None:
        super().__init__(model)
        self.facts = facts

    def clear(
        self, travelers: Sequence[Traveler], mechanism: Mechanism, context: Context
    ) -> Outcome:
        values = np.concatenate([np.zeros(0), *(traveler.report() for traveler in travelers)])
        return run_mechanism(mechanism, Reports(self.facts, values), context)
