"""The policy protocol, and policies by name."""

import inspect
from typing import Any, Protocol, cast

from ridemarket._support.catalogue import Catalogue
from ridemarket._support.options import configured
from ridemarket.errors import InputError
from ridemarket.operations.dispatch.fleet import Fleet

_BUILT_IN = {
    "insertion": "insertion:Insertion",
    "offline": "offline.policy:Offline",
    "transfers": "transfers:Transfers",
    "batch": "batch:Batch",
    "shuttles": "shuttles.policy:Shuttles",
}
_CATALOGUE = Catalogue(noun="policy", mark="operate", package=__package__, built_in=_BUILT_IN)


class Policy(Protocol):
    """Settings, usually a frozen dataclass, and one method that runs a fleet.

    For example::

        def operate(self, fleet):
            for new in fleet.steps():  # or fleet.steps(every=1), for each minute
                fleet.assign({vehicle: [Stop(...), ...]})

    State belongs in local variables, so that a policy can be used again. Routes are completed
    after `operate` returns. With a class attribute `hindsight = True`, the first step brings
    every request.
    """

    def operate(self, fleet: Fleet) -> None: ...


def policy_names() -> list[str]:
    """The names of the built-in policies."""
    return list(_BUILT_IN)


def get_policy(policy: str | Policy, /, **options: Any) -> Policy:
    """A built-in policy by name, or your own as `"my_module:MyPolicy"`, with its options."""
    found: Any = _CATALOGUE.locate(policy) if isinstance(policy, str) else policy
    label = policy if isinstance(policy, str) else repr(policy)
    if not callable(getattr(found, "operate", None)):
        raise InputError(f"{label} is not a policy", remedy="Give it a method operate(fleet).")
    if inspect.isclass(found):
        found = configured(found, options, label)
    elif options:
        raise InputError(f"{label} is already configured", remedy="Name its class to set options.")
    return cast(Policy, found)


def name_of(policy: Policy) -> str:
    """The name under which `get_policy` finds this policy's class."""
    return _CATALOGUE.name_of(type(policy))
