"""Design, simulate and audit shared-mobility markets."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ridemarket._version import __version__ as __version__

if TYPE_CHECKING:
    from ridemarket._api import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        # Loaded on first use, so that the command line starts without NumPy or pandas.
        if name == "_api" or (name.startswith("__") and name != "__all__"):
            raise AttributeError(name)
        api = import_module("ridemarket._api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
        if name in ("agents", "audit"):
            return import_module(f"ridemarket.{name}")
        raise AttributeError(f"module 'ridemarket' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(import_module("ridemarket._api").__all__)
