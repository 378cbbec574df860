"""The one way from a result to its words and charts, which live in a later layer."""

from importlib import import_module
from typing import Any


def presented(result: object, part: str, *arguments: Any) -> Any:
    """That part of the view which `reports.views` holds for this kind of result."""
    return import_module("ridemarket.reports.views").presented(result, part, *arguments)
