"""One way to write any result, in the files that its command writes."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from ridemarket._support.options import one_or_many
from ridemarket._support.wording import counted
from ridemarket.audit import Audit
from ridemarket.errors import InputError
from ridemarket.experiments.comparison import Comparison
from ridemarket.experiments.simulation import Simulation, Simulations
from ridemarket.io.writing import write_files
from ridemarket.market.score import Result
from ridemarket.reports.audit import audit_files
from ridemarket.reports.clearing import clearing_files
from ridemarket.reports.parts import Files


def save(result: object, folder: str | PathLike[str], *, groups: Sequence[str] = ()) -> None:
    """Write the tables, summary, charts and report of any result to a folder.

    Parameters
    ----------
    groups
        For a clearing, a comparison or a simulation: columns of the travelers table by which to
        show who gains.
    """
    write_files(folder, _files(result, tuple(one_or_many(groups))))


def _files(result: object, groups: tuple[str, ...]) -> Files:
    if isinstance(result, Result):
        return clearing_files(result, groups)
    if isinstance(result, Simulation):
        title = f"{result.label} over {counted(len(result.days), 'day')}"
        result = Simulations(title, {result.label: result})
    if isinstance(result, Comparison | Simulations):
        return replace(result, groups=groups or result.groups).files()
    if groups:
        raise InputError(f"a {type(result).__name__} has no groups", remedy="Leave them out.")
    if isinstance(result, Audit):
        return audit_files(result)
    experiment: Any = result
    return dict(experiment.files()) if hasattr(result, "files") else _operations_files(result)


def _operations_files(result: object) -> Files:
    # Imported here, so that saving a clearing does not wait for Matplotlib and the fleet solvers.
    from ridemarket.experiments.policy_comparison import PolicyComparison
    from ridemarket.operations.dispatch import DispatchResult
    from ridemarket.operations.planning import Plan
    from ridemarket.operations.routing import CostShares, MakespanResult, RoutingResult
    from ridemarket.reports.plan import PlanReport
    from ridemarket.reports.routing import makespan_files, route_files

    if isinstance(result, DispatchResult):
        return PolicyComparison({result.policy: result}).files()
    if isinstance(result, Plan):
        return PlanReport(result).files()
    if isinstance(result, RoutingResult | CostShares):
        return route_files(result)
    if isinstance(result, MakespanResult):
        return makespan_files(result)
    remedy = "Give what clear, compare, simulate, an audit or an operation returned."
    raise InputError(f"a {type(result).__name__} cannot be saved", remedy=remedy)
