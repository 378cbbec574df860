"""Extra clearings late in a run, which show what travelers have learned. They change nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ridemarket.agents.counterfactuals import Counterfactuals
from ridemarket.agents.records import DayRecord
from ridemarket.agents.travelers import Request, Traveler
from ridemarket.market.money import money_tolerance

# Trying honesty takes one or two clearings, where regret takes one for every report.
_DEVIATORS_PER_SAMPLE = 3


class Review:
    """Rows of evidence from the second half of a run of `days`; samples from its last quarter."""

    def __init__(
        self, days: int, sample: int, labels: Sequence[str], rng: np.random.Generator
    ) -> None:
        self.days, self._quarter = days, max(1, days // 4)
        self._sample, self._labels, self._rng = sample, np.array(labels, dtype=object), rng
        self.daily: list[dict[str, Any]] = []
        self.samples: list[dict[str, Any]] = []
        """Each stands for `weight` traveler-days. It is `exact` if nobody was left out."""
        self.days_used = dict.fromkeys(sorted(set(labels)), 0)
        self.days_deviating = dict(self.days_used)
        self._regrets: list[float] = []

    def covers(self, day: int, quarters: int = 2) -> bool:
        return self.days - quarters * self._quarter < day <= self.days

    def examine(
        self, day: DayRecord, travelers: Sequence[Traveler], what_ifs: Counterfactuals
    ) -> None:
        """Call it before anyone learns from the day."""
        row = {"day": day.number, "honest_welfare": what_ifs.honest_welfare()}
        self.daily.append(row)
        if not self.covers(day.number, quarters=1):
            return
        customers = [t for t in travelers if t.operator is not None]
        explorers = {t: preferred for t in customers if (preferred := t.preferred_instead())}
        row["welfare_without_exploration"] = what_ifs.welfare_with(explorers)
        # Those who never find a partner can wander for ever, at no cost to anyone.
        matched = np.union1d(day.result.rides.driver, day.result.rides.rider).tolist()
        row["exploring"] = sum(travelers[i] in explorers for i in matched) / max(1, len(matched))
        # The least sample is the default, which stays cheap by skipping every other day.
        most = day.number % 2 if self._sample == 1 else self._sample
        chosen = self._rng.permutation(len(customers))[:most]
        self._regrets = [what_ifs.regret(customers[i]) for i in chosen]

        using, deviating = day.operator >= 0, day.misreporting | day.withholding
        for label in self.days_used:
            self.days_used[label] += int((using & (self._labels == label)).sum())
            self.days_deviating[label] += int((using & deviating & (self._labels == label)).sum())
        deviators = np.flatnonzero(using & deviating)
        chosen = self._rng.permutation(deviators)[: _DEVIATORS_PER_SAMPLE * self._sample]
        tolerance = money_tolerance(day.result.outcome.payments)
        for position in chosen.tolist():
            traveler, played = travelers[position], what_ifs.played(position)
            truth = Request(position, traveler.values, traveler.role, np.inf)
            honest = frank = what_ifs.lot(traveler, truth)
            if day.withholding[position]:
                request = traveler.request()._replace(values=traveler.values)
                frank = what_ifs.lot(traveler, request) if day.misreporting[position] else played
            matters = frank.rides != played.rides or abs(frank.payment - played.payment) > tolerance
            drawn = len(deviators), len(chosen), self._labels[position]
            self._note("lie", float(matters), *drawn)
            self._note("gain", played.utility - honest.utility, *drawn)

    def add_regrets(self, day: DayRecord) -> None:
        """The day's own sample of regrets joins this one's, unless this one took everybody."""
        if self.covers(day.number, quarters=1):
            customers = int((day.operator >= 0).sum())
            exact = len(self._regrets) == customers
            regrets = self._regrets + ([] if exact else day.sampled["regret"])
            self.samples += [
                {"measure": "regret", "value": regret, "weight": customers / len(regrets)}
                | {"exact": exact}
                for regret in regrets
            ]

    def _note(self, measure: str, value: float, among: int, drawn: int, strategy: str) -> None:
        self.samples.append(
            {"measure": measure, "value": value, "weight": among / drawn, "exact": among == drawn}
            | {"strategy": strategy}
        )
