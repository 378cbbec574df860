"""Dispatch policies on the same requests, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ridemarket._support.options import one_or_many
from ridemarket._support.wording import counted, listed
from ridemarket.errors import InputError, suggest
from ridemarket.market.market import Market
from ridemarket.market.money import money
from ridemarket.operations.dispatch import DispatchResult, Policy, Problem, dispatch, get_policy
from ridemarket.operations.dispatch.registry import name_of
from ridemarket.reports.parts import Files

_TIMINGS = ("response_ms", "slowest_step_ms")
_PRINTED = {
    "profit": money,
    "served": "{:,.0f}".format,
    "served_share": "{:.1%}".format,
    "shared": "{:,.0f}".format,
    "transfers": "{:,.0f}".format,
    "wait_minutes": "{:.1f}".format,
    "detour_minutes": "{:.1f}".format,
    "occupancy": "{:.2f}".format,
    "vehicle_miles": "{:,.0f}".format,
    "empty_miles": "{:,.0f}".format,
    "response_minutes": "{:.1f}".format,
    "response_ms": "{:,.1f}".format,
}


@dataclass(frozen=True, eq=False, repr=False)
class PolicyComparison:
    """What `compare_policies` returns. Index it by label for that policy's `DispatchResult`."""

    charted: ClassVar = ("profit", "served_share", "wait_minutes", "empty_miles")

    runs: Mapping[str, DispatchResult]
    title: str = "Dispatch"

    def __getitem__(self, label: str) -> DispatchResult:
        if label not in self.runs:
            raise InputError(f"{label!r} was not compared", remedy=suggest(label, self.runs))
        return self.runs[label]

    def __repr__(self) -> str:
        return "\n".join([*self.conclusion(), "", self.printed().to_string()])

    def table(self) -> pd.DataFrame:
        """A row per policy. Timings are left out, so the same seed gives the same table."""
        rows = [
            {"policy": label, **run.metrics, "stopped_by_time": run.stopped_by_time}
            for label, run in self.runs.items()
        ]
        return pd.DataFrame(rows).drop(columns=list(_TIMINGS))

    def files(self) -> Files:
        from ridemarket.reports.dispatch import dispatch_files

        return dispatch_files(self)

    def conclusion(self) -> list[str]:
        """The answer, in a sentence or two."""
        label, run = max(self.runs.items(), key=lambda each: each[1].profit)
        tied = [name for name, other in self.runs.items() if other.profit >= run.profit - 1e-6]
        if len(tied) > 1:
            opening = f"{listed(tied)} tie for the most profit in this run: {label} serves"
        elif len(self.runs) > 1:
            opening = f"{label} earns the most in this run: it serves"
        else:
            opening = f"{label} serves"
        sentences = [
            f"{opening} {run.served:,} of {counted(len(run.problem.requests), 'request')} with "
            f"{counted(len(run.problem.vehicles), 'vehicle')}, for a profit of {money(run.profit)}."
        ]
        if hurried := [name for name, other in self.runs.items() if other.stopped_by_time]:
            sentences.append(
                f"The time limit cut short {listed(hurried)}; more time may earn more."
            )
        return sentences

    def printed(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                label: {
                    name.replace("_", " "): "-" if np.isnan(n := run.metrics[name]) else show(n)
                    for name, show in _PRINTED.items()
                }
                for label, run in self.runs.items()
            }
        )


def compare_policies(
    demand: Market | Problem,
    /,
    policies: Sequence[str | Policy] | Mapping[str, str | Policy],
    *,
    title: str = "Dispatch",
    **options: Any,
) -> PolicyComparison:
    """Run each policy on the same requests and vehicles, with the keywords of `dispatch`."""
    if not isinstance(policies, Mapping):
        given = one_or_many(policies)
        policies = {p if isinstance(p, str) else name_of(p): p for p in given}
        if len(policies) < len(given):
            remedy = "Name each once, or in Python give a dictionary from labels to policies."
            raise InputError("a policy is given twice", remedy=remedy)
    if not policies:
        raise InputError("there is no policy to run", remedy="Name one, such as insertion.")
    rules = {str(label): get_policy(policy) for label, policy in policies.items()}
    runs = {label: dispatch(demand, rule, **options) for label, rule in rules.items()}
    return PolicyComparison(runs, title)
