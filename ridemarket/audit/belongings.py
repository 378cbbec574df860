"""Finds what a user's rule is made of: its code, and every place where it could keep state."""

import inspect
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, MutableMapping
from contextlib import suppress
from functools import cached_property, partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from ridemarket.mechanisms.protocol import Mechanism, innermost

# Larger containers are taken for data, and not searched for containers inside them.
_MOST_ITEMS_FOLLOWED = 200
_WRAPPED = ("__func__", "__self__", "__wrapped__", "fget", "func", "args", "keywords")


class Belongings:
    """Everything that `clear` can reach by name, short of libraries and the market.

    Attributes
    ----------
    codes
        The user's functions, and those nested in them.
    holders
        The containers, closure cells, classes and namespaces.
    caches
        The functions wrapped by `functools.cache`.
    """

    def __init__(self, mechanism: Mechanism) -> None:
        self.codes: list[CodeType] = []
        self.holders: list[Any] = []
        self.caches: list[Any] = []
        self._package = type(innermost(mechanism)).__module__.partition(".")[0]
        self._names = {"clear", "__call__"}
        self._namespaces: list[Any] = []
        seen: dict[int, object] = {}
        waiting: list[object] = [mechanism]
        while waiting:
            thing = waiting.pop()
            if id(thing) not in seen:
                seen[id(thing)] = thing
                waiting += self._parts(thing)
            if not waiting:
                named = (own[key] for own in self._namespaces for key in own if key in self._names)
                waiting = [each for each in named if id(each) not in seen]
        self.holders = list({id(each): each for each in self.holders}.values())

    def is_users(self, namespace: dict[str, Any]) -> bool:
        """Whether these are the globals of a module of the user's, as opposed to a library's."""
        package = str(namespace.get("__name__")).partition(".")[0]
        library = package in sys.stdlib_module_names or "-packages" in str(
            namespace.get("__file__")
        )
        return package != "ridemarket" and (package == self._package or not library)

    def _is_users_class(self, kind: type) -> bool:
        module = sys.modules.get(kind.__module__)
        return kind.__module__ != "builtins" and (module is None or self.is_users(vars(module)))

    def _parts(self, thing: Any) -> Iterable[object]:
        if isinstance(thing, FunctionType):
            return self._parts_of_function(thing)
        if isinstance(thing, ModuleType | type):
            return self._parts_of_namespace(thing)
        if isinstance(thing, MethodType | staticmethod | classmethod | property | partial):
            return [getattr(thing, name, None) for name in _WRAPPED]
        if isinstance(thing, cached_property):
            return [thing.func]
        if hasattr(type(thing), "cache_clear"):
            if self.is_users(getattr(inspect.unwrap(thing), "__globals__", vars(sys))):
                self.caches.append(thing)
            return [thing.__wrapped__]
        return self._parts_of_object(thing)

    def _parts_of_function(self, function: FunctionType) -> Iterator[object]:
        yield getattr(function, "__wrapped__", None)
        if self.is_users(function.__globals__):
            for code in _nested(function.__code__):
                self.codes.append(code)
                self._names.update(code.co_names, (c for c in code.co_consts if isinstance(c, str)))
            self._namespaces.append(function.__globals__)
            self.holders.append(function.__globals__)
            yield from (vars(function), function.__defaults__, function.__kwdefaults__)
            yield from function.__closure__ or ()

    def _parts_of_namespace(self, owner: ModuleType | type) -> Iterator[object]:
        if isinstance(owner, ModuleType):
            if self.is_users(vars(owner)):
                self._namespaces.append(vars(owner))
                self.holders.append(vars(owner))
        elif self._is_users_class(owner):
            self._namespaces.append(vars(owner))
            self.holders.append(owner)
            yield from owner.__bases__

    def _parts_of_object(self, thing: Any) -> Iterator[object]:
        kind = type(thing)
        mutable = isinstance(thing, MutableMapping | list | set | deque | CellType)
        if mutable or (isinstance(thing, np.ndarray) and thing.flags.writeable):
            self.holders.append(thing)
        if mutable or isinstance(thing, tuple):
            items = _contents(thing)
            yield from items if len(items) <= _MOST_ITEMS_FOLLOWED else ()
        ours = kind.__module__.startswith("ridemarket.mechanisms.wrappers")
        if ours or kind is SimpleNamespace or self._is_users_class(kind):
            yield from (kind, getattr(thing, "__dict__", None))
            if any(getattr(base, "__slots__", ()) for base in kind.__mro__):
                self.holders.append(slots := _Slots(thing))
                yield from _contents(slots)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


class _Slots:
    """The attributes of an object that has `__slots__`."""

    def __init__(self, owner: object) -> None:
        self.owner = owner
        members = inspect.getmembers(type(owner), inspect.ismemberdescriptor)
        self.names = [name for name, _ in members]


def _contents(holder: Any) -> list[Any]:
    """What it holds, one level deep. Where there are keys, keys and values alternate."""
    if isinstance(holder, MutableMapping | type):
        entries = vars(holder) if isinstance(holder, type) else holder
        return [part for entry in entries.items() for part in entry]
    if isinstance(holder, _Slots):
        present = (name for name in holder.names if hasattr(holder.owner, name))
        return [part for name in present for part in (name, getattr(holder.owner, name))]
    if isinstance(holder, CellType):
        with suppress(ValueError):
            return [holder.cell_contents]
        return []
    return [holder.copy()] if isinstance(holder, np.ndarray) else list(holder)


class Snapshot:
    """The contents of some holders at one moment."""

    def __init__(self, holders: list[Any]) -> None:
        self._saved = [(holder, _contents(holder)) for holder in holders]

    def changes(self) -> Iterator[tuple[Any, list[Any]]]:
        for holder, saved in self._saved:
            if isinstance(holder, np.ndarray):
                same = holder.tobytes() == saved[0].tobytes()
            else:
                same = list(map(id, _contents(holder))) == list(map(id, saved))
            if not same:
                yield holder, saved

    def restore(self) -> None:
        """In place, so that every reference to a holder sees it."""
        for holder, saved in self.changes():
            _refill(holder, saved)


def _refill(holder: Any, saved: list[Any]) -> None:
    if isinstance(holder, np.ndarray):
        holder[...] = saved[0]
    elif isinstance(holder, CellType):
        holder.cell_contents = saved[0] if saved else None
    elif isinstance(holder, MutableMapping):
        _refill_entries(holder, saved, holder.__setitem__, holder.__delitem__)
    elif isinstance(holder, type):
        _refill_entries(holder, saved, partial(setattr, holder), partial(delattr, holder))
    elif isinstance(holder, _Slots):
        put, drop = (partial(act, holder.owner) for act in (object.__setattr__, object.__delattr__))
        _refill_entries(holder, saved, put, drop)
    else:
        holder.clear()
        (holder.update if isinstance(holder, set) else holder.extend)(saved)


def _refill_entries(
    holder: Any, saved: list[Any], put: Callable[..., None], drop: Callable[..., None]
) -> None:
    then, now = (
        dict(zip(each[::2], each[1::2], strict=True)) for each in (saved, _contents(holder))
    )
    for key in now.keys() - then.keys():
        drop(key)
    for key, value in then.items():
        if key not in now or now[key] is not value:
            put(key, value)
