"""A market of agents."""

import mesa

from ridemarket.agents.operator import Operator
from ridemarket.agents.travelers import Driver, FlexibleTraveler, Rider
from ridemarket.market.market import Market
from ridemarket.market.result import Result, score
from ridemarket.mechanisms.protocol import Context, Mechanism, name_of

_AGENT_FOR_ROLE = {"rider": Rider, "driver": Driver, "either": FlexibleTraveler}


class RideMarketModel(mesa.Model):  # type: ignore[misc]
    """One agent per traveler, and an operator who sees only public facts and their reports."""

    def __init__(self, market: Market, *, seed: int = 0) -> None:
        super().__init__(rng=seed)
        self.market = market
        facts = market.facts
        self.travelers = [
            _AGENT_FOR_ROLE[role](self, name, market.values[facts.slots(position)])
            for position, (name, role) in enumerate(zip(facts.ids, facts.roles, strict=True))
        ]
        self.operator = Operator(self, facts)

    def clear(self, mechanism: Mechanism, context: Context) -> Result:
        """Travelers report, the operator clears, and the outcome is scored on true values."""
        outcome = self.operator.clear(self.travelers, mechanism, context)
        return score(self.market, outcome, mechanism=name_of(mechanism), budget=context.budget)
