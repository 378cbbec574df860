"""VCG that pays for itself, on average, through a fee on every ride."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

from ridemarket._support.options import Amount, Options
from ridemarket.market.facts.base import Feature
from ridemarket.market.outcome import Outcome
from ridemarket.market.prior import Prior
from ridemarket.market.properties import Property
from ridemarket.market.reports import Reports
from ridemarket.mechanisms.protocol import Context
from ridemarket.mechanisms.rules.fee_calibration import calibrated_fee
from ridemarket.mechanisms.rules.vcg import VCG, vcg_with_fee
from ridemarket.solvers.status import Status


@dataclass(frozen=True, kw_only=True)
class FeeVCG(Options):
    """VCG after a fixed fee per ride, chosen so that the budget holds on average.

    A single outcome can exceed the budget, and so can the average if the prior is wrong.

    Parameters
    ----------
    prior
        The distribution of values under which the mean deficit is within the budget.
    fee
        Use this fee, and make no claim about the budget.
    """

    name: ClassVar = "fee-vcg"

    prior: Prior = field(default_factory=Prior)
    fee: Amount | None = None

    @property
    def claims(self) -> tuple[Property, ...]:
        always = (Property.TRUTHFUL, Property.INDIVIDUALLY_RATIONAL)
        return (*always, Property.WITHIN_BUDGET_ON_AVERAGE) if self.fee is None else always

    @property
    def accepts(self) -> frozenset[Feature]:
        return frozenset({Feature.RIDER_EXTENSION} if self.fee is None else VCG.accepts)

    def clear(self, reports: Reports, context: Context) -> Outcome:
        fee, hurried = self.fee, False
        if fee is None:
            planning = context.deadline.part(0.8)
            fee = reports.facts.remember(
                ("fee", self.prior, context.budget),
                lambda: calibrated_fee(reports.facts, self.prior, context.budget, planning),
                worth_keeping=lambda _: not planning.passed,
            )
            hurried = planning.passed
        outcome = vcg_with_fee(reports, fee, context.deadline)
        return replace(
            outcome,
            status=Status.FEASIBLE if hurried else outcome.status,
            objective=None,
            bound=None,
            withdrawn=outcome.withdrawn - {Property.EFFICIENT},
            details={"fee": fee},
        )
