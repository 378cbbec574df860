"""Properties that compare two reports by the same traveler.

Each has a finder, which reads a suspect pair of reports off a menu, and a confirmer, which
clears the market afresh for that pair. Only a confirmer ever refutes.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ridemarket._support.arrays import Floats
from ridemarket.audit.case import Case, Lie, reported_values
from ridemarket.audit.menu import RESOLUTION, Menu
from ridemarket.audit.trial import Trial
from ridemarket.audit.violation import Violation, fate, introduction, statement
from ridemarket.market.money import money
from ridemarket.market.properties import Property
from ridemarket.market.score import Result


def suspect(
    claim: Property, trial: Trial, menu: Menu, *, any_truth: bool
) -> tuple[Case, tuple[Lie, ...]] | None:
    """The worst pair of reports on the menu, as a case and a lie.

    With `any_truth`, each report on the menu is also tried as the traveler's true values, which
    tests as many markets as there are probes at no further cost.
    """
    breach = _BREACHES[claim](menu)
    if claim is Property.TRUTHFUL and (not any_truth or breach[0].max() > trial.tolerance):
        breach = breach[:1]
    truth, lie = np.unravel_index(breach.argmax(), breach.shape)
    if breach[truth, lie] <= trial.tolerance:
        return None
    values = trial.market.values.copy()
    values[trial.facts.slots(menu.traveler)] = menu.reports[truth]
    case = trial.case.with_values(values) if truth else trial.case
    return case, (Lie.about_values(case.market, menu.traveler, menu.reports[lie]),)


def _gains(menu: Menu) -> Floats:
    utilities = menu.utilities()
    return utilities - np.diag(utilities)[:, None]


def _reversals(menu: Menu) -> Floats:
    # Payments cancel in the sum of the two gains, leaving the breach of weak monotonicity.
    gains = _gains(menu)
    return gains + gains.T


def _payment_jumps(menu: Menu) -> Floats:
    gains = _gains(menu)
    same_rides = (menu.exposures[:, None] == menu.exposures).all(axis=2)
    distance = np.abs((menu.reports[:, None] - menu.reports) / menu.scale).max(axis=2, initial=0)
    # The change in payment must lie between the change in worth at the one report and the other.
    outside = np.minimum(gains, -gains.T)
    return np.where(same_rides | (distance <= 2 * RESOLUTION), outside, 0.0)


_BREACHES: dict[Property, Callable[[Menu], Floats]] = {
    Property.TRUTHFUL: _gains,
    Property.MONOTONE: _reversals,
    Property.THRESHOLD_PAYMENTS: _payment_jumps,
}
MENU_PROPERTIES = tuple(_BREACHES)


def confirm_gain(trial: Trial, lies: Sequence[Lie]) -> Violation | None:
    """Whether these lies about values raise the liars' total utility."""
    return gain_from(trial, lies, trial.scored(reported_values(trial.case, lies)))


def gain_from(trial: Trial, lies: Sequence[Lie], lied: Result) -> Violation | None:
    liars = [trial.case.position(lie.traveler) for lie in lies]
    gain = float((lied.utilities - trial.truth.utilities)[liars].sum())
    if gain <= trial.tolerance:
        return None
    sentences = []
    for lie, liar in sorted(zip(lies, liars, strict=True), key=lambda each: not each[0].says):
        if lie.says:
            sentences.append(introduction(trial.case, lie))
        deed = f"Reporting {statement(lie)}" if lie.says else "Still truthful"
        sentences += [
            f"With the truth, {lie.traveler} {fate(trial.truth, liar)}: "
            f"utility {money(trial.truth.utilities[liar])}.",
            f"{deed}, {lie.traveler} {fate(lied, liar)}: utility {money(lied.utilities[liar])}.",
        ]
    sentences.append(
        f"{'The lie gains' if len(lies) == 1 else 'Together they gain'} {money(gain)}."
    )
    return Violation(trial.case, tuple(lies), gain, " ".join(sentences))


def confirm_reversal(trial: Trial, lies: Sequence[Lie]) -> Violation | None:
    amount = float(_reversals(_two_reports(trial, lies[0]))[0, 1])
    moral = "The second report favours the first outcome, yet gets the second."
    return _told(trial, lies[0], amount, moral)


def confirm_payment_jump(trial: Trial, lies: Sequence[Lie]) -> Violation | None:
    amount = float(_payment_jumps(_two_reports(trial, lies[0])).max())
    traveler, rides = trial.case.position(lies[0].traveler), trial.truth.rides
    if traveler not in rides.driver and traveler not in rides.rider:
        amount = max(amount, abs(float(trial.truth.outcome.payments[traveler])))
    return _told(trial, lies[0], amount, f"A payment is {money(amount)} off its threshold.")


def _two_reports(trial: Trial, lie: Lie) -> Menu:
    traveler = trial.case.position(lie.traveler)
    slots = trial.facts.slots(traveler)
    profiles = (trial.market.values, reported_values(trial.case, [lie]))
    responses = [trial.respond(values) for values in profiles]
    return Menu(
        traveler,
        np.array([values[slots] for values in profiles]),
        np.array([response.exposure[slots] for response in responses]),
        np.array([response.payments[traveler] for response in responses]),
        # Generous, since the menu that found the pair had a scale of its own.
        np.full(slots.stop - slots.start, 100 * max(1.0, trial.market.values.max(initial=0.0))),
    )


def _told(trial: Trial, lie: Lie, amount: float, moral: str) -> Violation | None:
    if amount <= trial.tolerance:
        return None
    traveler = trial.case.position(lie.traveler)
    story = f"{lie.traveler} {fate(trial.truth, traveler)}."
    if lie.says:
        lied = trial.scored(reported_values(trial.case, [lie]))
        story = (
            f"{introduction(trial.case, lie)} Reporting that, {story} "
            f"Reporting {statement(lie)}, {lie.traveler} {fate(lied, traveler)}."
        )
    return Violation(trial.case, (lie,), amount, f"{story} {moral}")
