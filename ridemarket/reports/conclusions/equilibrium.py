"""Puts an equilibrium into words."""

import math

from ridemarket.experiments.equilibria.result import Equilibrium
from ridemarket.market.money import money


def conclude(found: Equilibrium) -> list[str]:
    kept = f"{found.welfare_share:.1%} of the best welfare ({_span(found.welfare_share_interval)})"
    if found.honest:
        sentences = [f"With everyone honest, {found.mechanism} keeps {kept}."]
    else:
        sentences = [
            f"When everyone games it, {found.mechanism} keeps {kept}, against "
            f"{found.honest_welfare_share:.1%} if all were honest."
        ]
    place = "within" if found.within_budget else "over"
    sentences += [
        f"The mean deficit is {money(found.deficit)}, {place} the budget of {money(found.budget)}.",
        _verdict(found),
    ]
    if not found.starts_agree:
        ends = " and ".join(f"{share:.1%} from {name}" for name, share in found.starts.items())
        sentences.append(
            f"Two short trial searches ended apart, at {ends}, so there may be other equilibria."
        )
    if not found.settings["exact_clearings"]:
        sentences.append("Some clearings were not solved exactly.")
    return sentences


def _verdict(found: Equilibrium) -> str:
    hurried = found.settings["stopped_by_time"]
    remedy = "Allow more time." if hurried else "More effort may bring it closer."
    if found.honest and found.converged:
        return f"Honesty is an equilibrium, with epsilon 0: {found.verification}."
    if found.honest:
        return f"Not converged: {found.verification}, but time ran out. {remedy}"
    gain = (
        f"by the best other report, a traveler could still gain {_percent(found.epsilon)} of the "
        f"mean utility (epsilon; {_span(found.epsilon_interval)})"
    )
    if found.converged:
        return f"The search converged: {gain}."
    return (
        f"Not converged: {gain}, and the tolerance is {found.settings['tolerance']:.1%}. {remedy}"
    )


def _span(interval: tuple[float, float]) -> str:
    return f"interval {_percent(interval[0])} to {_percent(interval[1])}"


def _percent(share: float) -> str:
    return f"{share:.1%}" if math.isfinite(share) else "an unknown share"
