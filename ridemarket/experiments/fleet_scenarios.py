"""The experiments of scenarios that dispatch or plan a fleet."""

from collections.abc import Callable
from dataclasses import replace

from ridemarket.configuring import configured
from ridemarket.errors import InputError
from ridemarket.experiments.dispatch_report import compare_policies
from ridemarket.experiments.experiment import Experiment
from ridemarket.experiments.scenario import DispatchSection, Scenario, require_trust
from ridemarket.market.market import Market
from ridemarket.operations.dispatch import Tariff, dispatch_problem, get_policy


def dispatcher(
    scenario: Scenario, section: DispatchSection, allow_imports: bool
) -> Callable[[Market], Experiment]:
    """Checks the settings now, and returns what runs them on a market."""
    policies = {}
    for policy in section.policies:
        require_trust(policy.name, allow_imports)
        if (label := policy.label or policy.name) in policies:
            raise InputError(f"two policies are labelled {label!r}", remedy="Give each a label.")
        policies[label] = get_policy(policy.name, **policy.options)
    tariff = configured(Tariff, section.tariff, "the tariff")
    fleet = section.model_dump(exclude={"policies", "tariff"})

    def run(market: Market) -> Experiment:
        problem = dispatch_problem(market, tariff=tariff, seed=scenario.seed, **fleet)
        runs = compare_policies(
            problem, policies, seed=scenario.seed, time_limit=scenario.time_limit
        )
        return replace(runs, title=scenario.title)

    return run
