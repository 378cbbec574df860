"""Lends a market's facts to a user's rule, and sees that they come back as they were.

Facts are shared by the scorer and by every rule on the market, and are too large to copy for each
clearing. Read-only flags are not enough, since `np.add.at` and `object.__setattr__` ignore them.
"""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from functools import cache, cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np

from ridemarket._support.arrays import read_only
from ridemarket.errors import MechanismError
from ridemarket.market.facts.base import Facts
from ridemarket.market.reports import Reports

# Comparing a larger array would cost more than a clearing, so only its flags protect it.
_MOST_BYTES_COMPARED = 2**20
_notes: WeakKeyDictionary[Facts, set[str]] = WeakKeyDictionary()


class _Held(NamedTuple):
    """One object's attributes, as they were when lent."""

    path: str
    owner: object
    attributes: dict[str, Any]
    arrays: dict[str, tuple[Any, tuple[Any, ...]]]
    """A view of each array, which keeps its shape whatever is done to the array, and its state."""


class _Entries:
    """A dictionary's entries as attributes, so that they are watched like any others."""

    def __init__(self, entries: Any) -> None:
        self.__dict__ = entries


@contextmanager
def lent(reports: Reports, borrower: Hashable, name: str) -> Iterator[Reports]:
    """Reports for one clearing, in which `facts.remember` holds only what this borrower put there.

    Raises
    ------
    MechanismError
        If the borrower changed anything. It has been put back by then.
    """
    facts = reports.facts
    facts.prepare()
    memory: dict[Hashable, Any] = facts.remember(("kept by", borrower), dict)
    shared, facts._remembered = facts._remembered, memory
    # A rule may also keep attributes of its own on the facts, and those are its to change.
    notes = _notes.setdefault(facts, set())
    before, held = set(vars(facts)), list(_holdings("facts", facts))
    held += _holdings("facts.columns", _Entries(facts.columns))
    try:
        yield Reports(facts, reports.values)
    finally:
        changed = [path for each in held for path in _restore(each, notes)]
        notes |= {key for key in vars(facts).keys() - before if not hasattr(type(facts), key)}
        facts._remembered = shared
    if changed:
        raise MechanismError(
            f"{name} changed {changed[0]}, which belongs to the market. Work on a copy."
        )


def bears_marks(facts: Facts) -> bool:
    """Whether any borrower has kept something on these facts."""
    stores = (kept for key, kept in facts._remembered.items() if _is_store(key))
    return bool(_notes.get(facts)) or any(stores)


def _is_store(key: Hashable) -> bool:
    return isinstance(key, tuple) and key[:1] == ("kept by",)


def _holdings(path: str, owner: object) -> Iterator[_Held]:
    attributes, arrays = dict(vars(owner)), {}
    for name, value in attributes.items():
        if isinstance(value, np.ndarray):
            arrays[name] = value.view(), _state(value)
        elif _is_ours(cast(type, type(value))):
            yield from _holdings(f"{path}.{name}", value)
    yield _Held(path, owner, attributes, arrays)


@cache
def _is_ours(kind: type) -> bool:
    return is_dataclass(kind) and kind.__module__.startswith("ridemarket.")


def _state(array: Any) -> tuple[Any, ...]:
    small = array.nbytes <= _MOST_BYTES_COMPARED
    content = None if not small else array.tolist() if array.dtype == object else array.tobytes()
    return array.shape, array.dtype, array.flags.writeable, content


def _restore(held: _Held, notes: set[str]) -> Iterator[str]:
    """Put back whatever differs, and name it."""
    now, kind = vars(held.owner), type(held.owner)
    for name in now.keys() - held.attributes.keys():
        if hasattr(kind, name) and not isinstance(getattr(kind, name), cached_property):
            del now[name]
            yield f"{held.path}.{name}"
    for name, value in held.attributes.items():
        if name in held.arrays and _state(value) != held.arrays[name][1]:
            value = _refilled(*held.arrays[name])
        if now.get(name) is not value and name not in notes:
            now[name] = value
            yield f"{held.path}.{name}"


def _refilled(view: Any, state: tuple[Any, ...]) -> Any:
    """In place, since offers and travelers share this memory."""
    if (content := state[-1]) is not None:
        layout = view.__array_interface__
        writable = SimpleNamespace(
            __array_interface__=layout | {"data": (layout["data"][0], False)}
        )
        saved: Any = np.frombuffer(content, view.dtype) if isinstance(content, bytes) else content
        np.asarray(writable).flat[:] = saved
    return read_only(view)
