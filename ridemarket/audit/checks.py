"""One way in to every property: look for a violation in a case, or confirm a known one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ridemarket.audit import deviations, incentive_checks, shills
from ridemarket.audit.average_budget import mean_deficit
from ridemarket.audit.case import Lie
from ridemarket.audit.menu import Menu, explore
from ridemarket.audit.outcome_checks import OUTCOME_CHECKS
from ridemarket.audit.rings import Ring
from ridemarket.audit.trial import Trial
from ridemarket.audit.violation import Violation
from ridemarket.market.properties import Property

_LIE_CHECKS: dict[Property, Callable[[Trial, Sequence[Lie]], Violation | None]] = {
    Property.TRUTHFUL: incentive_checks.confirm_gain,
    Property.MONOTONE: incentive_checks.confirm_reversal,
    Property.THRESHOLD_PAYMENTS: incentive_checks.confirm_payment_jump,
    Property.COLLUSION_PROOF: incentive_checks.confirm_gain,
    Property.WINDOW_PROOF: deviations.confirm_misstatement,
    Property.ROLE_PROOF: deviations.confirm_misstatement,
    Property.SHILL_PROOF: shills.confirm_shills,
}
PER_TRAVELER = frozenset(_LIE_CHECKS)
_TRAVELERS_PER_LARGE_RING = 10


def confirm(claim: Property, trial: Trial, lies: Sequence[Lie] = ()) -> Violation | None:
    """Clear the case afresh, and say whether it breaks the property when these lies are told."""
    if claim in _LIE_CHECKS:
        return _LIE_CHECKS[claim](trial, lies)
    if claim is Property.WITHIN_BUDGET_ON_AVERAGE:
        return mean_deficit(trial).violation
    return OUTCOME_CHECKS[claim](trial)


def applies(claim: Property, trial: Trial, traveler: int) -> bool:
    """Whether the traveler has anything of this kind to lie about."""
    if claim is Property.ROLE_PROOF:
        return any(deviations.role_lies(trial, traveler))
    if claim is Property.WINDOW_PROOF:
        return trial.facts.has_trips
    return bool(trial.facts.value_names(traveler))


@dataclass
class LieSearch:
    """Looks for travelers' lies in one trial, sharing the probes between properties."""

    trial: Trial
    rng: np.random.Generator
    any_truth: bool
    """Whether other true values may be tried too; never on a user's own market."""
    thorough: bool = True
    menus: dict[int, Menu] = field(default_factory=dict)
    rings: dict[Property, list[Ring]] = field(default_factory=dict)
    """For each kind of fraud that was sought, the rings that were confirmed to gain."""
    _inventors: int = 0

    def worst(self, claim: Property, traveler: int) -> Violation | None:
        trial = self.trial
        if claim in incentive_checks.MENU_PROPERTIES:
            menu = self._menu(traveler)
            found = incentive_checks.suspect(claim, trial, menu, any_truth=self.any_truth)
            if found is None and claim is Property.THRESHOLD_PAYMENTS:
                found = trial.case, (Lie(trial.facts.ids[traveler]),)
            if found is None:
                return None
            case, lies = found
            return confirm(claim, trial if case is trial.case else Trial(trial.subject, case), lies)
        if claim is Property.COLLUSION_PROOF:
            rings = deviations.colluding_rings(trial, traveler, self.rng, self._menu)
            return self._worst_ring(claim, rings)
        if claim is Property.SHILL_PROOF:
            large = not self.any_truth and self._inventors % _TRAVELERS_PER_LARGE_RING == 0
            self._inventors += 1
            return self._worst_ring(
                claim, shills.shill_rings(trial, traveler, self.rng, large=large)
            )
        tell = deviations.role_lies if claim is Property.ROLE_PROOF else deviations.window_lies
        paying = filter(None, (confirm(claim, trial, [lie]) for lie in tell(trial, traveler)))
        return max(paying, key=lambda violation: violation.amount, default=None)

    def _menu(self, traveler: int) -> Menu:
        if traveler not in self.menus:
            self.menus[traveler] = explore(self.trial, traveler, self.rng, thorough=self.thorough)
        return self.menus[traveler]

    def _worst_ring(self, claim: Property, tried: Iterable[Ring]) -> Violation | None:
        """Confirm the ring that gains most, and the one that costs the operator most."""
        gainful = [ring for ring in tried if ring.gain > self.trial.tolerance]
        confirmed, violations = self.rings.setdefault(claim, []), []
        # Among equals, the smallest ring tells the plainest story.
        gainful.sort(key=lambda ring: ring.size)
        # An outsider's gain needs no further check for luck, so it is never passed over.
        outsiders = [ring for ring in gainful if all(lie.invented for lie in ring.lies)]
        leaders: list[Ring] = []
        for rings in filter(None, (gainful, outsiders)):
            leaders.append(max(rings, key=lambda ring: round(ring.gain, 6)))
            leaders.append(max(rings, key=lambda ring: round(ring.deficit, 6)))
        for ring in {id(ring): ring for ring in leaders}.values():
            if violation := confirm(claim, self.trial, ring.lies):
                confirmed.append(ring)
                violations.append(violation)
        return max(violations, key=lambda violation: violation.amount, default=None)
