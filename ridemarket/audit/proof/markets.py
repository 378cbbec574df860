"""The markets on which a rule is proved when none is given."""

from ridemarket._support.seeds import generator
from ridemarket.audit.case import Case
from ridemarket.audit.exhaustive import default_market
from ridemarket.audit.generators import Picker, road, with_groups
from ridemarket.market.market import Market
from ridemarket.market.travelers import Travelers
from ridemarket.mechanisms.protocol import Mechanism

_BUDGET = 2.0


def separate_pairs(count: int, *, extended: bool) -> Market:
    """Pairs an hour apart, who compete for nothing but a common price or budget."""
    hours = [60 * pair for pair in range(count)]
    travelers = Travelers(
        id=[f"{role}{pair + 1}" for role in "rd" for pair in range(count)],
        role=["rider"] * count + ["driver"] * count,
        origin=[1] * count + [2] * count,
        destination=[4] * count + [6] * count,
        earliest_departure=[hour + 2 for hour in hours] + hours,
        latest_arrival=[h + 10 for h in hours] + [h + (9 if extended else 16) for h in hours],
        value_per_mile=[2] * 2 * count,
        value_per_minute=[0.2] * 2 * count,
    )
    name = f"{count} separate pairs {'with' if extended else 'without'} extensions"
    return Market.from_trips(travelers, road(), name=name)


def built_in_cases(rule: Mechanism, budget: float | None, seed: int) -> list[Case]:
    markets = [default_market(), separate_pairs(2, extended=False)]
    markets += [separate_pairs(3, extended=extended) for extended in (False, True)]
    budget = _BUDGET if budget is None else budget
    return [Case(with_groups(Picker.seeded(generator(0)), m, rule), budget, seed) for m in markets]
