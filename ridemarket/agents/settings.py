"""What describes a simulation's travelers and operators."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from ridemarket._support.arguments import check_types, one_or_many
from ridemarket.agents.strategies import Strategy, get_strategy, require_shading
from ridemarket.errors import (
    InputError,
    require_amount,
    require_choice,
    require_fraction,
    require_whole,
)
from ridemarket.mechanisms.protocol import Mechanism

DecisionName = Literal["report", "role", "flexibility"]
Objective = Literal["fixed", "welfare", "ridership", "profit"]
Pacing = Literal["daily", "even", "early"]


@dataclass(frozen=True, kw_only=True)
class Population:
    """How travelers behave. By default all are truthful, and come daily with the same values.

    Parameters
    ----------
    strategies
        One strategy, a list with equal shares, or shares by strategy. Whoever is left is truthful.
    decisions
        What strategies choose. Roles are open to those with either; flexibility to drivers.
    shadings
        The fractions by which reports can be shaded, besides 0. A rider bids `1 - shading` times
        the truth, and a driver asks the truth over `1 - shading`.
    attendance
        The chance of traveling on a given day.
    value_noise
        The standard deviation of a daily factor, of mean 1, on each traveler's values.
    outside_option
        The utility of a day without any operator: the bother of taking part. Travelers use an
        operator when they expect more. None means that they always use one.
    initial_expectation
        The utility expected of each operator on the first day.
    memory
        The weight of the past in expectations, against the latest day.
    word_of_mouth
        The daily chance of hearing how the day went for another traveler of the same role.
    choice_noise
        The scale, in currency, of the logit choice between operators and the outside option.
    discovery, breakup
        The daily chance that a blocking pair finds its deal and leaves, and that it ends it.
    what_ifs_per_day
        The most extra clearings spent each day on telling learners what they could have got.
    regret_sample
        Travelers a day whose regret is measured, at one clearing for each other report.
    withholding_sample
        Travelers a day for whom the gain from hiding a role, or flexibility, is measured.
    co2_kg_per_mile
        Emissions of a car.
    """

    strategies: str | Strategy | Sequence[str | Strategy] | Mapping[str | Strategy, float] = (
        "truthful"
    )
    decisions: Sequence[DecisionName] = ("report", "role", "flexibility")
    shadings: Sequence[float] = (-0.2, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
    attendance: float = 1.0
    value_noise: float = 0.0
    outside_option: float | None = None
    initial_expectation: float = 1.0
    memory: float = 0.8
    word_of_mouth: float = 0.1
    choice_noise: float = 0.2
    discovery: float = 0.0
    breakup: float = 0.05
    what_ifs_per_day: int = 200
    regret_sample: int = 1
    withholding_sample: int = 0
    co2_kg_per_mile: float = 0.4

    def __post_init__(self) -> None:
        check_types(self)
        for name in ("attendance", "memory", "word_of_mouth", "discovery", "breakup"):
            require_fraction(name, getattr(self, name))
        for name in ("value_noise", "choice_noise", "co2_kg_per_mile"):
            require_amount(name, getattr(self, name))
        for name in ("what_ifs_per_day", "regret_sample", "withholding_sample"):
            require_whole(name, getattr(self, name))
        for name in ("outside_option", "initial_expectation"):
            require_amount(name, abs(getattr(self, name) or 0.0))
        for decision in self.decisions:
            require_choice("decision", decision, DecisionName)
        for shading in self.shadings:
            require_shading(shading)
        self.mix()

    def mix(self) -> list[tuple[str, Strategy, float]]:
        """Each strategy's label, itself, and its share."""
        given = dict(self.strategies) if isinstance(self.strategies, Mapping) else None
        if given is None:
            equals = one_or_many(self.strategies)
            given = {strategy: 1 / len(equals) for strategy in equals}
        for share in given.values():
            require_fraction("a strategy's share", share)
        if (total := math.fsum(given.values())) > 1 + 1e-9:
            remedy = "Make them sum to 1 or less; whoever is left is truthful."
            raise InputError(f"the strategies' shares sum to {total:g}", remedy=remedy)
        if total < 1 - 1e-9:
            given["truthful"] = given.get("truthful", 0.0) + 1 - total
        return [
            (key if isinstance(key, str) else repr(key), get_strategy(key), share)
            for key, share in given.items()
        ]


@dataclass(frozen=True, kw_only=True)
class Business:
    """How one operator runs.

    Parameters
    ----------
    commission
        Kept from the driver's pay for each ride, and counted in every ask, so that the mechanism
        stays truthful and rational. A negative one is a bonus, paid as far as the budget covers.
    objective
        Unless "fixed", the operator moves its commission by `step` every `review_days`, and
        turns round when the objective fell. It raises it whenever it has been overspending.
    budget, funded_days
        A grant per day, for so many days; by default for ever.
    pacing
        "daily" spends up to the day's grant, and the rest lapses. "even" treats the whole grant as
        a fund, spread over the funded days left; "early" spends that fund twice as fast.
    """

    mechanism: str | Mechanism = "vcg"
    name: str | None = None
    commission: float = 0.0
    objective: Objective = "fixed"
    step: float = 0.25
    review_days: int = 5
    budget: float = 0.0
    funded_days: int | None = None
    pacing: Pacing = "daily"

    def __post_init__(self) -> None:
        check_types(self)
        require_choice("objective", self.objective, Objective)
        require_choice("pacing", self.pacing, Pacing)
        for name in ("budget", "step"):
            require_amount(name, getattr(self, name))
        require_amount("commission", abs(self.commission))
        require_whole("review_days", self.review_days, 1)
        require_whole("funded_days", self.funded_days or 0)
        if self.pacing != "daily" and self.funded_days is None:
            raise InputError(f"{self.pacing} pacing needs an end", remedy="Set funded_days.")
