"""The review of a simulation in sentences, for the printed result and the report."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from ridemarket._support.wording import counted
from ridemarket.experiments.learning import TOLERANCE
from ridemarket.market.money import money

_SUBJECTS = {
    "welfare": "welfare as a share of honest welfare",
    "mean_shading": "mean shading",
    "withholding": "the share who hide a role or flexibility",
    "participation": "the share taking part",
    "honest_welfare": "the welfare that honest reports would give",
}


def learning_sentences(end: Mapping[str, Any]) -> list[str]:
    """`end` is a `Simulation.learning`."""
    sentences = [_verdict(end)]
    if math.isnan(end["lies_that_matter"]):
        return [*sentences, "Nobody took part in the last quarter."]
    if end["lies_that_matter_sample"]:
        sentences += [
            f"Daily welfare is {money(end['welfare'])} as played, "
            f"{money(end['welfare_without_exploration'])} with exploration switched off, and "
            f"{money(end['honest_welfare'])} if everyone were honest.",
            f"{end['misreporting']:.0%} of reports are false, and "
            f"{_ranged(end, 'lies_that_matter', '{:.0%}'.format)} are lies that change the liar's "
            "ride or payment.",
        ]
    sentences += [
        f"With hindsight, the best report would have added {_ranged(end, 'regret', money)} to a "
        f"traveler's day, judging by {counted(end['regret_sample'], 'case')}."
    ] * bool(end["regret_sample"])
    for label, row in end["strategies"].items():
        if row["gain_over_honesty_sample"]:
            low, high = row["gain_over_honesty_interval"]
            finding = "pays" if low > 0 else "loses" if high < 0 else "makes no clear difference"
            sentences.append(
                f"Against the same travelers being honest, {label} {finding}: "
                f"{_ranged(row, 'gain_over_honesty', money)} a day."
            )
    return [*sentences, "Brackets hold 95% intervals, which a larger review_sample narrows."]


def _verdict(end: Mapping[str, Any]) -> str:
    if end["verdict"] == "settled":
        return (
            f"The run has settled: behaviour moved by under {100 * TOLERANCE:g} points between the "
            "last two quarters, which does not prove an equilibrium."
        )
    if end["verdict"] == "unclear":
        return "The run is too short or too noisy to tell whether it has settled."
    reasons = []
    for name in end["moving"]:
        change = end["changes"][name]["change"]
        reasons.append(
            f"{change:.0%} of those who ride are still exploring"
            if name == "exploring"
            else f"{_SUBJECTS[name]} {'rose' if change > 0 else 'fell'} by "
            f"{100 * abs(change):.1f} points between the last two quarters"
        )
    return f"The run has not settled: {'; '.join(reasons)}."


def _ranged(figures: Mapping[str, Any], name: str, written: Callable[[float], str]) -> str:
    low, high = figures[f"{name}_interval"]
    mean, low, high = (written(round(each, 2)) for each in (figures[name], low, high))
    return f"{mean} ({low} to {high})"
