"""Plain insertion: each request in turn, into one vehicle, for good."""

from dataclasses import dataclass

from ridemarket._support.options import Options
from ridemarket.operations.dispatch.fleet import Fleet
from ridemarket.operations.dispatch.matching import Criterion, Matcher


@dataclass(frozen=True, kw_only=True)
class Insertion(Options):
    """First come, first served. Idle vehicles stay where they are."""

    criterion: Criterion = "profit"
    """The greatest added profit, or the earliest drop-off."""
    serve_at_loss: bool = False
    """Also take requests whose fare does not cover the added driving."""

    def operate(self, fleet: Fleet) -> None:
        matcher = Matcher(fleet.plans, self.criterion, serve_at_loss=self.serve_at_loss)
        for new in fleet.steps():
            for request in new:
                if match := matcher.best(request):
                    fleet.assign(match.routes)
