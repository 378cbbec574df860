"""Things that are compared, each under a label of its own."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from ridemarket._support.options import one_or_many
from ridemarket.errors import InputError, suggest

Item = TypeVar("Item")


def by_label(pairs: Iterable[tuple[str, Item]], noun: str) -> dict[str, Item]:
    items: dict[str, Item] = {}
    for label, item in pairs:
        if label in items:
            problem = f"the {noun} {label!r} is given twice"
            raise InputError(problem, remedy="Name each once, or give each a label.")
        items[label] = item
    if not items:
        raise InputError(f"there is no {noun} to run", remedy="Name one or more.")
    return items


def labelled(
    given: object, build: Callable[[Any], Item], name_of: Callable[[Any], str], noun: str
) -> dict[str, Item]:
    """From one thing, a list of them, or a dictionary of them by label."""
    if isinstance(given, Mapping):
        return by_label(((str(label), build(each)) for label, each in given.items()), noun)
    return by_label(((name_of(each), build(each)) for each in one_or_many(given)), noun)


def looked_up(label: str, items: Mapping[str, Item]) -> Item:
    if label not in items:
        raise InputError(f"{label!r} was not compared", remedy=suggest(label, items))
    return items[label]
