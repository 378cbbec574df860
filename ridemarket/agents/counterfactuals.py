"""What a traveler would have got by choosing otherwise, against the same others and coins."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from ridemarket.agents.operator import Operator, Orders
from ridemarket.agents.strategies import Decision
from ridemarket.agents.travelers import Traveler
from ridemarket.market.score import Result
from ridemarket.mechanisms.protocol import Context


class Counterfactuals:
    """Answers for one day. Each option costs a clearing, so learners' questions are rationed."""

    def __init__(
        self,
        result: Result,
        operators: Sequence[Operator],
        orders: Sequence[Orders],
        context_for: Callable[[Operator], Context],
        clearings: int,
    ) -> None:
        self._result, self._operators, self._orders = result, operators, orders
        self._today = result.market
        self._context_for, self._clearings_left = context_for, clearings

    def rationed(self, traveler: Traveler, decision: Decision) -> list[float] | None:
        if self._clearings_left < len(decision.options):
            return None
        self._clearings_left -= len(decision.options)
        return self.utilities(traveler, decision)

    def gains_over_honesty(
        self, travelers: Iterable[Traveler], name: str, most: int
    ) -> list[float]:
        """For the first `most` who face this decision, the best option less the honest one."""
        faced = ((t, d) for t in travelers for d in t.profile.decisions if d.name == name)
        options = (self.utilities(*each) for each in islice(faced, most))
        return [max(utilities) - utilities[0] for utilities in options]

    def utilities(self, traveler: Traveler, decision: Decision) -> list[float]:
        """For each option of the decision, with the traveler's other choices as they were."""
        assert traveler.operator is not None
        operator, orders = self._operators[traveler.operator], self._orders[traveler.operator]
        position, actual, utilities = traveler.profile.position, traveler.choices[decision.name], []
        for option in decision.options:
            if option == actual:
                utilities.append(float(self._result.utilities[position]))
                continue
            traveler.choices[decision.name] = option
            outcome = operator.clear(
                operator.amended(orders, traveler.request()), self._context_for(operator)
            )
            rides = outcome.rides
            own = self._today.facts.price(
                rides[(rides.driver == position) | (rides.rider == position)], self._today.values
            )
            gain = own.bid[own.rider == position].sum() - own.ask[own.driver == position].sum()
            utilities.append(float(gain - outcome.payments[position]))
        traveler.choices[decision.name] = actual
        return utilities
