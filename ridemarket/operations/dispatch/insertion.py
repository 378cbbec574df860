"""Plain insertion: each request in turn, into one vehicle, for good."""

from dataclasses import dataclass

from ridemarket._support.arguments import check_types
from ridemarket.errors import require_choice
from ridemarket.operations.dispatch.fleet import Fleet
from ridemarket.operations.dispatch.matching import Criterion, Matcher


@dataclass(frozen=True, kw_only=True)
class Insertion:
    """First come, first served. Idle vehicles stay where they are."""

    criterion: Criterion = "profit"
    """The greatest added profit, or the earliest drop-off."""
    serve_at_loss: bool = False
    """Also take requests whose fare does not cover the added driving."""

    def __post_init__(self) -> None:
        check_types(self)
        require_choice("criterion", self.criterion, Criterion)

    def operate(self, fleet: Fleet) -> None:
        matcher = Matcher(fleet.plans, self.criterion, serve_at_loss=self.serve_at_loss)
        for new in fleet.steps():
            for request in new:
                if match := matcher.best(request):
                    fleet.assign(match.routes)
